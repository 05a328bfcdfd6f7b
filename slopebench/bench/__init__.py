"""The benchmark runner: it turns a config into timed and verified records on disk.

A *run* is one solver on one *instance*: a data set with one weight sequence, a path of sequences,
or one row of a grid. `config/` reads what to run. `plan.py` gives each run a *key*, which is a hash
of its data, weights, solver, stopping rule and code, and skips the runs whose key has a record.
`run.py` hands the other runs to `workers/`, where `timing/` times and verifies the solver through
one of the `adapters/`. `records/` stores the outcome.
"""
