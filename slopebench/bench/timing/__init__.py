"""Inside a worker: call a solver, time it, and verify what it returns."""
