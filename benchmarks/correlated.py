"""SLOPE on correlated features. Prints Markdown; `make bench` runs it.

python benchmarks/correlated.py [paths] [cross-validation] [factors] [spectra] [disk] [text]
"""

import sys
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from correlated_tables import CORRELATED, factor_model, mice, spectra
from entry_points import ESTIMATORS, adelie_runs, path_of, standardised
from tables import TABLES, gaussian, table, text
from timing import in_turns, report

import slopebench
from slopebench.model.designs import as_design
from slopebench.model.preparation import make_problem
from slopebench.runtime.blas import serial_blas
from slopebench.solvers.peers.adelie import Adelie, import_adelie
from slopebench.solvers.warmup import warm_up

ADELIE_DEFAULT_TOL = 1e-7


def paths():
    rows, tables = [], CORRELATED | TABLES
    for name in tables:
        for loss in ESTIMATORS:
            print(name, loss, file=sys.stderr)
            X, b = table(name, loss, tables)
            A, n = standardised(X), X.shape[1]
            _, lasso_path, our_lasso = path_of(A, b, loss, np.ones(n))
            with_bh = path_of(A, b, loss, slopebench.bh_weights(n))[2]
            peers = [Adelie(count) for count in {1, serial_blas.threads()}]
            stored, model = peers[0].prepare(A), {"loss": loss, "fit_intercept": True}
            peers[0].warm_up(stored, loss)
            runs = [
                partial(peer.fit_path, stored, b, lasso_path, tol=ADELIE_DEFAULT_TOL, **model)
                for peer in peers
            ]
            bh, lasso, *theirs = in_turns(with_bh, our_lasso, *runs)
            rows.append([name, loss, bh, lasso, min(theirs), min(theirs) / bh])
    heads = ["Data", "Loss", "Ours, BH (s)", "Ours, lasso (s)", "adelie, lasso (s)", "Ratio"]
    note = (
        "100 points with an intercept, to 1/100 of the zeroing weights with more columns than "
        "rows, else to 1/1000. Dense tables are standardised first. Our paths are certified. "
        "adelie runs at its default tolerance, on one thread or on ours, whichever is faster."
    )
    report("BH paths against adelie's lasso", note, heads, rows, [row[-1] for row in rows])


def cross_validation():
    adelie = import_adelie()

    rows = []
    for name, (X, y) in {"mice": mice(), "large (synthetic)": gaussian(2000, 30_000)}.items():
        ours = partial(slopebench.SlopeRegressorCV(standardize=True).fit, X, y)
        theirs = partial(
            adelie.cv_grpnet, np.asfortranarray(standardised(X)), adelie.glm.gaussian(y), seed=0,
            min_ratio=1e-2, n_folds=5, n_threads=serial_blas.threads(), progress_bar=False,
        )  # fmt: skip
        own, other = in_turns(ours, theirs)
        rows.append([name, "{:,} × {:,}".format(*X.shape), own, other, other / own])
    note = (
        "`SlopeRegressorCV(standardize=True)` with BH weights, against the lasso by adelie's "
        "`cv_grpnet`. Both have five folds and 100 penalties. Only ours standardises on the clock."
    )
    report("Cross-validation", note, ["Data", "Shape", "Ours (s)", "adelie (s)", "Ratio"], rows)


def factors():
    rows = []
    for shape in ((400, 100_000, 1), (1000, 30_000, 1), (200, 50_000, 3)):
        (A, b), weights = factor_model(*shape), slopebench.bh_weights(shape[1])
        top = make_problem(A, b, weights, fit_intercept=True).zeroing_multiple()
        for part in (2, 10):
            solve = partial(slopebench.solve, A, b, top / part * weights, fit_intercept=True)
            result = solve()
            sieve, alm, product = in_turns(solve, partial(solve, "newt-alm"), partial(A.T.dot, b))
            found = [result.support.size, result.clusters]
            size = "{:,} × {:,}".format(*A.shape)
            rows.append([size, shape[2], f"1/{part}", *found, sieve, sieve / product, alm / sieve])
    heads = ["Shape", "Factors", "Weights", "Nonzeros", "Clusters", "Seconds", "Products", "Ratio"]
    note = (
        "Synthetic features that share factors, with BH weights and an intercept. Products is the "
        "time of `newt-sieve` over that of one `A.T @ b`. Ratio is `newt-alm` over `newt-sieve`."
    )
    report("Shared factors", note, heads, rows, [row[-1] for row in rows])


def multinomial_spectra():
    rows, (X, y) = [], spectra(300, 1500)
    for weights in ("bh", "oscar", "lasso"):
        model = slopebench.SlopeClassifier(weights=weights, standardize=True)
        (top,) = model.path(X, y, alphas=1).alphas
        for part in (10, 300):
            (seconds,) = in_turns(partial(model.set_params(alpha=top / part).fit, X, y))
            found = [np.count_nonzero(model.coef_), len(model.clusters_)]
            rows.append([weights, f"1/{part}", *found, seconds])
    heads = ["Weights", "Alpha", "Nonzeros", "Clusters", "Seconds"]
    note = (
        "`SlopeClassifier(standardize=True)` on 300 × 1,500 synthetic spectra in four classes, at "
        "a share of the alpha that selects nothing."
    )
    report("Multinomial on spectra", note, heads, rows)


def disk():
    import dask.array

    rows, (X, y) = [], factor_model(400, 100_000)
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "X.npy"), X)
        stored = np.load(Path(folder, "X.npy"), mmap_mode="r")
        sources = {"memmap": stored, "Dask": dask.array.from_array(stored, chunks=(400, 5000))}
        weights = slopebench.bh_weights(X.shape[1])
        six = X[:, :6] @ [3, -3, 3, -3, 3, -1] + np.random.default_rng(0).normal(size=y.size)
        for b, intercept, share in ((six, False, 0.3), (y, True, 0.5), (y, True, 0.1)):
            top = make_problem(X, b, weights, fit_intercept=intercept).zeroing_multiple()
            solve = partial(
                slopebench.solve, b=b, weights=share * top * weights, fit_intercept=intercept
            )
            for name, source in sources.items():
                (seconds,) = in_turns(partial(solve, source))
                tracemalloc.start()
                result = solve(A := as_design(source))
                peak = tracemalloc.get_traced_memory()[1] / X.nbytes
                tracemalloc.stop()
                found = [result.support.size, result.clusters, A.passes, seconds, peak]
                rows.append([name, "yes" if intercept else "no", share, *found])
    heads = [
        "Source",
        "Intercept",
        "Weights",
        "Nonzeros",
        "Clusters",
        "Passes",
        "Seconds",
        "Memory",
    ]
    note = (
        "400 × 100,000 synthetic features with one factor, in a `.npy` file, with BH weights. "
        "Memory is the most that a solve allocates, as a share of the matrix."
    )
    report("A shared factor on disk", note, heads, rows)


def logistic_text():
    rows = []
    for shape in ((3000, 12_000, 120), (8000, 32_000, 120), (10_000, 20_000, 20)):
        X, y = text(*shape)
        A, b = X.tocsc(), 1.0 * (y > np.median(y))
        problem, path, ours = path_of(A, b, "logistic", np.ones(A.shape[1]))
        tol, runs, on_one_thread = adelie_runs(A, b, "logistic", problem, path, ours())
        own, *others = in_turns(ours, *runs)
        other = min(*others, on_one_thread)
        rows.append(["{:,} × {:,}".format(*A.shape), shape[2], own, other, tol, other / own])
    heads = ["Shape", "Words", "Ours (s)", "adelie (s)", "Its tol", "Ratio"]
    note = (
        "Logistic lasso paths of 100 points on synthetic tf-idf text. Words is a document's usual "
        "length. adelie runs at its loosest tolerance whose objectives are within 1e-6 of ours."
    )
    report("The lasso on text, at equal accuracy", note, heads, rows, [row[-1] for row in rows])


SECTIONS = {
    "paths": paths,
    "cross-validation": cross_validation,
    "factors": factors,
    "spectra": multinomial_spectra,
    "disk": disk,
    "text": logistic_text,
}

if __name__ == "__main__":
    warnings.simplefilter("error", slopebench.NotSolvedWarning)
    warm_up()
    print("# Correlated features\n")
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
