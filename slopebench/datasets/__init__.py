"""From a name, a file or a seed to a matrix: catalogue, download, readers, preparation, cache."""
