description: The instances of the paper's Table 1, against sortedl1 and skglm.
time_limit: 25
solvers: [newt-sieve, sortedl1, skglm]
problems:
  - {dataset: p1, weights: {kind: oscar, a: [1e-7, 1e-8, 1e-9]}}
  - {dataset: p2, weights: {kind: oscar, a: [1e-7, 1e-8, 1e-9]}}
  - {dataset: p3, weights: {kind: oscar, a: [1e-3, 1e-4, 1e-5]}}
  - {dataset: p4, weights: {kind: oscar, a: [1e-3, 1e-4, 1e-5]}}
  - {dataset: p5, weights: {kind: oscar, a: [1e-4, 1e-5, 1e-6]}}
  - {dataset: p6, weights: {kind: oscar, a: [1e-6, 1e-7, 1e-8]}}
  - {dataset: p7, weights: {kind: oscar, a: [1e-3, 1e-4, 1e-5]}}
  - {dataset: p8, weights: {kind: oscar, a: [1e-3, 1e-4, 1e-5]}}
  - {dataset: p9, weights: {kind: oscar, a: [1e-3, 1e-4, 1e-5]}}
  - {dataset: p10, weights: {kind: oscar, a: [1e-2, 1e-3, 1e-4]}}
  - {dataset: p11, weights: {kind: oscar, a: [1e-3, 1e-4, 1e-5]}}
  - {dataset: p12, weights: {kind: oscar, a: [1e-3, 1e-4, 1e-5]}}
  - {dataset: p13, weights: {kind: oscar, a: [1e-3, 1e-4, 1e-5]}}
  - {dataset: p14, weights: {kind: oscar, a: [1e-2, 1e-3, 1e-4]}}
  - {dataset: p15, weights: {kind: oscar, a: [1e-2, 1e-3, 1e-4]}}
