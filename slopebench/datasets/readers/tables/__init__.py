"""Every format is read into a `table`, which `assemble` then makes a `Dataset` of."""
