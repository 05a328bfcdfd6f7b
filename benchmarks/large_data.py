"""Narrow types, and a file larger than the memory. Prints Markdown; `make bench` runs it.

    python benchmarks/large_data.py [narrow] [disk]

The second needs Linux, the extra `tables`, and 5 GB in the temporary folder.
"""

import os
import resource
import sys
import tempfile
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from bed_reader import create_bed
from timing import in_turns, report

from slopebench import SlopeRegressor, SlopeRegressorCV, bh_weights, solve, solve_path
from slopebench.bench.workers.machine import peak_memory, reset_peak_memory
from slopebench.model.preparation import make_problem
from slopebench.readers.files import read_file
from slopebench.readers.options import ReadOptions

IN_MEMORY, ON_DISK, TRUE_FEATURES = (2000, 50_000), (20_000, 200_000), 50
# Paths end at this share of the penalty that selects nothing, where the support is modest still.
END = 0.25
MEMORY_LIMIT = 10**9  # a quarter of the .npy file
MISSING_CALLS = 0.01


def genotypes(out):
    """Fill an int8 matrix with counts of 0, 1 and 2. Returns a trait that is half heritable."""
    rng, (m, n) = np.random.default_rng(0), out.shape
    limits, true = rng.integers(13, 128, n, np.uint8), rng.choice(n, TRUE_FEATURES, replace=False)
    for start in range(0, m, 100):
        draws = rng.integers(0, 256, (2, 100, n), np.uint8) < limits
        out[start : start + 100] = draws[0].view(np.int8) + draws[1]
    signal = (out[:, true] / out[:, true].std(axis=0)) @ rng.normal(size=TRUE_FEATURES)
    return signal + signal.std() * rng.normal(size=m)


def jobs(X, y):
    """What is timed, each as a function of the matrix that returns the features selected."""
    (m, n), model = X.shape, {"fit_intercept": True}
    weights = bh_weights(n)
    top, standard = (
        make_problem(X, y, weights, standardize=each, **model).zeroing_multiple()
        for each in (False, True)
    )
    one = SlopeRegressor(END * standard / m, standardize=True)
    best = SlopeRegressorCV(eps=END, standardize=True)

    def path(A):
        sequences = (t * weights for t in top * np.geomspace(1, END, 100))
        return solve_path(A, y, sequences, **model)[-1].support.size

    return {
        "`solve`": lambda A: solve(A, y, END * top * weights, **model).support.size,
        "One alpha, standardised": lambda A: np.count_nonzero(one.fit(A, y).coef_),
        "A path of 100 points": path,
        "Five-fold cross-validation": lambda A: np.count_nonzero(best.fit(A, y).coef_),
    }


def narrow():
    X, rows = np.empty(IN_MEMORY, np.int8), []
    work = jobs(X, genotypes(X))
    for order, label in (("C", "rows"), ("F", "columns")):
        matrices = [X.astype(dtype, order) for dtype in (np.float64, np.float32, np.int8)]
        for name, job in work.items():
            shares = []
            for A in matrices:
                if "validation" not in name:
                    job(A)  # compiles
                tracemalloc.start()
                selected = job(A)
                shares.append(tracemalloc.get_traced_memory()[1] / (8 * X.size))
                tracemalloc.stop()
            wide, single, byte = in_turns(*(partial(job, A) for A in matrices), spin=0)
            rows.append([name, label, selected, wide, wide / single, wide / byte, max(shares)])
    heads = ["Work", "Stored by", "Selected", "float64 (s)", "float32 gain", "int8 gain", "Memory"]
    note = (
        "Synthetic genotypes, {:,} × {:,}. Memory is the most that any type allocates, as a share "
        "of the float64 matrix."
    )
    report("Narrow types", note.format(*IN_MEMORY), heads, rows)


def uncache(path):
    """Make the next read go to the disk, as it would for a file that no cache can hold."""
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def plain_read(path):
    uncache(path)
    began, room = time.perf_counter(), bytearray(2**24)
    with path.open("rb", buffering=0) as file:
        while file.readinto(room):
            pass
    return time.perf_counter() - began


def limited(path):
    """Time the work on a file that `write_genotypes` made, in a process with MEMORY_LIMIT."""
    warnings.filterwarnings("ignore", ".*smallest alpha")
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_LIMIT,) * 2)
    small, data = (
        read_file(each, ReadOptions(target_file=each.with_suffix(".trait.npy")))
        for each in (path.with_stem("small"), path)
    )
    for job in jobs(small.A, small.b).values():
        job(small.A)  # compiles
    A, work, rows = data.A, jobs(data.A, data.b), []
    A.watch = lambda *_: uncache(path) or nullcontext(lambda steps: None)
    for name, job in list(work.items())[1:]:
        A.release()
        reset_peak_memory()
        read, passes, began = plain_read(path), A.passes, time.perf_counter()
        selected = job(A)
        seconds = time.perf_counter() - began
        peak = peak_memory() / 1e6
        rows.append([name, selected, A.passes - passes, seconds, read, seconds / read, peak])
    return rows


def disk():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "genotypes.npy")
        os.environ["MALLOC_MMAP_THRESHOLD_"] = "2097152"  # for the workers, as the manual advises
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            pool.submit(write_genotypes, path.with_stem("small"), (200, 2000)).result()
            pool.submit(write_genotypes, path, ON_DISK).result()
            report_disk(*pool.map(limited, [path, path.with_suffix(".bed")]))


def report_disk(npy, bed):
    heads = ["Work", "Selected", "Passes", "Seconds", "One read (s)", "Reads", "Peak RSS (MB)"]
    note = (
        "Synthetic int8 genotypes, {:,} × {:,}, by rows in a `.npy` file. The process may allocate "
        "a quarter of that, and the file is dropped from the system's cache before every pass."
    )
    report("Larger than the memory", note.format(*ON_DISK), heads, npy)
    note = (
        f"The same genotypes in a `.bed` file, with {MISSING_CALLS:.0%} of the calls missing, "
        "under the same limit. The last column is the time over that with the `.npy` file."
    )
    rows = [[*row, row[3] / other[3]] for row, other in zip(bed, npy, strict=True)]
    report("PLINK", note, [*heads, "Against int8"], rows)


def write_genotypes(path, shape):
    """Write a .npy file, its trait, and PLINK's files with the same genotypes but for some gaps."""
    X, rng, (m, n) = (
        np.lib.format.open_memmap(path, "w+", np.int8, shape),
        np.random.default_rng(1),
        shape,
    )
    np.save(path.with_suffix(".trait.npy"), genotypes(X))
    with create_bed(path.with_suffix(".bed"), iid_count=m, sid_count=n) as bed:
        for start in range(0, n, 2000):
            for calls in X[:, start : start + 2000].copy().T.copy():
                calls[rng.choice(m, rng.binomial(m, MISSING_CALLS), replace=False)] = -127
                bed.write(calls)


SECTIONS = {"narrow": narrow, "disk": disk}

if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*smallest alpha")
    print("# Large data\n")
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
