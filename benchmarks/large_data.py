"""Narrow types, and a file larger than the memory. Prints Markdown; `make bench` runs it.

    python benchmarks/large_data.py [narrow] [disk]

The second needs Linux, and 4 GB in the temporary folder.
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
from timing import in_turns, report

from slopebench import SlopeRegressor, SlopeRegressorCV, bh_weights, solve, solve_path
from slopebench.bench.workers.machine import peak_memory, reset_peak_memory
from slopebench.model.problem import make_problem
from slopebench.readers.files import read_file
from slopebench.readers.options import ReadOptions

IN_MEMORY, ON_DISK, TRUE_FEATURES = (2000, 50_000), (20_000, 200_000), 50
# Paths end at this share of the penalty that selects nothing, where the support is modest still.
END = 0.25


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


def limited(path, target):
    """In a process that may allocate a quarter of the file."""
    warnings.filterwarnings("ignore", ".*smallest alpha")
    resource.setrlimit(resource.RLIMIT_DATA, (path.stat().st_size // 4,) * 2)
    data, rows = read_file(path, ReadOptions(target_file=target), print), []
    small = np.empty((200, 2000), np.int8)
    trait = genotypes(small)
    np.save(path.with_name("small.npy"), small)
    small = np.load(path.with_name("small.npy"), mmap_mode="r")
    for job in jobs(small, trait).values():
        job(small)  # compiles
    A, work = data.A, jobs(data.A, data.b)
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
        path, target = Path(folder, "genotypes.npy"), Path(folder, "trait.npy")
        os.environ["MALLOC_MMAP_THRESHOLD_"] = "2097152"  # for the workers, as the manual advises
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            pool.submit(write_genotypes, path, target).result()
            rows = pool.submit(limited, path, target).result()
    heads = ["Work", "Selected", "Passes", "Seconds", "One read (s)", "Reads", "Peak RSS (MB)"]
    note = (
        "Synthetic int8 genotypes, {:,} × {:,}, by rows in a `.npy` file. The process may allocate "
        "a quarter of that, and the file is dropped from the system's cache before every pass."
    )
    report("Larger than the memory", note.format(*ON_DISK), heads, rows)


def write_genotypes(path, target):
    np.save(target, genotypes(np.lib.format.open_memmap(path, "w+", np.int8, ON_DISK)))


SECTIONS = {"narrow": narrow, "disk": disk}

if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*smallest alpha")
    print("# Large data\n")
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
