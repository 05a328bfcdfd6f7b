"""Formatting of text, CSV, figures and progress bars, shared by benchmarks and model fitting."""
