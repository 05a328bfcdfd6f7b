"""The matrix G ⪰ AAᵀ of ADMM's step in y: AAᵀ itself, or its leading eigenpairs and a bound.

That step multiplies by (I + σG)⁻¹, where σ is ADMM's penalty parameter. A *pair* is an eigenvalue
with its eigenvector, and the *order* is the smaller dimension of A.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import LinearOperator, eigsh

from slopebench.model.arrays import Floats
from slopebench.model.designs.base import Design
from slopebench.model.designs.dense.design import DenseDesign
from slopebench.runtime import clock
from slopebench.runtime.blas import serial_blas

# This many leading pairs remove the few dominant directions that real designs have.
LEADING_PAIRS = 20
# G need only lie above AAᵀ, so the pairs are found to this tolerance, and their values raised.
LANCZOS_TOL = 0.02
# Finding the leading pairs takes about this many products with A.
LANCZOS_PRODUCTS = 150
# A whole eigendecomposition costs this times the cube of the order, in entries of a dense product.
EIGH_COST = 0.7
# This many power iterations give the largest eigenvalue to about a factor of two, which is enough
# to tell whether it dominates.
POWER_STEPS = 3
# While σ times the largest omitted eigenvalue is below this, ADMM takes about as many iterations as
# it would with all the pairs.
MAX_OMITTED_SIGMA_LAMBDA = 10.0
# An eigenvalue λ with σλ below this changes the step by less than that fraction. Its pair is left
# out of the inverse, which makes each iteration cheaper.
NEGLIGIBLE_SIGMA_LAMBDA = 0.02


class Majorant:
    """G as some leading eigenpairs of AAᵀ, with a bound on the rest in all other directions.

    The leading pairs are used until σ is so large that the others matter. Then all pairs are
    computed, once, and are used for every later σ.
    """

    def __init__(self, A: Design, max_order: int) -> None:
        """All pairs are found only up to the order `max_order`, or 2·LEADING_PAIRS if larger."""
        self._A, self._wide, self._order = A, A.shape[0] <= A.shape[1], min(A.shape)
        self._may_be_whole = self._order <= max(max_order, 2 * LEADING_PAIRS)
        self._start = np.random.default_rng(0).standard_normal(self._order)
        if self._may_be_whole and (self._whole_is_cheap() or not self._has_dominant_pairs()):
            self._find_all()
        else:
            self._find_leading()

    def _times(self, v: Floats) -> Floats:
        """Multiply v by the smaller of AAᵀ and AᵀA."""
        clock.checkpoint()
        A, v = self._A, v.ravel().copy()
        return A.matvec(A.rmatvec(v)) if self._wide else A.rmatvec(A.matvec(v))

    def _whole_is_cheap(self) -> bool:
        cost = self._A.gram_cost() + EIGH_COST * self._order**3
        return self._order <= 2 * LEADING_PAIRS or cost <= LANCZOS_PRODUCTS * self._A.cost

    def _has_dominant_pairs(self) -> bool:
        """Whether LEADING_PAIRS times the estimated largest eigenvalue exceeds their total."""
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
        self._omitted_eigenvalue = 0.0

    def _find_leading(self) -> None:
        operator = LinearOperator((self._order,) * 2, self._times, dtype=np.float64)
        values, vectors = eigsh(operator, LEADING_PAIRS, v0=self._start, tol=LANCZOS_TOL)
        self._keep(values, vectors, 1 + 2 * LANCZOS_TOL)
        self._omitted_eigenvalue = float(self.values[-1])

    def _keep(self, rising: Floats, vectors: Floats, margin: float) -> None:
        self.values, self._margin = margin * np.maximum(rising[::-1], 0.0), margin
        self._vectors = np.asfortranarray(vectors[:, ::-1])

    def inverse(self, sigma: float) -> Callable[[Floats], Floats]:
        """Return the function r ↦ (I + σG)⁻¹r."""
        if self._may_be_whole and sigma * self._omitted_eigenvalue > MAX_OMITTED_SIGMA_LAMBDA:
            self._find_all()
        A, count = (
            self._A,
            max(1, int(np.count_nonzero(sigma * self.values > NEGLIGIBLE_SIGMA_LAMBDA))),
        )
        values, Q = self.values[:count], DenseDesign(self._vectors[:, :count])
        rest = 1 / (
            1
            + sigma * (self.values[count] if count < self.values.size else self._omitted_eigenvalue)
        )
        extra = 1 / (1 + sigma * values) - rest
        if self._wide:
            return lambda r: rest * r + Q.matvec(extra * Q.rmatvec(r))
        # Q holds right singular vectors, and AQ/√λ the left ones.
        extra /= np.where(values > 0, values / self._margin, 1.0)
        return lambda r: rest * r + A.matvec(Q.matvec(extra * Q.rmatvec(A.rmatvec(r))))
