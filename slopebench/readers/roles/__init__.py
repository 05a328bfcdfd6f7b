"""Deciding what each column of a `Table` is for. `assemble` then builds the `Dataset`.

`target` codes the response, `kinds` and `features` handle the other columns, and `missing` their
gaps. `target_file`, `key` and `key_search` pair the rows with those of a second file.
"""
