"""What to run: a config's keys, and the data, weights and solvers that they stand for."""
