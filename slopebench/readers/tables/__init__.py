"""The `Table` that every format is read into, and the rules for its cells, labels and names."""
