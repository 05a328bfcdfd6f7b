"""newt-sieve, the default solver. From the outside in:

- `screening` runs all the rest on some of the columns, if the design is not in memory;
- `rounds` chooses a `working_set` of columns for one point, and `lookahead` for several points of a
  path. If the clusters are too large for that, a round works on `bundles` of columns instead;
- `set_solver` solves on the working set, by `newton` steps if the loss is not quadratic;
- `restricted` gives each quadratic `subproblem` to the cheapest of three methods: `pivoting`, and
  FISTA and splitting in `iterative`. They reach the matrix through `hessian`.

All of these ask a `Penalty` about κ, except for `pivoting`, `bundles` and `iterative/coarse`, which
are used only if it is the plain sorted-l1 norm.

A *cluster* is a set of nonzero coefficients of equal magnitude, and the *pattern* of x is its signs
and clusters. The *pull* on a coefficient is the negative gradient of the loss in its magnitude. Of
the largest gradients, the *leaders* are those whose sum exceeds that of their weights by the
largest factor, and the *violators* those whose sum does so by the largest amount (see `DualTest`).
The *rank* of a pattern is its number of clusters. Every cost is a time, in entries of a dense
matrix-vector product, about 0.2 ns each.
"""
