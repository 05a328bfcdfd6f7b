"""What each part of newt-sieve gains. Prints Markdown; `make bench` runs it.

    python benchmarks/ablation.py [part ...]

Each part is turned off in turn, and every problem that uses it is timed with it and without.
"""

import math
import signal
import sys
import warnings
from contextlib import ExitStack, contextmanager
from functools import partial
from statistics import geometric_mean
from unittest import mock

import numpy as np
from correlated_tables import factor_model, genotypes, mice, spectra
from tables import TABLES, bundled, gaussian, table, text
from timing import in_turns, report

import slopebench
from slopebench.model.designs.dense.design import DenseDesign, matmul
from slopebench.model.penalties.sorted_norm import SortedNorm
from slopebench.solvers.sieve import bundles, newton, rounds
from slopebench.solvers.sieve.hessian import hessian, low_precision
from slopebench.solvers.sieve.iterative import base, coarse, inverse, splitting
from slopebench.solvers.sieve.iterative.fista import Fista
from slopebench.solvers.sieve.iterative.splitting import Splitting
from slopebench.solvers.sieve.lookahead import Lookahead
from slopebench.solvers.sieve.pivoting import method
from slopebench.solvers.sieve.pivoting.compiled_newton import CompiledNewton
from slopebench.solvers.sieve.pivoting.method import Pivoting
from slopebench.solvers.sieve.pivoting.state import State
from slopebench.solvers.sieve.subproblem import Subproblem
from slopebench.solvers.warmup import warm_up

# A run without a part is stopped at this many times the usual time, and counted as that.
MOST = 5
# The run gets this much longer, so that one stall of the machine does not stop a short one.
STALL_SECONDS = 1


def never(*arguments):
    return math.inf


def pivoting_only_from_zero(self, task, cost=Pivoting.cost):
    """The splitting method cannot start from zero, so pivoting still makes the first clusters."""
    return math.inf if task.rank() else cost(self, task)


def products_by_blas(self, Y, out):
    for first in range(0, self.shape[1], 256):
        part = slice(first, first + 256)
        out[:, part] += matmul(Y, self.array[:, part].astype(float, copy=False))


# Each part has the function that shows it to be in use, and the replacements that turn it off.
PARTS = {
    "nothing": ((rounds.NewtSieve, "advance"),),  # the control, which shows the noise
    "pivoting": (
        (State, "__init__"),
        (Pivoting, "cost", pivoting_only_from_zero),
        (CompiledNewton, "suits", lambda self, penalty: False),
        (Pivoting, "follow", lambda self, task, *rest: (0, task.point)),
    ),
    "FISTA": ((Fista, "iterate"), (Fista, "cost", never)),
    "splitting": ((Splitting, "iterate"), (Splitting, "cost", never)),
    "bundles": ((rounds, "bundled_round"), (bundles, "LEAST_SAVING", math.inf)),
    "coarse correction": ((coarse, "cholesky"), (splitting, "corrected", Subproblem.point_at)),
    "wide factor": ((Splitting, "iterate"), (splitting, "WIDE_RATIO", math.inf)),
    "16-bit copy": (
        (low_precision.ShortCopy, "current"),
        (hessian, "PRODUCTS_BEFORE_COPY", math.inf),
    ),
    "diagonal metric": ((SortedNorm, "scaled_prox"), (base, "EVEN_RATIO", math.inf)),
    "Gram form": ((hessian.Hessian, "gram"), (method, "GRAM_OVERHEAD", 1e18)),
    "extending the factor": (
        (Splitting, "iterate"),
        (inverse.Inverse, "_rows_to_keep", lambda self: 0),
    ),
    "unchecked Newton steps": ((newton.SetNewton, "step"), (newton, "NEAR_GAP", 0)),
    "secant step": ((newton, "_secant"), (newton, "_secant", lambda start, point, end: point)),
    "compiled Newton loop": (
        (CompiledNewton, "follow"),
        (CompiledNewton, "suits", lambda self, penalty: False),
    ),
    "compiled path loop": (
        (Pivoting, "follow"),
        (Pivoting, "follow", lambda self, task, *rest: (0, task.point)),
    ),
    "path batches": ((Lookahead, "guess"), (Lookahead, "batch_size", lambda self: 1)),
    "batch kernels": (
        (DenseDesign, "add_products"),
        (DenseDesign, "add_products", products_by_blas),
    ),
}


def fit(X, y, part, path=False, **settings):
    """Return a fit at 1/part of the alpha that selects nothing, or a path that ends there."""
    classifies = np.unique(y).size <= 10
    kind = slopebench.SlopeClassifier if classifies else slopebench.SlopeRegressor
    model = kind(**{"standardize": True} | settings)
    (top,) = model.path(X, y, alphas=1).alphas
    if path:
        return partial(model.path, X, y, alphas=top * np.geomspace(1, 1 / part, 100))
    return partial(model.set_params(alpha=top / part).fit, X, y)


def both_losses(X, y, part, path=False, **settings):
    yield fit(X, y + 1e-3 * np.arange(y.size) / y.size, part, path, **settings)
    yield fit(X, y if np.unique(y).size == 2 else y > np.median(y), part, path, **settings)


def small():
    yield from both_losses(*bundled("diabetes"), 1000, path=True)
    yield from both_losses(*bundled("breast_cancer"), 100)
    yield fit(*bundled("wine"), 100, path=True)


def microarrays():
    yield from both_losses(*table("p10", "squared"), 10)
    yield from both_losses(*table("p12", "squared"), 100, path=True)


def tall():
    yield from both_losses(*table("tall (synthetic)", "squared"), 100)
    yield from both_losses(*table("dummy-coded (synthetic)", "squared"), 100, path=True)


def independent():
    yield from both_losses(*gaussian(2000, 5000, 200), 50)
    yield from both_losses(*gaussian(1000, 10_000), 20, path=True, weights="lasso")


def genetic():
    yield fit(*mice(), 100, path=True)
    yield from both_losses(*genotypes(800, 20_000), 100, path=True)


def shared_factors():
    yield from both_losses(*factor_model(400, 50_000), 2)
    yield fit(*spectra(300, 1500), 10, weights="oscar")


def documents():
    make, *shape = TABLES["text-like (synthetic)"]
    yield from both_losses(*make(*shape), 100, path=True, standardize=False)
    yield from both_losses(*text(3000, 12_000), 100)


def weak():
    yield fit(*gaussian(1000, 3000, 50, 0.95), 10_000)
    yield fit(*gaussian(500, 10_000, 50, 0.5), 1000)
    yield fit(*gaussian(1500, 1500, 50, 0.5), 10_000)


def narrow():
    X, y = genotypes(2000, 30_000)
    yield fit(X.astype(np.int8), y, 2)
    yield fit(X.astype(np.int8), y, 3, path=True, weights="lasso")


FAMILIES = {
    "Small": small, "Microarrays": microarrays, "Tall": tall, "Independent": independent,
    "Genotypes": genetic, "Factors": shared_factors, "Text": documents, "Weak": weak,
    "int8": narrow,
}  # fmt: skip


class TooSlow(BaseException):
    """Raised by the alarm."""


@contextmanager
def alarm(seconds):
    def ring(*arguments):
        raise TooSlow

    signal.signal(signal.SIGALRM, ring)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def parts_used(call, names):
    """Run the call once, and return the names of the parts that it uses."""
    used = set()

    def watched(name, function):
        return lambda *given, **named: used.add(name) or function(*given, **named)

    with ExitStack() as stack:
        for name in names:
            owner, attribute = PARTS[name][0]
            spy = watched(name, getattr(owner, attribute))
            stack.enter_context(mock.patch.object(owner, attribute, spy))
        call()
    return used


def slowdown(call, name, usual):
    """The time without a part over the time with it. An uncertified answer counts as too slow."""
    patches = [mock.patch.object(*each) for each in PARTS[name][1:]]

    def without():
        with ExitStack() as stack, alarm(MOST * usual + STALL_SECONDS):
            for patch in patches:
                stack.enter_context(patch)
            call()

    try:
        whole, reduced = in_turns(call, without, spin=0)
    except (TooSlow, slopebench.NotSolvedWarning):
        return MOST
    return min(MOST, reduced / whole)


def ablation(names):
    rows = [[name] for name in names]
    for family, calls in FAMILIES.items():
        print(family, file=sys.stderr)
        ratios = {name: [] for name in names}
        for call in calls():
            used, (usual,) = parts_used(call, names), in_turns(call, spin=0)
            for name in used:
                ratios[name].append(slowdown(call, name, usual))
        for row, found in zip(rows, ratios.values(), strict=True):
            row.append(f"{geometric_mean(found):.2f}" if found else "")
    note = (
        "The time of an estimator without a part, over its time with it: the geometric mean over "
        f"the family's problems that use the part. A run is stopped and counted at {MOST} times. "
        "An empty cell means that no problem uses the part."
    )
    report("Without each part", note, ["Turned off", *FAMILIES], rows)


if __name__ == "__main__":
    warnings.simplefilter("error", slopebench.NotSolvedWarning)
    warm_up()
    print("# What the parts of newt-sieve gain\n")
    ablation(sys.argv[1:] or list(PARTS))
