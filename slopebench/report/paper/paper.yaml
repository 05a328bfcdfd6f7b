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
      1.0e-7: {nnz: 1, seconds: [6.86, 3.01, 1.97], iterations: [51, 25, 7], eta: [4.37e-07, 8.47e-05, 5.26e-10]}
      1.0e-8: {nnz: 2, seconds: [328.20, 3071.39, 7.11], iterations: [2251, 32704, 37], eta: [2.53e-07, 1.56e-05, 3.37e-09]}
      1.0e-9: {nnz: 158, seconds: [779.00, 4678.39, 25.33], iterations: [4054, 50000, 52], eta: [9.72e-08, 7.37e-04, 1.83e-10]}
  p2:
    shape: [3308, 150358]
    rows:
      1.0e-7: {nnz: 1, seconds: [2.48, 1.78, 1.14], iterations: [51, 25, 7], eta: [4.00e-07, 4.53e-05, 2.60e-09]}
      1.0e-8: {nnz: 3, seconds: [99.28, 961.80, 3.86], iterations: [2101, 16525, 35], eta: [5.88e-07, 3.14e-04, 3.61e-08]}
      1.0e-9: {nnz: 256, seconds: [277.84, 2605.04, 48.97], iterations: [4627, 50000, 64], eta: [1.89e-07, 3.77e-04, 1.16e-11]}
  p3:
    shape: [74, 201376]
    rows:
      1.0e-3: {nnz: 6, seconds: [549.90, 396.43, 4.07], iterations: [7827, 5522, 23], eta: [9.07e-09, 1.61e-07, 6.48e-09]}
      1.0e-4: {nnz: 81, seconds: [4521.18, 3652.90, 8.77], iterations: [50000, 50000, 39], eta: [3.29e-08, 1.18e-06, 1.78e-09]}
      1.0e-5: {nnz: 100, seconds: [5781.13, 3776.61, 38.20], iterations: [50000, 50000, 48], eta: [3.87e-06, 3.26e-05, 2.62e-10]}
  p4:
    shape: [186, 635376]
    rows:
      1.0e-3: {nnz: 245, seconds: [351.95, 203.92, 9.22], iterations: [802, 607, 7], eta: [5.97e-10, 1.62e-07, 1.51e-11]}
      1.0e-4: {nnz: 343, seconds: [2498.72, 7069.69, 21.94], iterations: [4139, 21205, 23], eta: [1.04e-07, 3.52e-07, 1.02e-09]}
      1.0e-5: {nnz: 419, seconds: [10800.80, 17138.70, 100.32], iterations: [9893, 50000, 41], eta: [1.84e-04, 3.69e-05, 3.63e-09]}
  p5:
    shape: [4177, 6435]
    rows:
      1.0e-4: {nnz: 11, seconds: [144.99, 629.91, 2.69], iterations: [1292, 17531, 21], eta: [1.22e-07, 6.48e-07, 1.90e-08]}
      1.0e-5: {nnz: 26, seconds: [815.35, 1618.06, 5.32], iterations: [4896, 50000, 37], eta: [2.07e-07, 1.31e-05, 3.66e-09]}
      1.0e-6: {nnz: 70, seconds: [859.92, 1613.81, 24.21], iterations: [4320, 50000, 44], eta: [2.44e-07, 3.72e-04, 7.74e-09]}
  p6:
    shape: [252, 116280]
    rows:
      1.0e-6: {nnz: 2, seconds: [215.07, 712.95, 4.31], iterations: [1761, 10696, 23], eta: [2.30e-07, 1.95e-08, 2.04e-10]}
      1.0e-7: {nnz: 10, seconds: [583.87, 2899.70, 8.19], iterations: [3509, 50000, 33], eta: [2.14e-07, 1.52e-05, 1.42e-09]}
      1.0e-8: {nnz: 51, seconds: [1662.10, 2886.64, 19.88], iterations: [6153, 50000, 46], eta: [9.61e-09, 1.11e-04, 5.70e-10]}
  p7:
    shape: [506, 77520]
    rows:
      1.0e-3: {nnz: 8, seconds: [286.68, 89.86, 3.03], iterations: [2713, 1401, 16], eta: [2.41e-08, 1.70e-07, 2.04e-08]}
      1.0e-4: {nnz: 39, seconds: [373.67, 1745.63, 4.64], iterations: [1782, 29896, 24], eta: [9.98e-07, 5.40e-07, 4.96e-09]}
      1.0e-5: {nnz: 120, seconds: [1303.22, 3032.56, 11.39], iterations: [4266, 50000, 37], eta: [9.75e-07, 6.81e-06, 1.18e-08]}
  p8:
    shape: [392, 3432]
    rows:
      1.0e-3: {nnz: 3, seconds: [2.20, 5.73, 0.73], iterations: [302, 881, 13], eta: [7.75e-08, 2.54e-07, 1.70e-07]}
      1.0e-4: {nnz: 14, seconds: [4.95, 35.55, 0.95], iterations: [513, 8013, 21], eta: [1.06e-07, 2.64e-06, 1.57e-07]}
      1.0e-5: {nnz: 60, seconds: [16.28, 106.13, 1.61], iterations: [1302, 31678, 32], eta: [1.20e-07, 3.90e-06, 2.05e-08]}
  p9:
    shape: [3107, 5005]
    rows:
      1.0e-3: {nnz: 1, seconds: [2.50, 1.01, 0.55], iterations: [51, 28, 4], eta: [1.75e-09, 1.42e-08, 2.56e-07]}
      1.0e-4: {nnz: 6, seconds: [8.20, 22.47, 0.97], iterations: [151, 715, 10], eta: [6.64e-07, 3.99e-07, 5.24e-07]}
      1.0e-5: {nnz: 15, seconds: [46.97, 220.01, 2.02], iterations: [701, 10905, 15], eta: [4.66e-07, 1.20e-06, 2.50e-08]}
  p10:
    shape: [160, 7399]
    rows:
      1.0e-2: {nnz: 3, seconds: [4.20, 0.84, 0.72], iterations: [623, 82, 20], eta: [4.05e-08, 7.39e-07, 3.33e-08]}
      1.0e-3: {nnz: 130, seconds: [13.94, 194.86, 3.13], iterations: [1910, 25299, 33], eta: [2.76e-08, 1.24e-06, 9.58e-09]}
      1.0e-4: {nnz: 160, seconds: [29.99, 220.75, 5.77], iterations: [2963, 50000, 45], eta: [9.66e-07, 2.75e-06, 1.53e-09]}
  p11:
    shape: [203, 12600]
    rows:
      1.0e-3: {nnz: 32, seconds: [42.61, 586.28, 2.41], iterations: [3755, 50000, 34], eta: [2.93e-08, 1.85e-06, 7.21e-09]}
      1.0e-4: {nnz: 155, seconds: [32.15, 713.13, 3.25], iterations: [2216, 50000, 40], eta: [3.97e-07, 1.83e-05, 1.83e-08]}
      1.0e-5: {nnz: 193, seconds: [93.55, 352.37, 11.47], iterations: [4608, 50000, 54], eta: [2.71e-07, 4.08e-05, 8.81e-10]}
  p12:
    shape: [60, 7129]
    rows:
      1.0e-3: {nnz: 34, seconds: [9.84, 218.91, 1.06], iterations: [3024, 42154, 34], eta: [3.17e-08, 7.60e-07, 6.19e-09]}
      1.0e-4: {nnz: 54, seconds: [14.02, 267.84, 2.11], iterations: [3766, 50000, 39], eta: [5.97e-07, 3.78e-06, 2.31e-09]}
      1.0e-5: {nnz: 96, seconds: [46.34, 267.88, 4.22], iterations: [11501, 50000, 52], eta: [7.55e-07, 7.58e-06, 8.24e-10]}
  p13:
    shape: [253, 15153]
    rows:
      1.0e-3: {nnz: 7, seconds: [524.93, 842.24, 2.17], iterations: [38456, 50000, 44], eta: [2.71e-08, 8.99e-06, 1.93e-08]}
      1.0e-4: {nnz: 38, seconds: [761.06, 840.22, 5.83], iterations: [50000, 50000, 45], eta: [2.86e-08, 4.68e-05, 7.02e-09]}
      1.0e-5: {nnz: 151, seconds: [246.02, 670.25, 10.42], iterations: [8130, 50000, 53], eta: [2.28e-07, 1.33e-04, 3.05e-10]}
  p14:
    shape: [47, 4026]
    rows:
      1.0e-2: {nnz: 5, seconds: [2.20, 4.07, 0.62], iterations: [997, 1187, 22], eta: [4.93e-08, 6.27e-07, 4.16e-08]}
      1.0e-3: {nnz: 33, seconds: [2.89, 68.43, 1.11], iterations: [1302, 22498, 34], eta: [4.65e-07, 6.93e-07, 5.91e-09]}
      1.0e-4: {nnz: 51, seconds: [7.89, 154.98, 2.08], iterations: [4063, 50000, 39], eta: [5.87e-07, 3.37e-06, 1.61e-08]}
  p15:
    shape: [96, 7129]
    rows:
      1.0e-2: {nnz: 1, seconds: [3.71, 1.72, 0.72], iterations: [1002, 234, 23], eta: [5.46e-09, 4.47e-09, 5.08e-09]}
      1.0e-3: {nnz: 11, seconds: [9.89, 300.71, 1.17], iterations: [2531, 50000, 32], eta: [6.78e-08, 2.50e-06, 9.02e-09]}
      1.0e-4: {nnz: 76, seconds: [13.93, 304.82, 4.67], iterations: [3144, 50000, 41], eta: [1.40e-08, 1.79e-05, 7.98e-09]}
