"""The adapter for skglm."""

from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from threadpoolctl import ThreadpoolController

from slopebench.errors import InputError
from slopebench.model.arrays import Floats
from slopebench.model.families import loss_named
from slopebench.solvers.peers.base import NO_ITERATION_CAP, Peer, PeerProblem

# skglm begins with an SVD of A, which takes seconds once both dimensions are this large.
SLOW_SVD_ORDER = 1000


class Skglm(Peer):
    """skglm's FISTA, called directly to spare it the checks and copies of skglm's estimator."""

    name = "skglm"
    description = "Peer: FISTA compiled with numba, by Bertrand and others"
    losses: ClassVar[dict[str, str]] = {"squared": "Quadratic", "logistic": "Logistic"}
    settings: ClassVar[dict[str, Any]] = {"max_iter": int}

    def threads(self, shape: tuple[int, int]) -> AbstractContextManager[Any]:
        """Hold one of the two BLAS libraries at one thread while skglm runs.

        skglm alternates between NumPy's BLAS and SciPy's, and is up to ten times slower if both
        have threads. Its iterations use SciPy's, so that one keeps its threads, unless the first
        SVD, which uses NumPy's, takes longer than the iterations.
        """
        return _blas_of("scipy" if min(shape) >= SLOW_SVD_ORDER else "numpy").limit(limits=1)

    def solve(self, problem: PeerProblem, weights: Floats, x0: Floats | None) -> tuple[Floats, int]:
        A, b, tol, loss, fit_intercept = problem
        if fit_intercept:
            raise InputError("skglm's FISTA fits no intercept: centre the data, or leave it out")
        from skglm import datafits, penalties, solvers

        datafit = getattr(datafits, self.losses[loss])()
        y = 2.0 * b - 1 if loss_named(loss).classifies else np.array(b, dtype=np.float64)
        # skglm's default stopping test, by subdifferentials, is not defined for the sorted-l1 norm.
        keywords = {"max_iter": NO_ITERATION_CAP, **self.options}
        solver = solvers.FISTA(tol=tol, opt_strategy="fixpoint", **keywords)
        start = () if x0 is None else (x0.copy(), A @ x0)
        x, objectives, _ = solver.solve(
            A, y, datafit, penalties.SLOPE(weights / A.shape[0]), *start
        )
        return x, len(objectives)


@cache
def _blas_of(package: str) -> ThreadpoolController:
    """Find a package's BLAS. The result is cached, as the search would add to a measured time."""
    pools = ThreadpoolController().select(user_api="blas")
    paths = [pool.filepath for pool in pools.lib_controllers]
    return pools.select(filepath=[p for p in paths if package in "/".join(Path(p).parts[-3:-1])])
