"""The arrays that pivoting works in, kept from one solve to the next."""

import numpy as np
import scipy.sparse as sp

from slopebench.model.arrays import Floats, Indices
from slopebench.model.sorted_l1 import ZERO, Clusters
from slopebench.runtime import clock
from slopebench.runtime.blas import serial_blas
from slopebench.solvers.cholesky import cholesky
from slopebench.solvers.sieve.pivoting.loop import CHANGES_PER_PRICING
from slopebench.solvers.sieve.pivoting.pattern import (
    COLUMNS,
    GRAM,
    RIDGE,
    Model,
    Pattern,
    append,
    fill_rows,
)
from slopebench.solvers.sieve.pivoting.pricing import Prices

# From this many clusters on, LAPACK makes the factor faster than one column at a time does.
MIN_LAPACK_ORDER = 48

_NONE, _NO_ROWS = np.zeros(0), np.zeros((0, 0))
_FORMS = {form: np.array([form]) for form in (COLUMNS, GRAM)}


class State:
    """A model, and the pattern of an x."""

    model: Model
    pattern: Pattern
    prices: Prices

    def __init__(
        self,
        form: int,
        matrix: Floats,
        x: Floats,
        roots: Floats = _NONE,
        axes: Floats = _NO_ROWS,
        coupling: Floats = _NO_ROWS,
        multiplicities: Indices | None = None,
    ) -> None:
        """See `Model` for the arguments. The caller must fill in `model.b`, and make the factor."""
        self.form, self._multiplicities = form, multiplicities
        self._factors = roots, coupling, axes
        support, values, starts = clusters = Clusters.of(x) if np.count_nonzero(x) else ZERO
        self.rank = r = clusters.rank
        self._allocate(matrix)
        if r:
            pattern, counts = self.pattern, self.model.multiplicities[support]
            self.model.x[:], pattern.size[:r] = x, np.add.reduceat(counts, starts[:-1])
            pattern.cluster[support] = pattern.factored[:r].repeat(starts[1:] - starts[:-1])
            pattern.sign[support] = np.copysign(counts, values)
            pattern.magnitude[:r] = np.abs(values[starts[:-1]])
            pattern.ranked[:r] = pattern.factored[:r]

    def _allocate(self, matrix: Floats) -> None:
        """Allocate arrays with room for up to twice the clusters, and for more coefficients."""
        n, r = len(matrix), self.rank
        width = 2 * n + n // 4  # the set may double
        room = min(r + min(r, 32 * CHANGES_PER_PRICING) + 4 * CHANGES_PER_PRICING, width)
        self._ones = np.full(width, 1)
        self.pattern = Pattern(
            cluster=-self._ones, sign=np.empty(width),
            W=np.empty((room, width if self.form == GRAM else matrix.shape[1])),
            magnitude=np.empty(room), gradient=np.empty(room), ridge=np.empty(room),
            size=np.empty(room, np.int64), ranked=np.empty(room, np.int64),
            factored=np.arange(room), R=np.empty((room, room)), work=np.zeros(1),
        )  # fmt: skip
        self.prices = Prices(
            members=np.empty(width, np.int64), starts=np.empty(room + 1, np.int64),
            cuts=np.empty(room, np.int64), scores=np.empty(width),
            entering=np.empty(width + 1, np.int64), blocks=np.empty(width + 1, np.int64),
        )  # fmt: skip
        self._set_matrix(matrix, _NONE)

    def _set_matrix(self, matrix: Floats, x: Floats) -> None:
        n, length = matrix.shape
        b, y, new_x = np.empty(length), np.empty(length), np.zeros(n)
        new_x[: x.size] = x
        counts = self._ones[:n] if self._multiplicities is None else self._multiplicities
        g = y if self.form == GRAM else np.empty(n)
        self.model = Model(_FORMS[self.form], matrix, counts, *self._factors, b, y, g, new_x)

    def holds(self, x: Floats) -> bool:
        """Whether x is the pattern's x, perhaps with more zeros for which there is room."""
        own, pattern, r = self.model.x, self.pattern, self.rank
        # A cluster of magnitude 0 is outside the support, so the set may have reused its slots.
        has_zero = r and not pattern.magnitude[pattern.ranked[r - 1]] > 0
        if has_zero or not own.size <= x.size <= pattern.sign.size:
            return False
        return not (np.count_nonzero(x[: own.size] != own) or np.count_nonzero(x[own.size :]))

    def replace_matrix(self, matrix: Floats) -> None:
        """Take a new matrix, in which only the rows of zero coefficients are changed or added."""
        self._set_matrix(matrix, self.model.x)
        if self.form == GRAM:
            fill_rows(self.model, self.pattern, self.rank)

    def factorise(self) -> None:
        """Make W and the factor of a new pattern."""
        model, pattern, r = self.model, self.pattern, self.rank
        if not r:
            return
        fill_rows(model, pattern, r)
        if r < MIN_LAPACK_ORDER or not self._factorise_at_once():
            for k in range(r):
                clock.checkpoint()
                append(model, pattern, k)

    def _factorise_at_once(self) -> bool:
        """Make the factor by LAPACK. Return False if rounding makes that fail."""
        pattern, r, n = self.pattern, self.rank, self.model.x.size
        W = pattern.W[:r, : self.model.y.size]
        if self.form == GRAM:
            (support,) = np.nonzero(pattern.cluster[:n] >= 0)
            places = pattern.cluster[support], support
            sums = sp.csr_array((pattern.sign[support], places), shape=(r, n))
            hessian = sums @ W.T
        else:
            with serial_blas.lifted(r * W.size / 8):
                hessian = W @ W.T
        diagonal = hessian.diagonal()
        for share in (RIDGE, 100 * RIDGE):  # dependent clusters may need the larger one
            pattern.ridge[:r] = np.where(diagonal > 0, share * diagonal, 1e-100)
            if (factor := cholesky(hessian.copy().T, pattern.ridge[:r])) is not None:
                pattern.R[:r, :r] = factor.T
                return True
        return False
