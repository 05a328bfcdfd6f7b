"""The solvers, one method a file, and the driver that times and stops them."""
