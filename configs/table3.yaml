description: The paper's Table 3 and Figure 2, a path of 100 points on the rat eye data.
stop: paper
time_limit: 600
solvers: [admm, apg, newt-alm, newt-sieve]
problems:
  - dataset: scheetz
    weights: {kind: oscar, w1: {from: 1e-2, to: 1e-4, points: 100}, w2: 1, w2_over: n^2}
