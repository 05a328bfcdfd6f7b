description: Rows of the paper's Table 1 on bundled data, by all four solvers.
stop: paper
time_limit: 20
solvers: [admm, apg, newt-alm, newt-sieve]
problems:
  - {dataset: p8, weights: {kind: oscar, a: [1e-3, 1e-4, 1e-5]}}
