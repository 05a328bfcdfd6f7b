"""The work behind `slopebench fit`.

`analysis` fits the model, `summary` writes it as text, JSON or CSV, and `picture` plots it.
`discoveries` writes the result of `--select split`.
"""
