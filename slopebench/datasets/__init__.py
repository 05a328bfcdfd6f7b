"""Data sets: the catalogue, downloads, file readers, preparation and the cache."""
