description: The multinomial loss with an intercept and a reference class, against sortedl1.
time_limit: 25
solvers: [newt-sieve, sortedl1]
weights: {kind: bh, q: 0.1, fraction: [0.5, 0.1, 0.02]}
problems:
  - name: cars
    file: auto-mpg.csv  # bundled with slopebench
    read: {target: origin}
    degree: 3
    standardize: true
    loss: multinomial
    reference: last
    intercept: true
  - name: wide
    synthetic: {rows: 200, columns: 20000, correlation: 0.6, support: 20}
    standardize: true
    loss: multinomial
    reference: last
    intercept: true
  - name: square
    synthetic: {rows: 1000, columns: 1000, correlation: 0.5, support: 50}
    standardize: true
    loss: multinomial
    reference: last
    intercept: true
  - name: tall
    synthetic: {rows: 20000, columns: 100, correlation: 0.5, support: 20}
    standardize: true
    loss: multinomial
    reference: last
    intercept: true
  - name: text-like
    synthetic: {kind: text, rows: 5000, columns: 20000, entries_per_row: 75, support: 200}
    standardize: true
    loss: multinomial
    reference: last
    intercept: true
