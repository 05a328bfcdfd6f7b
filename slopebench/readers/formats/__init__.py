"""A reader for each file format. Each returns a `Table`, whose columns have no role yet."""
