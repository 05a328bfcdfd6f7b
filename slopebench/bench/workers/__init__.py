"""Where runs take place, and under which limits."""
