"""The code that runs inside a worker to call a solver, time it, and verify what it returns."""
