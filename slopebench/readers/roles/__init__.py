"""What each column of a table is for. `assemble` makes a `Dataset` of them."""
