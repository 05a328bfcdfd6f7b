"""The adapter for adelie, which solves the lasso: SLOPE with equal weights."""

import os
from collections.abc import Sequence
from functools import cache
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError, SlopebenchError
from slopebench.model.arrays import Floats
from slopebench.runtime.blas import serial_blas
from slopebench.solvers.peers.base import NO_ITERATION_CAP, Peer, PeerProblem


class Adelie(Peer):
    """adelie's `grpnet`, given our sequence of penalties and told never to stop early."""

    name = "adelie"
    description = "Peer for equal weights: coordinate descent in C++, by Yang and Hastie"
    losses: ClassVar[dict[str, str]] = {"squared": "gaussian", "logistic": "binomial"}
    settings: ClassVar[dict[str, Any]] = {
        "screen_rule": ("pivot", "strong"),
        "max_iters": int,
        "irls_max_iters": int,
        "n_threads": int,
    }
    # adelie asks for NumPy 1, but runs on 2.
    installation = "run `pip install adelie --no-deps` and `pip install ipython`"
    # adelie's tolerance bounds the change of the objective, which falls as the square of the
    # duality gap. So its tolerances go far below those of the other peers.
    tolerances = tuple(float(f"1e-{k}") for k in range(4, 25))

    def __init__(self, threads: int | None = None) -> None:
        """By default, adelie gets as many threads as our solvers may use."""
        self._threads = threads

    def solve(
        self, problem: PeerProblem, weights: Floats, x0: Floats | None
    ) -> tuple[Floats, None]:
        return self.solve_path(problem, [weights])[0], None

    def solve_path(self, problem: PeerProblem, path: Sequence[Floats]) -> list[Floats]:
        A, b, tol, loss, fit_intercept = problem
        if any(weights[0] != weights[-1] for weights in path):
            raise InputError("adelie solves the lasso: the weights must all be equal")
        adelie = import_adelie()
        penalties = np.array([weights[0] for weights in path]) / A.shape[0]
        negated, places = np.unique(-penalties, return_inverse=True)
        keywords = {
            "max_iters": NO_ITERATION_CAP,
            "n_threads": self._threads or serial_blas.threads(),
        }
        keywords |= self.options
        matrix = adelie.matrix.sparse if sp.issparse(A) else adelie.matrix.dense
        state = adelie.grpnet(
            matrix(A, n_threads=keywords["n_threads"]),
            getattr(adelie.glm, self.losses[loss])(np.array(b)), lmda_path=-negated,
            intercept=fit_intercept, tol=tol, irls_tol=tol, early_exit=False, progress_bar=False,
            **keywords,
        )  # fmt: skip
        points = state.betas.toarray()
        if len(points) != negated.size:
            raise SlopebenchError(f"adelie ended its path at point {len(points)} of {negated.size}")
        return [points[k] for k in places]


@cache
def import_adelie() -> Any:
    """Import adelie, and give this thread back its cores.

    The import binds the thread to one core. Every thread that it starts later would inherit that.
    """
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    import adelie

    if cores:
        os.sched_setaffinity(0, cores)
    return adelie
