description: BH paths of 100 points, against the path of sortedl1.
time_limit: 60
solvers: [newt-sieve, sortedl1]
weights: {kind: bh, q: 0.1, fraction: {from: 1, to: 0.01, points: 100, spacing: log}}
problems:
  - {dataset: p10, standardize: true}
  - {dataset: p12, standardize: true}
  - {dataset: p14, standardize: true}
  - {dataset: p15, standardize: true}
  - {dataset: scheetz, standardize: true}
  - name: wide
    synthetic: {kind: gaussian, rows: 200, columns: 20000, correlation: 0.6, support: 20}
