description: The four widest polynomial problems of Table 1, stored and matrix-free.
stop: paper
solvers: [newt-sieve]
weights: {kind: oscar, a: [1e-3, 1e-4, 1e-5]}
problems:
  - {dataset: p3}
  - {dataset: p4}
  - {dataset: p6, weights: &p6 {kind: oscar, a: [1e-6, 1e-7, 1e-8]}}
  - {dataset: p7}
  - {name: p3-free, dataset: p3, matrix_free: true}
  - {name: p4-free, dataset: p4, matrix_free: true}
  - {name: p6-free, dataset: p6, matrix_free: true, weights: *p6}
  - {name: p7-free, dataset: p7, matrix_free: true}
