"""Speed where users enter. Prints Markdown; `make bench` runs it.

python benchmarks/entry_points.py [estimators] [paths] [cross-validation]
"""

import sys
import time
import warnings
from functools import partial

import numpy as np
from tables import TABLES, gaussian, table
from timing import SECONDS, in_turns, report

import slopebench
from slopebench.model.certificate import certify
from slopebench.model.preparation import make_problem
from slopebench.model.standardize import standardize
from slopebench.runtime.blas import serial_blas
from slopebench.solvers.peers import PEERS
from slopebench.solvers.peers.adelie import Adelie
from slopebench.solvers.peers.sortedl1 import import_sortedl1
from slopebench.solvers.warmup import warm_up

ESTIMATORS = {"squared": slopebench.SlopeRegressor, "logistic": slopebench.SlopeClassifier}
# adelie gives no certificate. Its objectives must be this near to the certified ones.
OBJECTIVE_TOL = 1e-6


def problems():
    for name in TABLES:
        for loss in ESTIMATORS:
            print(name, loss, file=sys.stderr)
            yield name, loss, *table(name, loss)


def estimators():
    rows, Slope = [], import_sortedl1().Slope
    for name, loss, X, y in problems():
        m, n = X.shape
        model = {"loss": loss, "fit_intercept": True, "standardize": True}
        top = make_problem(X, y, slopebench.bh_weights(n), **model).zeroing_multiple() / m
        for part in (2, 10):
            ours = ESTIMATORS[loss](top / part, standardize=True)
            theirs = Slope(
                alpha=top / part, loss=PEERS["sortedl1"].losses[loss],
                centering="mean", scaling="sd", tol=1e-6,
            )  # fmt: skip
            own, other = in_turns(partial(ours.fit, X, y), partial(theirs.fit, X, y))
            assert ours.dual_gap_ <= 1e-6
            rows.append(
                [name, f"{m} × {n}", loss, f"1/{part}", 1e3 * own, 1e3 * other, other / own]
            )
    heads = ["Data", "Shape", "Loss", "Alpha", "Ours (ms)", "sortedl1 (ms)", "Ratio"]
    note = (
        "Raw data, standardised, with an intercept, at a share of the alpha that selects nothing."
    )
    report("Estimators against sortedl1", note, heads, rows, [row[-1] for row in rows])


def standardised(X):
    return standardize(X, center=True, scale=True)[0] if isinstance(X, np.ndarray) else X.tocsc()


def path_of(A, b, loss, shape):
    problem = make_problem(A, b, shape, loss=loss, fit_intercept=True)
    end = 1e-2 if A.shape[1] > A.shape[0] else 1e-3
    path = [t * shape for t in problem.zeroing_multiple() * np.geomspace(1, end, 100)]
    return problem, path, partial(slopebench.solve_path, A, b, path, loss=loss, fit_intercept=True)


def adelie_runs(A, b, loss, problem, path, results):
    """Its loosest tolerance that is near enough, its runs at that, and a long run's time."""
    peer = Adelie(threads=1)
    A, model = peer.prepare(A), {"loss": loss, "fit_intercept": True}
    peer.warm_up(A, loss)
    for tol in peer.tolerances:
        began = time.perf_counter()
        points = peer.fit_path(A, b, path, tol=tol, **model)
        seconds = time.perf_counter() - began
        if all(
            certify(problem.with_weights(weights), x).objective <= (1 + OBJECTIVE_TOL) * r.objective
            for weights, x, r in list(zip(path, points, results, strict=True))[::-1]
        ):
            break
    counts = {serial_blas.threads()} | ({1} if seconds < SECONDS else set())
    runs = [partial(Adelie(count).fit_path, A, b, path, tol=tol, **model) for count in counts]
    return tol, runs, seconds if seconds >= SECONDS else np.inf


def paths():
    rows = []
    for name, loss, X, b in problems():
        A = standardised(X)
        problem, path, ours = path_of(A, b, loss, np.ones(A.shape[1]))
        with_bh = path_of(A, b, loss, slopebench.bh_weights(A.shape[1]))[2]
        tol, runs, on_one_thread = adelie_runs(A, b, loss, problem, path, ours())
        own, bh, *others = in_turns(ours, with_bh, *runs)
        other = min(*others, on_one_thread)
        rows.append([name, loss, 1e3 * bh, 1e3 * own, 1e3 * other, tol, other / own])
    heads = ["Data", "Loss", "Ours, BH (ms)", "Ours (ms)", "adelie (ms)", "Its tol", "Ratio"]
    note = (
        "100 points with equal weights and an intercept, to 1/100 of the zeroing weights with more "
        "columns than rows, else to 1/1000. Dense tables are standardised first."
    )
    report("Paths against adelie", note, heads, rows, [row[-1] for row in rows])


def cross_validation():
    (X, y), rows = gaussian(2000, 30_000), []
    slopebench.SlopeRegressorCV(standardize=True, cv=2).fit(*gaussian(600, 3000))  # compiles
    for patience in (None, 5):
        model = slopebench.SlopeRegressorCV(standardize=True, patience=patience)
        (seconds,) = in_turns(partial(model.fit, X, y))
        rows.append([str(patience), seconds, model.alphas_.size, model.alpha_])
    note = (
        "`SlopeRegressorCV(standardize=True)` on 2,000 × 30,000 with 20 true features (synthetic)."
    )
    report("Cross-validation", note, ["Patience", "Seconds", "Alphas", "Best alpha"], rows)


SECTIONS = {"estimators": estimators, "paths": paths, "cross-validation": cross_validation}

if __name__ == "__main__":
    warnings.simplefilter("error", slopebench.NotSolvedWarning)
    warm_up()
    print("# Speed where users enter\n")
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
