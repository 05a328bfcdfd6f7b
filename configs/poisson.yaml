description: The Poisson loss with an intercept on standardised data, against sortedl1.
# sortedl1 often stalls just above the usual 1e-6, which would say nothing of its speed.
tol: 1e-5
time_limit: 10
solvers: [newt-sieve, sortedl1]
weights: {kind: bh, q: 0.1, fraction: [0.5, 0.1, 0.02]}
problems:
  # The rings of a shell are counts.
  - {name: abalone, dataset: p5, degree: 2, standardize: true, loss: poisson, intercept: true}
  - name: wide
    synthetic: {rows: 200, columns: 20000, correlation: 0.6, support: 20}
    standardize: true
    loss: poisson
    intercept: true
  - name: square
    synthetic: {rows: 1000, columns: 1000, correlation: 0.5, support: 50}
    standardize: true
    loss: poisson
    intercept: true
  - name: tall
    synthetic: {rows: 20000, columns: 100, correlation: 0.5, support: 20}
    standardize: true
    loss: poisson
    intercept: true
  - name: text-like
    synthetic: {kind: text, rows: 5000, columns: 20000, entries_per_row: 75, support: 200}
    standardize: true
    loss: poisson
    intercept: true
