"""The paper's data sets and synthetic ones: catalogue, download, preparation and cache."""
