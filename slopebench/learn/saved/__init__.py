"""Saved models: the JSON file that `slopebench fit --save` writes, and predictions from it.

`schema` defines the file, `from_fit` builds it from a fit, and `model` predicts. For new data,
`new_file` reads the rows, `positions` finds the model's columns, `alleles` its genetic variants,
and `features` checks and encodes those columns.
"""
