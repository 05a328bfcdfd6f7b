description: The paper's Tables 1 and 2 and Figure 1, by its three solvers and ours.
stop: paper
solvers: [admm, apg, newt-alm, newt-sieve]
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
