"""The work behind `slopebench fit`.

`compute` fits the model, and returns an `analysis`. `summary` writes that as text, JSON or CSV,
and `picture` plots it. `discoveries` writes the result of `--select split`. `terms` writes the
tables of coefficients for both.
"""
