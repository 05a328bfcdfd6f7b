"""Every format is read into a `table` of columns, which have no role yet."""
