"""The benchmark runner: config, plan, run, record."""
