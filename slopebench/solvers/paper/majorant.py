"""The matrix G ⪰ AAᵀ of ADMM's step in y: AAᵀ itself, or its leading eigenpairs and a bound."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import LinearOperator, eigsh

from slopebench.model import clock
from slopebench.model.arrays import Floats
from slopebench.model.designs.base import Design
from slopebench.model.designs.dense import DenseDesign
from slopebench.model.threads import serial_blas

# This many leading pairs remove the few dominant directions that real designs have.
LEADING_PAIRS = 20
# G need only lie above AAᵀ: the pairs are found roughly, and their values raised to make up for it.
LANCZOS_TOL = 0.02
# Finding them takes about this many products with A. A whole decomposition costs this times order³.
LANCZOS_PRODUCTS, EIGH_COST = 150, 0.7
# The largest eigenvalue is needed to within a factor of two, to tell whether it dominates.
POWER_STEPS = 3
# Up to this σλ of the first pair that is left out, ADMM takes about as many iterations as with all.
MOST_LEFT_OUT = 10.0
# An eigenvalue with σλ below this changes the step by less than that share, so it is rounded up.
NEGLIGIBLE = 0.02


class Majorant:
    """Some eigenpairs of AAᵀ, and the next eigenvalue for all other directions.

    The leading pairs serve until σ makes the others matter. All pairs then serve every σ.
    """

    def __init__(self, A: Design, max_order: int) -> None:
        """No matrix of a higher order than `max_order` is decomposed whole."""
        self._A, self._wide, self._order = A, A.shape[0] <= A.shape[1], min(A.shape)
        self._may_be_whole = self._order <= max(max_order, 2 * LEADING_PAIRS)
        self._start = np.random.default_rng(0).standard_normal(self._order)
        if self._may_be_whole and (self._whole_is_cheap() or not self._has_dominant_pairs()):
            self._find_all()
        else:
            self._find_leading()

    def _times(self, v: Floats) -> Floats:
        """The product with the smaller of AAᵀ and AᵀA."""
        clock.checkpoint()
        A, v = self._A, v.ravel().copy()
        return A.matvec(A.rmatvec(v)) if self._wide else A.rmatvec(A.matvec(v))

    def _whole_is_cheap(self) -> bool:
        cost = self._A.gram_cost() + EIGH_COST * self._order**3
        return self._order <= 2 * LEADING_PAIRS or cost <= LANCZOS_PRODUCTS * self._A.cost

    def _has_dominant_pairs(self) -> bool:
        """Whether the leading pairs could make up the sum of all eigenvalues."""
        v = self._start
        for _ in range(POWER_STEPS):
            v = self._times(v / (np.linalg.norm(v) or 1.0))
        return bool(LEADING_PAIRS * np.linalg.norm(v) > self._A.column_squares().sum())

    def _find_all(self) -> None:
        square = self._A.outer() if self._wide else self._A.gram()
        clock.checkpoint()
        with serial_blas.lifted(self._order**3):
            values, vectors = eigh(square, overwrite_a=True, check_finite=False, driver="evd")
        self._keep(values, vectors, 1.0)
        self._rest = 0.0

    def _find_leading(self) -> None:
        operator = LinearOperator((self._order,) * 2, self._times, dtype=np.float64)
        values, vectors = eigsh(operator, LEADING_PAIRS, v0=self._start, tol=LANCZOS_TOL)
        self._keep(values, vectors, 1 + 2 * LANCZOS_TOL)
        self._rest = float(self.values[-1])

    def _keep(self, rising: Floats, vectors: Floats, margin: float) -> None:
        self.values, self._margin = margin * np.maximum(rising[::-1], 0.0), margin
        self._vectors = np.asfortranarray(vectors[:, ::-1])

    def inverse(self, sigma: float) -> Callable[[Floats], Floats]:
        """r ↦ (I + σG)⁻¹r."""
        if self._may_be_whole and sigma * self._rest > MOST_LEFT_OUT:
            self._find_all()
        A, count = self._A, max(1, int(np.count_nonzero(sigma * self.values > NEGLIGIBLE)))
        values, Q = self.values[:count], DenseDesign(self._vectors[:, :count])
        rest = 1 / (1 + sigma * (self.values[count] if count < self.values.size else self._rest))
        extra = 1 / (1 + sigma * values) - rest
        if self._wide:
            return lambda r: rest * r + Q.matvec(extra * Q.rmatvec(r))
        # Q holds right singular vectors, and AQ/√λ the left ones.
        extra /= np.where(values > 0, values / self._margin, 1.0)
        return lambda r: rest * r + A.matvec(Q.matvec(extra * Q.rmatvec(A.rmatvec(r))))
