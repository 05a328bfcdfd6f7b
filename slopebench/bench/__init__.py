"""Benchmarks: config, plan, run, record."""
