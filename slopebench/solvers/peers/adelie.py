"""The adapter for adelie, which solves the lasso: SLOPE with equal weights."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError, SlopebenchError
from slopebench.model.arrays import Floats
from slopebench.model.losses import DEFAULT_LOSS
from slopebench.model.threads import serial_blas
from slopebench.solvers.peers.base import NO_ITERATION_CAP, Peer


class Adelie(Peer):
    """Its path is given our points, and never ends early."""

    name = "adelie"
    description = "Peer for equal weights: coordinate descent in C++, by Yang and Hastie"
    losses: ClassVar[dict[str, str]] = {"squared": "gaussian", "logistic": "binomial"}
    settings: ClassVar[dict[str, Any]] = {
        "screen_rule": ("pivot", "strong"),
        "max_iters": int,
        "irls_max_iters": int,
        "n_threads": int,
    }
    # It asks for NumPy 1, but runs on 2.
    installation = "run `pip install adelie --no-deps` and `pip install ipython`"
    # It stops on changes of the objective, which fall as the square of the duality gap.
    tolerances = tuple(float(f"1e-{k}") for k in range(4, 25))

    def __init__(self, threads: int | None = None) -> None:
        """By default it has as many threads as our solvers."""
        self._threads = threads

    def fit(
        self,
        A: Any,
        b: Floats,
        weights: Floats,
        *,
        tol: float,
        loss: str = DEFAULT_LOSS,
        fit_intercept: bool = False,
    ) -> tuple[Floats, int | None]:
        (x,) = self.fit_path(A, b, [weights], tol=tol, loss=loss, fit_intercept=fit_intercept)
        return x, None

    def fit_path(
        self,
        A: Any,
        b: Floats,
        list_of_weights: Sequence[Floats],
        *,
        tol: float,
        loss: str = DEFAULT_LOSS,
        fit_intercept: bool = False,
    ) -> list[Floats]:
        self.require()
        if any(weights[0] != weights[-1] for weights in list_of_weights):
            raise InputError("adelie solves the lasso: the weights must all be equal")
        import adelie

        levels = np.array([weights[0] for weights in list_of_weights]) / A.shape[0]
        falling, places = np.unique(-levels, return_inverse=True)
        own = {"max_iters": NO_ITERATION_CAP, "n_threads": self._threads or serial_blas.threads()}
        own |= self.options
        matrix = adelie.matrix.sparse if sp.issparse(A) else adelie.matrix.dense
        state = adelie.grpnet(
            matrix(A, n_threads=own["n_threads"]),
            getattr(adelie.glm, self.losses[loss])(np.array(b)), lmda_path=-falling,
            intercept=fit_intercept, tol=tol, irls_tol=tol, early_exit=False, progress_bar=False,
            **own,
        )  # fmt: skip
        points = state.betas.toarray()
        if len(points) != falling.size:
            raise SlopebenchError(f"adelie ended its path at point {len(points)} of {falling.size}")
        return [points[k] for k in places]
