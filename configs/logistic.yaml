description: The logistic loss with an intercept on standardised microarray data, against sortedl1.
time_limit: 25
solvers: [newt-sieve, sortedl1]
weights: {kind: bh, q: 0.1, fraction: [0.5, 0.1, 0.02]}
problems:
  - {dataset: p10, standardize: true, loss: logistic, intercept: true}
  - {dataset: p12, standardize: true, loss: logistic, intercept: true}
  - {dataset: p14, standardize: true, loss: logistic, intercept: true}
  - {dataset: p15, standardize: true, loss: logistic, intercept: true}
