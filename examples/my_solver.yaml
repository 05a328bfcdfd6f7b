description: A plug-in solver at two settings, against newt-sieve.
time_limit: 10
solvers:
  - newt-sieve
  - {name: "my_solver.py:ista", label: ista, options: {steps: [5, 500]}}
problems:
  - synthetic: {rows: 100, columns: 50, seed: 1}
    weights: {kind: bh, fraction: 0.1}
