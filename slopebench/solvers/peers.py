"""Other people's SLOPE solvers, called through their public interfaces and given their best case.

Both minimise a mean over the m rows, so they are passed the weights divided by m. Neither is
imported before it is used.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache
from importlib import metadata, util
from typing import Any
from unittest import mock

import numpy as np
import scipy.sparse as sp
from threadpoolctl import ThreadpoolController

from slopebench.errors import InputError, SlopebenchError
from slopebench.model.arrays import Floats
from slopebench.model.design import Design
from slopebench.model.loss import LOSSES
from slopebench.model.sparse import SparseDesign
from slopebench.model.threads import serial_blas

# The largest cap that a C int holds: only the tolerance or the time limit stops a peer.
NO_ITERATION_CAP = 2**31 - 1
# Weight sequences that agree to this after scaling are multiples of one another but for rounding.
MULTIPLE_RTOL = 1e-13


class Peer(ABC):
    """A solver from another package. It solves the problem of `slopebench.solve`."""

    name: str
    description: str
    losses = LOSSES
    # Decades, loosest first, from one that next to nothing passes down to rounding.
    tolerances = tuple(float(f"1e-{k}") for k in range(2, 15))

    def installed(self) -> bool:
        """Whether the package can be imported."""
        return util.find_spec(self.name) is not None

    def require(self) -> None:
        """Say how to install the package, if it is missing."""
        if not self.installed():
            raise SlopebenchError(
                f"the solver {self.name} is not installed: run `pip install {self.name}`, or "
                "install slopebench with its extra `peers`"
            )

    def version(self) -> str:
        """The installed version."""
        self.require()
        return metadata.version(self.name)

    def prepare(self, A: Any) -> Any:
        """A as both peers like it: float64, and column-major or CSC with sorted 32-bit indices."""
        if isinstance(A, Design):
            A = A.tocsc() if isinstance(A, SparseDesign) else A.toarray()
        if not sp.issparse(A):
            return np.require(A, np.float64, ["F_CONTIGUOUS", "ALIGNED", "WRITEABLE"])
        matrix = sp.csc_matrix(A, dtype=np.float64, copy=True)
        matrix.sum_duplicates()
        # This constructor narrows the indices whenever they fit.
        return sp.csc_matrix((matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)

    def warm_up(self, A: Any = None, loss: str | None = None) -> None:
        """Import and compile, on a tiny problem: for all cases, or for A's layout and one loss."""
        tiny = np.vander([1.0, -0.5, 0.25, 2.0], 3)
        for matrix in (tiny, sp.csc_array(tiny)):
            if A is None or sp.issparse(A) == sp.issparse(matrix):
                for each in self.losses if loss is None else (loss,):
                    path = [np.full(3, 0.2), np.full(3, 0.1)]
                    b = np.array([1.0, 0.0, 0.0, 1.0])
                    self.fit(self.prepare(matrix), b, path[0], tol=1e-2, loss=each)
                    self.fit_path(self.prepare(matrix), b, path, tol=1e-2, loss=each)

    @abstractmethod
    def fit(
        self,
        A: Any,
        b: Floats,
        weights: Floats,
        *,
        tol: float,
        loss: str = "squared",
        fit_intercept: bool = False,
    ) -> tuple[Floats, int | None]:
        """x and the peer's count of iterations, for a prepared A and the peer's own tolerance."""

    @abstractmethod
    def fit_path(
        self,
        A: Any,
        b: Floats,
        list_of_weights: Sequence[Floats],
        *,
        tol: float,
        loss: str = "squared",
        fit_intercept: bool = False,
    ) -> list[Floats]:
        """An x for each weight sequence, warm-started as far as the peer allows."""


class SortedL1(Peer):
    """Its defaults (cyclic hybrid descent, strong screening) neither centre nor scale."""

    name = "sortedl1"
    description = "Peer: hybrid coordinate descent in C++, by Larsson and others"

    def fit(
        self,
        A: Any,
        b: Floats,
        weights: Floats,
        *,
        tol: float,
        loss: str = "squared",
        fit_intercept: bool = False,
    ) -> tuple[Floats, int | None]:
        model = self._model(weights / A.shape[0], tol, loss, fit_intercept)
        with _unchecked():
            model.fit(A, b)
        return np.ravel(model.coef_), int(model.n_iter_)

    def fit_path(
        self,
        A: Any,
        b: Floats,
        list_of_weights: Sequence[Floats],
        *,
        tol: float,
        loss: str = "squared",
        fit_intercept: bool = False,
    ) -> list[Floats]:
        multiples = _multiples(list_of_weights)
        if multiples is None:  # it has no other warm start
            return [
                self.fit(A, b, weights, tol=tol, loss=loss, fit_intercept=fit_intercept)[0]
                for weights in list_of_weights
            ]
        model = self._model(list_of_weights[0] / A.shape[0], tol, loss, fit_intercept)
        order = np.argsort(-multiples, kind="stable")
        with _unchecked():
            path = model.path(
                A, b, alphas=multiples[order],
                tol_dev_change=0.0, tol_dev_ratio=1.0, max_clusters=A.shape[1] + 1,  # never early
            )  # fmt: skip
        points = path.coefs.reshape(A.shape[1], -1).T
        if len(points) != order.size:
            raise SlopebenchError(f"sortedl1 ended its path at point {len(points)} of {order.size}")
        return [points[k] for k in np.argsort(order)]

    def _model(self, weights: Floats, tol: float, loss: str, fit_intercept: bool) -> Any:
        self.require()
        return _import_sortedl1().Slope(
            lam=weights,
            alpha=1.0,
            fit_intercept=fit_intercept,
            loss={"squared": "quadratic", "logistic": "logistic"}[loss],
            max_iter=NO_ITERATION_CAP,
            tol=tol,
        )


class Skglm(Peer):
    """Its solver is called directly, which spares it the checks and copies of its estimator."""

    name = "skglm"
    description = "Peer: FISTA compiled with numba, by Bertrand and others"

    def fit(
        self,
        A: Any,
        b: Floats,
        weights: Floats,
        *,
        tol: float,
        loss: str = "squared",
        fit_intercept: bool = False,
    ) -> tuple[Floats, int | None]:
        return self._descend(A, b, weights, tol, loss, fit_intercept, None)

    def fit_path(
        self,
        A: Any,
        b: Floats,
        list_of_weights: Sequence[Floats],
        *,
        tol: float,
        loss: str = "squared",
        fit_intercept: bool = False,
    ) -> list[Floats]:
        points, x = [], None
        for weights in list_of_weights:
            x, _ = self._descend(A, b, weights, tol, loss, fit_intercept, x)
            points.append(x)
        return points

    def _descend(
        self,
        A: Any,
        b: Floats,
        weights: Floats,
        tol: float,
        loss: str,
        fit_intercept: bool,
        x0: Floats | None,
    ) -> tuple[Floats, int]:
        self.require()
        if fit_intercept:
            raise InputError("skglm's FISTA fits no intercept: centre the data, or leave it out")
        from skglm import datafits, penalties, solvers

        if loss == "squared":
            datafit, y = datafits.Quadratic(), np.array(b, dtype=np.float64)
        else:
            datafit, y = datafits.Logistic(), 2.0 * b - 1
        # Its default test, by subdifferentials, is not defined for the sorted norm.
        solver = solvers.FISTA(max_iter=NO_ITERATION_CAP, tol=tol, opt_strategy="fixpoint")
        start = () if x0 is None else (x0.copy(), A @ x0)
        x, objectives, _ = solver.solve(
            A, y, datafit, penalties.SLOPE(weights / A.shape[0]), *start
        )
        return x, len(objectives)


@cache
def _import_sortedl1() -> Any:
    """Import it so that it uses as many threads as our solvers may.

    It has no setting for them, and takes half of those that OpenMP allows as it is loaded. So the
    limit is doubled for that moment, both in an OpenMP that is loaded already and in a new one.
    """
    import sklearn  # noqa: F401  (its OpenMP must not be loaded under the doubled limit)

    threads = serial_blas.threads()
    before = ThreadpoolController().select(user_api="openmp")
    with (
        mock.patch.dict(os.environ, OMP_NUM_THREADS=str(2 * threads)),
        before.limit(limits=2 * threads),
    ):
        import sortedl1
    known = {library.filepath for library in before.lib_controllers}
    for library in ThreadpoolController().select(user_api="openmp").lib_controllers:
        if library.filepath not in known:
            library.set_num_threads(threads)
    return sortedl1


def _unchecked() -> Any:
    """Spare a scikit-learn estimator the search for NaN, which our solvers do not make either."""
    from sklearn import config_context

    return config_context(assume_finite=True)


def _multiples(list_of_weights: Sequence[Floats]) -> Floats | None:
    """Each sequence as a multiple of the first, if all are."""
    if not len(list_of_weights):
        return None
    first = list_of_weights[0]
    multiples = np.array([weights[0] / first[0] for weights in list_of_weights])
    for multiple, weights in zip(multiples, list_of_weights, strict=True):
        if np.abs(weights - multiple * first).max() > MULTIPLE_RTOL * weights[0]:
            return None
    return multiples


PEERS: dict[str, Peer] = {peer.name: peer for peer in (SortedL1(), Skglm())}
