"""Cross-validation: each `fold` is a path, `schedule` runs them, and a `curve` is the result.

`splits` first takes out the folds and the held-out rows that cannot be scored.
"""
