"""The first fit after an install, on each road that compiles.

It prints Markdown, and `make bench` runs it:

    python benchmarks/first_fit.py [runs]
"""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np
from timing import report

from slopebench.runtime.jit.roads import STOCK_VARIABLE

ROADS = {"accelerated": {STOCK_VARIABLE: "0"}, "stock": {STOCK_VARIABLE: "1"}}
ROAD = "from slopebench.runtime.jit.roads import road; print(road().NAME)"
FIRST_FIT = """
import numpy as np, slopebench
X = np.random.default_rng(0).normal(size=(200, 2000))
slopebench.{}(0.05, standardize=True).fit(X, X[:, :5].sum(axis=1) > 0)
"""
RUNS = 3


def output_of(code, **variables):
    """Return what a new process prints."""
    command = [sys.executable, "-P", "-c", code]
    return subprocess.check_output(command, env=os.environ | variables, text=True)


def first_and_second_fit(estimator, **variables):
    """The seconds of two processes in a row, of which the first finds an empty cache."""
    seconds = []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2):
            began = time.perf_counter()
            output_of(FIRST_FIT.format(estimator), NUMBA_CACHE_DIR=cache, **variables)
            seconds.append(time.perf_counter() - began)
    return seconds


def first_fits(count):
    rows = []
    for kind in ("SlopeRegressor", "SlopeClassifier"):
        runs = [
            [first_and_second_fit(kind, **variables) for variables in ROADS.values()]
            for _ in range(count)
        ]
        for road, seconds in zip(ROADS, np.median(runs, axis=0), strict=True):
            rows.append([kind, road, *seconds])
    note = "A whole process that imports and fits 200 × 2,000 (synthetic), from an empty cache."
    report(
        "The first fit on each road", note, ["Estimator", "Road", "First (s)", "Later (s)"], rows
    )


if __name__ == "__main__":
    if (name := output_of(ROAD, **ROADS["accelerated"]).strip()) != "accelerated":
        print(f"The accelerator is not in use here: kernels take the {name} road.\n")
        del ROADS["accelerated"]
    first_fits(int(sys.argv[1]) if sys.argv[1:] else RUNS)
