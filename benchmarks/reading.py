"""A whole `slopebench fit` beside a process that only reads the file. `make bench` runs it."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
from timing import report

# Rows, numeric features, and whether there are an identifier and a factor too.
TABLES, TURNS = [(1_000_000, 50, False), (200, 200_000, False), (300_000, 50, True)], 3
READ = "import sys, pandas; pandas.read_csv(sys.argv[1])"


def write(path, m, n, text):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(m, n))
    table = np.c_[X, X[:, :5].sum(axis=1) + rng.normal(size=m)]
    names = ",".join([*(f"v{j}" for j in range(n)), "y"])
    np.savetxt(path, table, "%.6g", ",", header=names, comments="")
    if text:
        starts = ["id,site", *(f"row-{i},{site}" for i, site in enumerate(rng.choice([*"ABC"], m)))]
        lines = zip(starts, path.read_text().splitlines(keepends=True), strict=True)
        path.write_text("".join(map(",".join, lines)))


def seconds(*arguments):
    began = time.perf_counter()
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for m, n, text in TABLES:
            write(path, m, n, text)
            fit = ("-m", "slopebench", "fit", path, "--target", "y", "--alpha", 0.1)
            seconds(*fit)  # compiles
            turns = [(seconds(*fit), seconds("-c", READ, path)) for _ in range(TURNS)]
            ours, theirs = map(median, zip(*turns, strict=True))
            name = f"{m:,} × {n:,}" + ", with an identifier and a factor" * text
            rows.append([name, path.stat().st_size / 1e6, ours, theirs, ours / theirs])
    heads = ["Table", "MB", "`fit --alpha` (s)", "`read_csv` (s)", "Ratio"]
    report("Reading a CSV file", "Synthetic tables. Whole processes, in turns.", heads, rows)
