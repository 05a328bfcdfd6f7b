description: BH weights on standardised microarray data and on synthetic problems, against the peers.
time_limit: 25
solvers: [newt-sieve, sortedl1, skglm]
weights: {kind: bh, q: 0.1, fraction: [0.5, 0.1, 0.02]}
problems:
  - {dataset: p10, standardize: true}
  - {dataset: p12, standardize: true}
  - {dataset: p14, standardize: true}
  - {dataset: p15, standardize: true}
  - {dataset: scheetz, standardize: true}
  - name: wide
    synthetic: {kind: gaussian, rows: 200, columns: 20000, correlation: 0.6, support: 20}
  - name: square
    synthetic: {kind: gaussian, rows: 2000, columns: 5000, support: 200}
  - name: tall
    synthetic: {kind: gaussian, rows: 200000, columns: 200, correlation: 0.2, support: 40}
  - name: sparse
    synthetic: {kind: sparse, rows: 200, columns: 200000, entries_per_row: 200, support: 200}
  - name: text
    synthetic: {kind: text, rows: 20000, columns: 50000, entries_per_row: 75, support: 2000}
  - name: e2006-like
    synthetic: &e2006 {kind: dominant, rows: 16087, columns: 150360, entries_per_row: 1243, support: 200}
  - name: e2006-like
    synthetic: *e2006
    weights: {kind: oscar, a: [1e-7, 1e-8, 1e-9]}
    solvers: [newt-sieve, newt-alm, admm, apg, sortedl1]
