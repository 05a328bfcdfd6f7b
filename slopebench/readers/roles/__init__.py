"""Deciding what each column of a `Table` is for. `assemble` then builds the `Dataset`.

`named` finds the columns that options name, and `target` codes the response. `kinds` and `features`
classify the other columns, `missing` collects their missing values, and `matrix` builds the
features.
"""
