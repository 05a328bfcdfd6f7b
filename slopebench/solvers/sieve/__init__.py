"""newt-sieve, from the outside in:

- `screening` runs all the rest on some columns, if the design is not in memory;
- `rounds` chooses the columns of a `working_set` for one point, and `lookahead` for several;
- `set_solver` solves on that set, with `newton` for a loss that is not quadratic;
- `restricted` solves each quadratic `subproblem` by the cheapest method: `pivoting`, an `iterative`
  one, or Newt-ALM.
"""
