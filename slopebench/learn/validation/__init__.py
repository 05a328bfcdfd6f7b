"""Cross-validation: each `fold` is a path, `schedule` runs them, and a `curve` is the result."""
