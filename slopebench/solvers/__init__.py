"""The solvers of the SLOPE problem, and the code that runs, times and stops them.

`api` has the public functions. They use `path` for a series of problems, and `driver` for each one.
A solver implements `method.Method` and is named in `registry`. `sieve/` has the default solver,
`paper/` the three methods of the paper that is reproduced, and `peers/` other packages' solvers.
"""
