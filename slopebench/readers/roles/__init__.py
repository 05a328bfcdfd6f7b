"""Deciding what each column of a `Table` is for. `assemble` then builds the `Dataset`.

`named` finds the columns that options name, and `target` codes the response. `kinds` and `features`
handle the other columns, and `gaps` and `missing` their missing values. `target_file`, `key` and
`key_search` pair the rows with those of a second file.
"""
