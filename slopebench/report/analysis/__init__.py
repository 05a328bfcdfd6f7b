"""Compute a report's numbers from benchmark records. `study.py` defines the terms."""
