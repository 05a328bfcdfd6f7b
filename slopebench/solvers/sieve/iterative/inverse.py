"""The operator ρ(H + ρI)⁻¹ that the splitting method applies, held as one float32 matrix B.

H = AᵀA is the Hessian, with the columns of A divided by their scales. There are two forms:

- narrow: B is the inverse of the Cholesky factor of H + ρI, and the operator is ρBᵀB;
- wide: B = L⁻¹A for the Cholesky factor L of AAᵀ + ρI, and the operator is I − BᵀB.

A row of the narrow B depends only on the columns of A up to its own. So when the working set grows,
as it does along a path, the old rows stay, and all extensions together cost one factorisation.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg.lapack import spotrf, strtri

from slopebench.model.arrays import Floats
from slopebench.model.designs.base import GEMM_SPEEDUP
from slopebench.model.designs.dense.design import matmul
from slopebench.runtime import clock
from slopebench.runtime.threads import in_parallel
from slopebench.solvers.sieve.hessian.hessian import Hessian
from slopebench.solvers.sieve.hessian.low_precision import COPY_COST, square_times
from slopebench.solvers.sieve.working_set import GROWTH

# A factor of this order fills 400 MB.
MAX_ORDER = 10_000
# A float32 matrix product does this many multiply-adds for one unit of cost, on two threads.
SPEED = 2 * GEMM_SPEEDUP
# The Python that makes or extends a factor takes about 1 ms.
UPDATE_OVERHEAD = 5_000_000
# The factor is made this many rows at a time, which is enough for BLAS to run at full speed.
PANEL_ROWS = 256
# Below this share of the norm of H, ρ is lost in the rounding of float32.
LEAST_RHO = 3e-6
# The norm is needed to within a factor of two, which this many steps of the power method give.
POWER_STEPS = 4

_EMPTY = np.zeros((0, 0), np.float32)


def inverse_cost(hessian: Hessian, *, wide: bool, kept: int = 0) -> float:
    """Return the cost of making B, if its first `kept` rows are there already."""
    m, n = hessian.shape
    if (m if wide else n) > MAX_ORDER:
        return math.inf
    if wide:
        return m * m * (n + m / 3) / SPEED + COPY_COST * m * n + UPDATE_OVERHEAD
    dense_gram = m * ((n * n - kept * kept) / 2 / SPEED + COPY_COST * (n - kept))
    gram = dense_gram if hessian.set.dense else hessian.gram_cost()
    return gram + (n**3 - kept**3) / 3 / SPEED + UPDATE_OVERHEAD


class Inverse:
    """The operator for one Hessian, one ρ and one form. `update` makes it follow the set."""

    def __init__(self, hessian: Hessian, rho: float, *, wide: bool) -> None:
        self.hessian, self.wide, self.wanted_rho, self.rho = hessian, wide, rho, rho
        self._columns, self._scales = hessian.set.columns[:0], np.zeros(0)
        self._dense = hessian.set.dense
        self._transposed = self._B = _EMPTY  # Aᵀ, and B. Both may have room for more rows.

    def update_cost(self) -> float:
        if self._columns is self.hessian.set.columns:
            return 0.0
        return inverse_cost(self.hessian, wide=self.wide, kept=self._rows_to_keep())

    def _rows_to_keep(self) -> int:
        changed = self.hessian.set.changed_since(self._columns)
        lost = self.wide or self._dense != self.hessian.set.dense
        return 0 if lost else int(changed.min(initial=self.hessian.shape[1]))

    def update(self, scales: Floats) -> None:
        """Bring B up to date with the set. If rounding does not allow this ρ, it is raised."""
        hessian, (m, n), kept = self.hessian, self.hessian.shape, 0
        hessian.set.append_only = not self.wide
        if self._columns is hessian.set.columns:
            return
        hessian.invested += self.update_cost()
        # The norm is at most the trace, which is about n. So a large ρ needs no estimate of it.
        if self.rho < LEAST_RHO * n and self.rho < (least := LEAST_RHO * _norm(hessian, scales)):
            self.rho = 2 * least
        elif np.array_equal(scales[: (rows := self._rows_to_keep())], self._scales[:rows]):
            kept = rows
        self._scales, self._columns, order = scales, hessian.set.columns, m if self.wide else n
        self._dense = hessian.set.dense
        if self.wide or self._dense:
            self._transposed = _with_room(self._transposed, kept, n, m)
            for i in range(kept, n, PANEL_ROWS):
                j = min(n, i + PANEL_ROWS)
                part = hessian.design().take(np.arange(i, j)).toarray().T
                np.divide(part, scales[i:j, None], out=self._transposed[i:j])
        self._B = _with_room(self._B, kept, order)
        while not _extend(self._B, self._gram_rows, self.rho, kept, order) and self.rho < math.inf:
            self.rho, kept = 10 * self.rho, 0
        if self.wide:
            self._B = _triangular_product(self._transposed, self._B, transposed=True, order="F").T
            self._transposed = _EMPTY

    def _gram_rows(self, i: int, j: int) -> Any:
        """Return rows i to j of H, or of AAᵀ in the wide form, up to column j."""
        scales = self._scales
        if not (self.wide or self._dense):
            return (self.hessian.gram()[i:j, :j] / scales[i:j, None] / scales[:j]).astype("f4")
        M: Any = self._transposed.T if self.wide else self._transposed
        return matmul(M[i:j], M[:j].T)

    def times(self, e: Floats) -> Floats:
        """Return ρ(H + ρI)⁻¹e."""
        if self.wide:
            return e - square_times(self._B, e)
        return self.rho * square_times(self._B[: e.size, : e.size], e, lower=True)


def _norm(hessian: Hessian, scales: Floats) -> float:
    """Estimate the largest eigenvalue of the scaled Hessian."""
    v = np.random.default_rng(0).standard_normal(scales.size)
    for _ in range(POWER_STEPS):
        v = hessian.times(v / (np.linalg.norm(v) or 1.0) / scales) / scales
    return float(np.linalg.norm(v))


def _with_room(matrix: Any, kept: int, rows: int, columns: int = 0) -> Any:
    """Return a matrix with the first `kept` rows of this one, and then zeros up to `rows` or more.

    It is square unless `columns` is given.
    """
    if kept and len(matrix) >= rows:
        matrix[kept:rows] = 0
        return matrix
    room = int(GROWTH * rows) if kept else rows
    larger = np.zeros((room, columns or room), np.float32)
    if kept:
        larger[:kept, : matrix.shape[1]] = matrix[:kept]
    return larger


def _extend(B: Any, gram_rows: Callable[[int, int], Any], rho: float, kept: int, n: int) -> bool:
    """Write rows `kept` to n of the inverse Cholesky factor of a Gram matrix plus ρI into B.

    Return False if rounding has made the sum indefinite.
    """
    for i in range(kept, n, PANEL_ROWS):
        clock.checkpoint()
        j = min(n, i + PANEL_ROWS)
        rows = gram_rows(i, j)
        below = _triangular_product(rows, B[:i, :i], transposed=True)  # the factor's new rows
        schur = rows[:, i:] - below @ below.T + np.float32(rho) * np.eye(j - i, dtype=np.float32)
        factor, failed = spotrf(schur, lower=True)
        if failed:
            return False
        corner = B[i:j, i:j] = strtri(factor, lower=True)[0]
        B[i:j, :i] = _triangular_product(matmul(-corner, below), B[:i, :i], transposed=False)
    return True


def _triangular_product(X: Any, B: Any, *, transposed: bool, order: Any = "C") -> Any:
    """Return XB or XBᵀ for a lower triangular B, skipping most of its zeros."""
    n = len(B)
    out, starts = np.empty((len(X), n), np.float32, order), range(0, n, PANEL_ROWS)
    starts = starts[::-1] if transposed else starts  # the threads take the longest panels first

    def multiply(first: int, last: int) -> None:
        for i in starts[first:last]:
            j = min(n, i + PANEL_ROWS)
            left, right = (X[:, :j], B[i:j, :j].T) if transposed else (X[:, i:], B[i:, i:j])
            np.matmul(left, right, out=out[:, i:j])

    in_parallel(multiply, len(starts), len(X) * n * n / SPEED)
    return out
