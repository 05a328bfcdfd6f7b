description: The paper's Figure 3, a grid of 100 by 100 points on the rat eye data.
stop: paper
time_limit: 60  # for each row of the grid
solvers: [newt-alm, newt-sieve]
problems:
  - dataset: scheetz
    weights:
      kind: oscar
      w1: {from: 1e-4, to: 1e-7, points: 100}
      w2: {from: 1e-2, to: 1e-4, points: 100}
      w2_over: n
