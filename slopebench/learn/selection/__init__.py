"""Selecting features at a false discovery rate, by multiple data splitting. Start at `select`.

The method is that of Dai, Lin, Xing and Liu (2023). `groups` joins near copies, each group behind
its *lead* feature. `halves` divides the rows at random, many times. For each such split, `mirror`
compares a SLOPE fit to the first half with an unpenalised fit to the second. `rules` turns those
comparisons into *discoveries*, and `refit` gives the discoveries their coefficients.
"""

# These stand here so that the command line can show them without importing the solvers.
DEFAULT_SPLITS = 50
DEFAULT_MAX_CORRELATION = 0.8
