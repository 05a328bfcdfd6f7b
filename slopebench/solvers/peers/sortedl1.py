"""The adapter for sortedl1."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, ClassVar

import numpy as np
from threadpoolctl import ThreadpoolController

from slopebench.errors import InputError, SlopebenchError
from slopebench.model.arrays import Floats
from slopebench.model.families import loss_named
from slopebench.runtime.blas import serial_blas
from slopebench.solvers.peers.base import NO_ITERATION_CAP, Peer, PeerProblem

# Two weight sequences count as multiples if, after scaling, they agree to this relative error.
MULTIPLE_RTOL = 1e-13


class SortedL1(Peer):
    """sortedl1 with its defaults: cyclic hybrid descent, strong screening and no standardising."""

    name = "sortedl1"
    description = "Peer: hybrid coordinate descent in C++, by Larsson and others"
    losses: ClassVar[dict[str, str]] = {
        "squared": "quadratic",
        "logistic": "logistic",
        "poisson": "poisson",
        "multinomial": "multinomial",
    }
    settings: ClassVar[dict[str, Any]] = {
        "solver": ("hybrid", "pgd", "fista", "auto"),
        "hybrid_cd_type": ("cyclical", "permuted"),
        "screening": ("strong", "none"),
        "update_clusters": (True, False),
        "max_iter": int,
    }

    def solve(self, problem: PeerProblem, weights: Floats, x0: Floats | None) -> tuple[Floats, int]:
        model = self._model(problem, weights)
        with _without_nan_check():
            model.fit(problem.A, problem.b)
        return np.ravel(model.coef_, order="F"), int(model.n_iter_)

    def solve_path(self, problem: PeerProblem, path: Sequence[Floats]) -> list[Floats]:
        multiples = _multiples(path)
        if multiples is None:  # sortedl1 warm-starts only along multiples of one sequence
            return super().solve_path(problem, path)
        model = self._model(problem, path[0])
        order, size = np.argsort(-multiples, kind="stable"), path[0].size
        with _without_nan_check():
            fitted = model.path(
                problem.A, problem.b, alphas=multiples[order],
                tol_dev_change=0.0, tol_dev_ratio=1.0, max_clusters=size + 1,  # no early stop
            )  # fmt: skip
        points = fitted.coefs.T.reshape(-1, size)
        if len(points) != order.size:
            raise SlopebenchError(f"sortedl1 ended its path at point {len(points)} of {order.size}")
        return [points[k] for k in np.argsort(order)]

    def _model(self, problem: PeerProblem, weights: Floats) -> Any:
        A, b, tol, loss, fit_intercept = problem
        if loss_named(loss).multiclass and weights.size != b.max() * A.shape[1]:
            raise InputError(
                "sortedl1 fixes the last class at zero: give that class as the reference"
            )
        return import_sortedl1().Slope(
            lam=weights / A.shape[0],
            alpha=1.0,
            fit_intercept=fit_intercept,
            loss=self.losses[loss],
            tol=tol,
            **{"max_iter": NO_ITERATION_CAP, **self.options},
        )


@cache
def import_sortedl1() -> Any:
    """Import sortedl1 so that it uses as many threads as our solvers may.

    It has no setting for threads, and takes half of those that OpenMP allows when it is imported.
    So the limit is doubled for the import, in any OpenMP runtime that is loaded before or by it.
    """
    import sklearn  # noqa: F401  (its OpenMP must not be loaded under the doubled limit)

    threads = serial_blas.threads()
    before = ThreadpoolController().select(user_api="openmp")
    with (
        _environment_variable("OMP_NUM_THREADS", str(2 * threads)),
        before.limit(limits=2 * threads),
    ):
        import sortedl1
    known = {library.filepath for library in before.lib_controllers}
    for library in ThreadpoolController().select(user_api="openmp").lib_controllers:
        if library.filepath not in known:
            library.set_num_threads(threads)
    return sortedl1


@contextmanager
def _environment_variable(name: str, value: str) -> Iterator[None]:
    """Set a variable for the length of the block."""
    before, os.environ[name] = os.environ.get(name), value
    try:
        yield
    finally:
        if before is None:
            del os.environ[name]
        else:
            os.environ[name] = before


def _without_nan_check() -> Any:
    """Spare a scikit-learn estimator the search for NaN, which our solvers do not make either."""
    from sklearn import config_context

    return config_context(assume_finite=True)


def _multiples(path: Sequence[Floats]) -> Floats | None:
    """Return each weight sequence's ratio to the first, or None unless all are multiples of it."""
    if not len(path):
        return None
    first = path[0]
    multiples = np.array([weights[0] / first[0] for weights in path])
    for multiple, weights in zip(multiples, path, strict=True):
        if np.abs(weights - multiple * first).max() > MULTIPLE_RTOL * weights[0]:
            return None
    return multiples
