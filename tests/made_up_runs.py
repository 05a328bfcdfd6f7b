"""Runs for the reports' tests, and a reader for the tables that they give."""

import csv

RUNS = [
    ("p8", 1e-3, "admm", "solved", 8.0),
    ("p8", 1e-3, "newt-alm", "solved", 2.0),
    ("p8", 1e-3, "newt-sieve", "solved", 0.5),
    ("p8", 1e-4, "admm", "time_limit", 30.4),
    ("p8", 1e-4, "newt-alm", "solved", 10.0),
    ("p8", 1e-4, "newt-sieve", "solved", 0.3),
]


def table(folder, name):
    return list(csv.DictReader((folder / f"{name}.csv").read_text().splitlines()))
