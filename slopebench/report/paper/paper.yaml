# Published, not measured here. From Luo, Sun, Toh and Xiu, "Solving the OSCAR and SLOPE Models
# Using a Semismooth Newton-Based Augmented Lagrangian Method", section 4.
# Every list of three follows the order of `solvers`.
solvers: [admm, apg, newt-alm]
tolerance: 1.0e-6
iteration_cap: 50000
machine: a Windows desktop with an Intel Core i5-5257U at 2.70 GHz and 8 GB

# The path of Table 3 and Figure 2, and the grid of Figure 3. The ranges of w1 and w2 are in
# units of max|A.T @ b|, with n = 3000 put in.
path:
  points: 100
  w1: [1.0e-4, 1.0e-2]
  w2: [1.111111e-7, 1.111111e-7]
  seconds: [323.65, 1149.73, 27.74]
grid:
  points: 10000
  w1: [1.0e-7, 1.0e-4]
  w2: [3.333333e-8, 3.333333e-6]
  minutes: 70

# Tables 1 and 2, by problem and then by the factor a of equation (23).
problems:
  p1:
    shape: [16087, 150360]
    rows:
      1.0e-7: {nnz: 1, seconds: [6.86, 3.01, 1.97], iterations: [51, 25, 7]}
      1.0e-8: {nnz: 2, seconds: [328.20, 3071.39, 7.11], iterations: [2251, 32704, 37]}
      1.0e-9: {nnz: 158, seconds: [779.00, 4678.39, 25.33], iterations: [4054, 50000, 52]}
  p2:
    shape: [3308, 150358]
    rows:
      1.0e-7: {nnz: 1, seconds: [2.48, 1.78, 1.14], iterations: [51, 25, 7]}
      1.0e-8: {nnz: 3, seconds: [99.28, 961.80, 3.86], iterations: [2101, 16525, 35]}
      1.0e-9: {nnz: 256, seconds: [277.84, 2605.04, 48.97], iterations: [4627, 50000, 64]}
  p3:
    shape: [74, 201376]
    rows:
      1.0e-3: {nnz: 6, seconds: [549.90, 396.43, 4.07], iterations: [7827, 5522, 23]}
      1.0e-4: {nnz: 81, seconds: [4521.18, 3652.90, 8.77], iterations: [50000, 50000, 39]}
      1.0e-5: {nnz: 100, seconds: [5781.13, 3776.61, 38.20], iterations: [50000, 50000, 48]}
  p4:
    shape: [186, 635376]
    rows:
      1.0e-3: {nnz: 245, seconds: [351.95, 203.92, 9.22], iterations: [802, 607, 7]}
      1.0e-4: {nnz: 343, seconds: [2498.72, 7069.69, 21.94], iterations: [4139, 21205, 23]}
      1.0e-5: {nnz: 419, seconds: [10800.80, 17138.70, 100.32], iterations: [9893, 50000, 41]}
  p5:
    shape: [4177, 6435]
    rows:
      1.0e-4: {nnz: 11, seconds: [144.99, 629.91, 2.69], iterations: [1292, 17531, 21]}
      1.0e-5: {nnz: 26, seconds: [815.35, 1618.06, 5.32], iterations: [4896, 50000, 37]}
      1.0e-6: {nnz: 70, seconds: [859.92, 1613.81, 24.21], iterations: [4320, 50000, 44]}
  p6:
    shape: [252, 116280]
    rows:
      1.0e-6: {nnz: 2, seconds: [215.07, 712.95, 4.31], iterations: [1761, 10696, 23]}
      1.0e-7: {nnz: 10, seconds: [583.87, 2899.70, 8.19], iterations: [3509, 50000, 33]}
      1.0e-8: {nnz: 51, seconds: [1662.10, 2886.64, 19.88], iterations: [6153, 50000, 46]}
  p7:
    shape: [506, 77520]
    rows:
      1.0e-3: {nnz: 8, seconds: [286.68, 89.86, 3.03], iterations: [2713, 1401, 16]}
      1.0e-4: {nnz: 39, seconds: [373.67, 1745.63, 4.64], iterations: [1782, 29896, 24]}
      1.0e-5: {nnz: 120, seconds: [1303.22, 3032.56, 11.39], iterations: [4266, 50000, 37]}
  p8:
    shape: [392, 3432]
    rows:
      1.0e-3: {nnz: 3, seconds: [2.20, 5.73, 0.73], iterations: [302, 881, 13]}
      1.0e-4: {nnz: 14, seconds: [4.95, 35.55, 0.95], iterations: [513, 8013, 21]}
      1.0e-5: {nnz: 60, seconds: [16.28, 106.13, 1.61], iterations: [1302, 31678, 32]}
  p9:
    shape: [3107, 5005]
    rows:
      1.0e-3: {nnz: 1, seconds: [2.50, 1.01, 0.55], iterations: [51, 28, 4]}
      1.0e-4: {nnz: 6, seconds: [8.20, 22.47, 0.97], iterations: [151, 715, 10]}
      1.0e-5: {nnz: 15, seconds: [46.97, 220.01, 2.02], iterations: [701, 10905, 15]}
  p10:
    shape: [160, 7399]
    rows:
      1.0e-2: {nnz: 3, seconds: [4.20, 0.84, 0.72], iterations: [623, 82, 20]}
      1.0e-3: {nnz: 130, seconds: [13.94, 194.86, 3.13], iterations: [1910, 25299, 33]}
      1.0e-4: {nnz: 160, seconds: [29.99, 220.75, 5.77], iterations: [2963, 50000, 45]}
  p11:
    shape: [203, 12600]
    rows:
      1.0e-3: {nnz: 32, seconds: [42.61, 586.28, 2.41], iterations: [3755, 50000, 34]}
      1.0e-4: {nnz: 155, seconds: [32.15, 713.13, 3.25], iterations: [2216, 50000, 40]}
      1.0e-5: {nnz: 193, seconds: [93.55, 352.37, 11.47], iterations: [4608, 50000, 54]}
  p12:
    shape: [60, 7129]
    rows:
      1.0e-3: {nnz: 34, seconds: [9.84, 218.91, 1.06], iterations: [3024, 42154, 34]}
      1.0e-4: {nnz: 54, seconds: [14.02, 267.84, 2.11], iterations: [3766, 50000, 39]}
      1.0e-5: {nnz: 96, seconds: [46.34, 267.88, 4.22], iterations: [11501, 50000, 52]}
  p13:
    shape: [253, 15153]
    rows:
      1.0e-3: {nnz: 7, seconds: [524.93, 842.24, 2.17], iterations: [38456, 50000, 44]}
      1.0e-4: {nnz: 38, seconds: [761.06, 840.22, 5.83], iterations: [50000, 50000, 45]}
      1.0e-5: {nnz: 151, seconds: [246.02, 670.25, 10.42], iterations: [8130, 50000, 53]}
  p14:
    shape: [47, 4026]
    rows:
      1.0e-2: {nnz: 5, seconds: [2.20, 4.07, 0.62], iterations: [997, 1187, 22]}
      1.0e-3: {nnz: 33, seconds: [2.89, 68.43, 1.11], iterations: [1302, 22498, 34]}
      1.0e-4: {nnz: 51, seconds: [7.89, 154.98, 2.08], iterations: [4063, 50000, 39]}
  p15:
    shape: [96, 7129]
    rows:
      1.0e-2: {nnz: 1, seconds: [3.71, 1.72, 0.72], iterations: [1002, 234, 23]}
      1.0e-3: {nnz: 11, seconds: [9.89, 300.71, 1.17], iterations: [2531, 50000, 32]}
      1.0e-4: {nnz: 76, seconds: [13.93, 304.82, 4.67], iterations: [3144, 50000, 41]}
