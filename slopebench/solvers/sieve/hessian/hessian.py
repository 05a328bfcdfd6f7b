"""The Hessian of a loss on a working set, in each form that a method asks for."""

import math

import numpy as np
from scipy.linalg.blas import dger

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import GEMM_SPEEDUP, Design
from slopebench.model.designs.centered import weighted
from slopebench.model.designs.dense.design import matmul
from slopebench.model.designs.dense.row_kernels import dot_rows
from slopebench.runtime import clock
from slopebench.runtime.blas import serial_blas
from slopebench.runtime.threads import in_parallel
from slopebench.solvers.sieve.hessian.low_precision import ENTRY_COST, ShortCopy, square_times
from slopebench.solvers.sieve.working_set import GROWTH, WorkingSet

# A Gram matrix of this order takes 200 MB.
MAX_GRAM_ORDER = 5000
# A dense Gram matrix is summed over bands of this many rows, which stay in the cache.
BAND_ROWS = 1024
# Up to this order, BLAS makes poor use of threads, so each thread sums its own bands instead.
SMALL_ORDER = 700
# The 16-bit copy is made after this many products, by when it would have paid for itself.
PRODUCTS_BEFORE_COPY = 6

_NONE = np.zeros(0)


class Hessian:
    """H = AᵀDA, for the set's columns A and the rows' curvatures D. It follows the set's changes.

    With an intercept, the columns are first centred by their means under D.
    """

    def __init__(
        self,
        working: WorkingSet,
        copy: ShortCopy,
        curvatures: Floats | None = None,
        *,
        center: bool = False,
    ) -> None:
        self.set, self.copy = working, copy
        self.curvatures, self._center = curvatures, center
        self._roots = _NONE if curvatures is None else np.sqrt(curvatures)
        self._top = float(self._roots.max()) ** 2 if self._roots.size else 1.0
        self._relative = (self._roots**2 / self._top).astype(np.float32)  # its range is narrow
        self._gram, self._gram_columns = np.empty((0, 0)), working.columns[:0]
        self._version, self._products = -1, 0
        self.invested = 0.0  # the cost of the Gram matrix and the factors that were made of it

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of A."""
        return self.set.shape

    def _follow(self) -> None:
        """Forget what was computed for an earlier version of the set."""
        if self._version != self.set.version:
            self._version = self.set.version
            self._design: Design | None = None
            self._diagonal: Floats | None = None
            self._u: Floats | None = None
            self._stale: Indices | None = None

    def design(self) -> Design:
        """Return the matrix whose Gram matrix is H."""
        self._follow()
        if self.curvatures is None:
            return self.set.design
        if self._design is None:
            self._design = weighted(self.set.design, self.curvatures, center=self._center)
        return self._design

    def row_factors(self) -> tuple[Floats, Floats]:
        """Return the `roots` and the `axes` with which pivoting's `Model` has this Hessian."""
        roots = self._roots
        return roots, roots[None] / math.sqrt(roots @ roots) if self._center else np.zeros((0, 0))

    def target(self, z: Floats, y: Floats) -> Floats:
        """Return the b for which ½‖Bx − b‖², with B = `design`, has the gradient Aᵀy at Ax = z."""
        roots, axes = self.row_factors()
        b = roots * z
        if axes.size:
            b -= (axes @ b) @ axes
        return b - np.divide(y, roots, out=np.zeros(roots.size), where=roots > 0)

    def densifying_cost(self) -> float:
        """Return the cost of having H as dense columns with `row_factors`."""
        return self.set.densifying_cost()

    def diagonal(self) -> Floats:
        """Return the diagonal of H."""
        self._follow()
        if self._diagonal is None:
            has_gram = self._has_gram()
            self._diagonal = self.gram().diagonal().copy() if has_gram else self._find_diagonal()
        return self._diagonal

    def _find_diagonal(self) -> Floats:
        if not self.set.dense or self.curvatures is None:
            return self.design().column_squares()
        total = self.curvatures.sum()
        means, variances, _ = self.set.design.moments(self.curvatures / total, self._roots)
        return total * (variances if self._center else variances + means**2)

    def _stale_slots(self) -> Indices:
        """Return the slots whose row of the Gram matrix is missing or out of date."""
        self._follow()
        if self._stale is None:
            self._stale = self.set.changed_since(self._gram_columns)
        return self._stale

    def _has_gram(self) -> bool:
        return not self._stale_slots().size

    def gram_cost(self) -> float:
        """Return what `gram` would cost now."""
        n = self.shape[1]
        stale = self._stale_slots().size if self._gram_columns.size else n
        if not stale or n > MAX_GRAM_ORDER:
            return math.inf if stale else 0.0
        return self._rows_cost(stale)

    def _rows_cost(self, stale: int) -> float:
        (m, n), design = self.shape, self.set.design
        if self.set.dense:
            return m * n * (2 + min(1.5 * stale, n / 2) / GEMM_SPEEDUP) + 10 * stale * n
        return design.cost * (10 + design.cost / m * min(stale / n, 0.5)) + 20 * stale * n

    def replacement_cost(self) -> float:
        """Estimate the cost of setting up another Hessian as far as this one."""
        return self.invested + 4 * self.set.design.cost

    def gram(self) -> Floats:
        """Return H as an array. Only the rows of new columns are computed."""
        n, stale = self.shape[1], self._stale_slots()
        if stale.size > (n / 3 if self.set.dense else n / 2):
            self.invested += self.gram_cost()
            self._gram = self._rows(None)
        elif stale.size:
            if n > len(self._gram):
                old = self._gram
                self._gram = np.empty((int(GROWTH * n),) * 2)
                self._gram[: len(old), : len(old)] = old
            rows = self._rows(stale)
            self._gram[stale, :n], self._gram[:n, stale] = rows, rows.T
        self._gram_columns, self._stale = self.set.columns, stale[:0]
        return self._gram[:n, :n]

    def _rows(self, slots: Indices | None) -> Floats:
        """Compute some rows of H, or all for None."""
        working, weights, m = self.set, self.curvatures, self.shape[0]
        if not working.dense:
            rows = working.design.gram_rows(slots, np.ones(m) if weights is None else weights)
        elif slots is None:
            rows = self._square()
        else:
            some = working.transposed()[slots]
            rows = matmul(some if weights is None else some * weights, working.transposed().T)
        if self._center:
            u = self._axis()
            dger(-1.0, u, u if slots is None else u[slots], a=rows.T, overwrite_a=True)
        return rows

    def _square(self) -> Floats:
        """Compute AᵀDA for a dense set."""
        (m, n), columns, roots = self.shape, self.set.transposed(), self._roots
        parts, bands = np.zeros((4 if n <= SMALL_ORDER else 1, n, n)), range(0, m, BAND_ROWS)

        def add_up(first: int, last: int) -> None:
            for k in range(first, last):
                for i in bands[k :: len(parts)]:
                    clock.checkpoint()
                    band = columns[:, i : i + BAND_ROWS]
                    band = band * roots[i : i + BAND_ROWS] if roots.size else band
                    parts[k] += band @ band.T

        with serial_blas.lifted(self.gram_cost() if n > SMALL_ORDER else 0):
            in_parallel(add_up, min(len(parts), len(bands)), self.gram_cost())
        return parts[: len(bands)].sum(axis=0)

    def times(self, v: Floats) -> Floats:
        """Return Hv."""
        if self._has_gram():
            gram, out = self.gram(), np.empty(v.size)
            in_parallel(lambda i, j: dot_rows(gram[i:j], v, out[i:j]), v.size, gram.size)
            return out
        return self._times_by_design(v)

    def _times_by_design(self, v: Floats) -> Floats:
        design = self.design()
        return design.rmatvec(design.matvec(v))

    def rough_cost(self) -> float:
        """Return the cost of `rough_times`."""
        design, n = self.set.design, self.shape[1]
        cost = design.cost * (ENTRY_COST if self.set.dense else 2)
        return min(cost, n * n) if self._has_gram() else cost

    def rough_times(self, v: Floats) -> Floats:
        """Return Hv to about four digits, by the quickest way."""
        self._products += 1
        if self._has_gram() and self.rough_cost() == v.size**2:
            return self.times(v)
        if not self.set.dense or self._products <= PRODUCTS_BEFORE_COPY:
            return self._times_by_design(v)
        matrix, units = self.copy.current()
        image = square_times(matrix, v * units, self._relative) * (self._top * units)
        return image - self._axis() * (self._axis() @ v) if self._center else image

    def _axis(self) -> Floats:
        """Return the u for which centring the columns subtracts uuᵀ from their Gram matrix."""
        self._follow()
        if self._u is None:
            self._u = self.set.design.rmatvec(self._roots * self.row_factors()[1][0])
        return self._u
