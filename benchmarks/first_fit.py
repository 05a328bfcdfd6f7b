"""The first fit after an install, on each road that compiles.

It prints Markdown, and `make bench` runs it:

    python benchmarks/first_fit.py [runs]
"""

import sys

import numpy as np
from entry_points import ESTIMATORS, FIRST_FIT_RUNS, ROOT, first_and_second_fit, run_with
from timing import report

from slopebench.runtime.jit.roads import STOCK_VARIABLE

ROADS = {"accelerated": {STOCK_VARIABLE: "0"}, "stock": {STOCK_VARIABLE: "1"}}
ROAD = "from slopebench.runtime.jit.roads import road; print(road().NAME)"


def first_fits(count):
    rows = []
    for kind in ESTIMATORS.values():
        runs = [
            [first_and_second_fit(ROOT, kind, **variables) for variables in ROADS.values()]
            for _ in range(count)
        ]
        for road, seconds in zip(ROADS, np.median(runs, axis=0), strict=True):
            rows.append([kind.__name__, road, *seconds])
    note = "A whole process that imports and fits 200 × 2,000 (synthetic), from an empty cache."
    report(
        "The first fit on each road", note, ["Estimator", "Road", "First (s)", "Later (s)"], rows
    )


if __name__ == "__main__":
    if (name := run_with(ROOT, ROAD, **ROADS["accelerated"]).strip()) != "accelerated":
        print(f"The accelerator is not in use here: kernels take the {name} road.\n")
        del ROADS["accelerated"]
    first_fits(int(sys.argv[1]) if sys.argv[1:] else FIRST_FIT_RUNS)
