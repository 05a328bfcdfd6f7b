"""Deciding what each column of a `Table` is for. `assemble` then builds the `Dataset`.

`named` finds the columns that options name, and `target` codes the response. `kinds` and `features`
handle the other columns, and `gaps` and `missing` their missing values.
`name_lists` expands an option such as --keep PC1-PC10.
"""
