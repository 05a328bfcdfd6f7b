description: A plug-in with a callback against newt-sieve and ADMM, on three seeds.
time_limit: 10
solvers:
  - {name: "my_solver.py:fista", label: fista}
  - newt-sieve
  - admm
problems:
  - name: gaussian
    synthetic: {rows: 200, columns: 1000, correlation: 0.5, seed: [1, 2, 3]}
    weights: {kind: bh, fraction: 0.1}
