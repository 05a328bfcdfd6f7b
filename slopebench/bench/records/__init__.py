"""The files that runs write and the report reads: their format, storage and migration."""
