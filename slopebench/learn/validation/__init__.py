"""The parts of cross-validation, which `procedures.CrossValidation` puts together.

`splits` removes the folds and held-out rows that cannot be scored. `fold` fits and scores the path
of one fold, and `schedule` runs the folds on threads. `curve` holds the held-out losses, and
`grid_check` tells whether the grid of alphas went far enough.
"""
