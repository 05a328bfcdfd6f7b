"""Reads and validates a benchmark config, and finds the data, weights and solvers that it names."""
