"""Memory, scaling and threads of newt-sieve. Prints Markdown; `make bench` runs it.

Each measurement has a process of its own. Memory is the peak that is resident (Linux only).
"""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from statistics import median

import numpy as np
import psutil
from tables import load
from threadpoolctl import threadpool_limits
from timing import report

import slopebench
from slopebench.bench.workers.machine import peak_memory, reset_peak_memory
from slopebench.datasets.synthetic import Synthetic
from slopebench.errors import SlopebenchError
from slopebench.model.preparation import make_problem

REPEATS = 7
DENSE = {"rows": 500, "columns": 10_000, "support": 20, "snr": 10}
SPARSE = {
    "kind": "sparse",
    "rows": 20_000,
    "columns": 20_000,
    "entries_per_row": 50,
    "support": 50,
    "snr": 10,
}
TEXT = {"kind": "text", "rows": 20_000, "columns": 50_000, "entries_per_row": 75, "support": 2000}


def oscar(A, b, a):
    n = A.shape[1]
    w1 = a * make_problem(A, b, np.ones(n)).zeroing_multiple()
    return slopebench.oscar_weights(n, w1, w1 / np.sqrt(n))


def synthetic(keys, fraction=0.2):
    data = Synthetic(**keys).generate()
    weights = slopebench.bh_weights(data.A.shape[1])
    return (
        data.A,
        data.b,
        fraction * make_problem(data.A, data.b, weights).zeroing_multiple() * weights,
    )


def measured(A, b, weights):
    """A certified result, and the bytes that the solve added to the process."""
    slopebench.solve(np.eye(2), [1, 2], [1, 1])
    before = psutil.Process().memory_info().rss
    reset_peak_memory()
    result = slopebench.solve(A, b, weights)
    assert result.converged
    return result, peak_memory() - before


def extra_memory(name, order):
    A, b = load(name)
    A = np.asarray(A, order=order)
    extra = max(measured(A, b, oscar(A, b, a))[1] for a in (1e-5, 1e-4, 1e-3))
    layout = "column-major" if order == "F" else "row-major"
    return [name, layout, f"{A.nbytes / 1e6:.0f}", f"{extra / 1e6:.0f}", f"{extra / A.nbytes:.1%}"]


def degree_five():
    X, b = load("p4", expanded=False)
    A = slopebench.PolynomialDesign(X, 5)
    result = slopebench.solve(A, b, oscar(A, b, 1e-4))
    size = f"{A.shape[0]} × {A.shape[1]:,}"
    return [
        size,
        result.status,
        f"{result.gap:.1e}",
        f"{result.seconds:.2f}",
        f"{peak_memory() / 1e9:.2f}",
    ]


def scaled(keys):
    problem = synthetic(keys)
    result, extra = measured(*problem)
    seconds = median(slopebench.solve(*problem).seconds for _ in range(REPEATS))
    A = problem[0]
    held = A.nbytes if isinstance(A, np.ndarray) else A.data.nbytes + A.indices.nbytes
    return result.support.size, seconds, held + extra


def threads(name, source, amount):
    if isinstance(source, dict):
        problem = synthetic(source, amount)
    else:
        A, b = load(source)
        problem = A, b, oscar(A, b, amount)
    times = {1: [], 2: []}
    for _ in range(REPEATS):
        for count, seconds in times.items():
            with threadpool_limits(count):
                seconds.append(slopebench.solve(*problem).seconds)
    one, two = map(median, times.values())
    return [name, f"{one:.3g}", f"{two:.3g}", f"{one / two:.2f}"]


def apart(function, *arguments):
    """The function's value from a new process; None if its data are missing."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return pool.submit(function, *arguments).result()
        except SlopebenchError as error:
            print(f"Skipped: {error}", file=sys.stderr)
            return None


def scaling_rows():
    for kind, keys, growing in (
        ("dense", DENSE, "rows"),
        ("dense", DENSE, "columns"),
        ("sparse", SPARSE, "rows"),
        ("sparse", SPARSE, "entries_per_row"),
    ):
        small, large = apart(scaled, keys), apart(scaled, keys | {growing: 10 * keys[growing]})
        yield [
            f"{kind}, {growing} {keys[growing]:,} × 10",
            f"{small[0]} → {large[0]}",
            *(f"{large[k] / small[k]:.1f}" for k in (1, 2)),
        ]


def show(title, heads, rows):
    report(title, "", heads, [row for row in rows if row])


def main():
    print("# Memory, scaling and threads of newt-sieve\n")
    show(
        "Memory beyond A, the most over the three rows of Table 1",
        ["Problem", "Order", "A (MB)", "Beyond A (MB)", "Share"],
        [apart(extra_memory, name, order) for name in ("p4", "p7") for order in "FC"],
    )
    show(
        "triazines at degree 5, matrix-free, a = 1e-4",
        ["Shape", "Status", "Gap", "Time (s)", "Whole process (GB)"],
        [apart(degree_five)],
    )
    show(
        "Ten times the size (synthetic; BH weights at 0.2)",
        ["Problem", "Nonzeros", "Time, times", "Memory with A, times"],
        scaling_rows(),
    )
    cases = [
        (f"{name}, a = {a:g}", name, a)
        for name, a in (("p4", 1e-4), ("p7", 1e-5), ("p8", 1e-4), ("p14", 1e-3))
    ]
    cases += [
        ("square (synthetic)", {"rows": 2000, "columns": 5000, "support": 200}, 0.1),
        ("tall (synthetic)", {"rows": 200_000, "columns": 200, "support": 40}, 0.1),
        ("text (synthetic)", TEXT, 0.1),
    ]
    show(
        f"One thread and two, the median of {REPEATS} alternating solves",
        ["Problem", "One (s)", "Two (s)", "Speed-up"],
        [apart(threads, *case) for case in cases],
    )


if __name__ == "__main__":
    main()
