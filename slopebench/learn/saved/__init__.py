"""Saved models: the JSON file that `slopebench fit --save` writes, and predictions from it.

`schema` defines the file, `from_fit` builds it from a fit, and `model` predicts. For new data,
`new_file` reads the rows, `positions` finds the model's columns, and `features` checks and encodes
them. `variants` checks the genetic variants among them, and `strands` serves --flip-strands.
"""
