"""What a run leaves on the disk, and the report reads."""
