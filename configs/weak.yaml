description: Weak BH penalties on synthetic problems, with about as many clusters as rows, against ADMM.
time_limit: 60
solvers: [newt-sieve, admm]
weights: {kind: bh, q: 0.1, fraction: [1e-3, 1e-4]}
problems:
  - name: 1000x3000
    synthetic: {rows: 1000, columns: 3000, support: 50}
  - name: 1000x3000-correlated
    synthetic: {rows: 1000, columns: 3000, correlation: 0.95, support: 50}
  - name: 1000x10000
    synthetic: {rows: 1000, columns: 10000, correlation: 0.5, support: 50}
  - name: 3000x6000
    synthetic: {rows: 3000, columns: 6000, correlation: 0.95, support: 50}
  - name: 5000x5000
    synthetic: {rows: 5000, columns: 5000, support: 50}
