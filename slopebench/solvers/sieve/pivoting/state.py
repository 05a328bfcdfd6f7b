"""The arrays that pivoting works in, kept from one solve to the next."""

import numpy as np
import scipy.sparse as sp

from slopebench.model.arrays import Floats
from slopebench.model.sorted_l1 import ZERO, Clusters
from slopebench.runtime import clock
from slopebench.runtime.blas import serial_blas
from slopebench.solvers.paper.newton_system import cholesky
from slopebench.solvers.sieve.pivoting.loop import CHANGES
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

_NONE = np.zeros(0)
_FORMS = {form: np.array([form]) for form in (COLUMNS, GRAM)}


class State:
    """A model on some lines, and the pattern of an x."""

    model: Model
    pattern: Pattern
    prices: Prices

    def __init__(self, form: int, lines: Floats, x: Floats, roots: Floats, axis: Floats) -> None:
        """The caller fills in the rest: `model.b`, and the factor."""
        self.form, self._roots, self._axis = form, roots, axis
        support, values, starts = clusters = Clusters.of(x) if np.count_nonzero(x) else ZERO
        self.rank = r = clusters.rank
        self._allocate(lines)
        p = self.pattern
        if r:
            self.model.x[:] = x
            sizes = p.size[:r] = starts[1:] - starts[:-1]
            p.cluster[support], p.sign[support] = p.factored[:r].repeat(sizes), np.sign(values)
            p.magnitude[:r], p.ranked[:r] = np.abs(values[starts[:-1]]), p.factored[:r]

    def _allocate(self, lines: Floats) -> None:
        """Arrays with room for about twice the clusters, and for more lines."""
        n, r = len(lines), self.rank
        width = n + n // 2
        room = min(r + min(r, 16 * CHANGES) + 4 * CHANGES, width)
        self._cluster, factored = np.full(width, -1), np.arange(room)
        W = np.empty((room, width if self.form == GRAM else lines.shape[1]))
        self.pattern = Pattern(
            cluster=self._cluster, sign=np.empty(width), W=W, magnitude=np.empty(room),
            gradient=np.empty(room), ridge=np.empty(room), size=np.empty(room, np.int64),
            ranked=np.empty(room, np.int64), factored=factored, R=np.empty((room, room)),
            work=np.zeros(1),
        )  # fmt: skip
        self.prices = Prices(
            members=np.empty(width, np.int64), starts=np.empty(room + 1, np.int64),
            cuts=np.empty(room, np.int64), scores=np.empty(room),
            entering=np.empty(width + 1, np.int64), pulls=np.empty(width + 1),
            blocks=np.empty(width + 1, np.int64),
        )  # fmt: skip
        self._set_lines(lines, _NONE)

    def _set_lines(self, lines: Floats, x: Floats) -> None:
        n, length = lines.shape
        y, new_x = np.empty(length), np.zeros(n)
        new_x[: x.size] = x
        g = y if self.form == GRAM else np.empty(n)
        self.model = Model(
            _FORMS[self.form], lines, self._roots, self._axis, np.empty(length), y, g, new_x
        )

    def holds(self, x: Floats) -> bool:
        """Whether x is the pattern's, but for more zeros at its end."""
        own, p, r = self.model.x, self.pattern, self.rank
        # The set does not know of a cluster at zero, and may have given its slots away.
        if x.size < own.size or (r and not p.magnitude[p.ranked[r - 1]] > 0):
            return False
        return not (np.count_nonzero(x[: own.size] != own) or np.count_nonzero(x[own.size :]))

    def replace_lines(self, lines: Floats) -> None:
        """Take up lines in which only those of zeros have changed, or been added."""
        if len(lines) > self._cluster.size:
            self.enlarge(lines)
        else:
            self._set_lines(lines, self.model.x)
        if self.form == GRAM:
            fill_rows(self.model, self.pattern, self.rank)

    def enlarge(self, lines: Floats) -> None:
        """Move to larger arrays. The clusters are numbered anew, in the order of the factor."""
        model, old, r = self.model, self.pattern, self.rank
        self._allocate(lines)
        p, order, (n, length) = self.pattern, old.factored[:r], model.lines.shape
        number = np.full(old.ranked.size + 1, -1)
        number[order] = np.arange(r)
        p.cluster[:n], p.sign[:n] = number[old.cluster[:n]], old.sign[:n]
        p.ranked[:r], p.size[:r] = number[old.ranked[:r]], old.size[order]
        p.magnitude[:r], p.ridge[:r] = old.magnitude[order], old.ridge[order]
        p.W[:r, :length], p.R[:r, :r] = old.W[order, :length], old.R[:r, :r]
        self.model.x[:n], self.model.g[:n], self.model.b[:length] = model.x, model.g, model.b

    def factorise(self) -> None:
        """Make W and the factor of a new pattern."""
        q, p, r = self.model, self.pattern, self.rank
        if not r:
            return
        fill_rows(q, p, r)
        if r < MIN_LAPACK_ORDER or not self._factorise_at_once():
            for k in range(r):
                clock.checkpoint()
                append(q, p, k)

    def _factorise_at_once(self) -> bool:
        p, r, n = self.pattern, self.rank, self.model.x.size
        W = p.W[:r, : self.model.y.size]
        if self.form == GRAM:
            (support,) = np.nonzero(p.cluster[:n] >= 0)
            sums = sp.csr_array((p.sign[support], (p.cluster[support], support)), shape=(r, n))
            hessian = sums @ W.T
        else:
            with serial_blas.lifted(r * W.size / 8):
                hessian = W @ W.T
        diagonal = hessian.diagonal()
        for share in (RIDGE, 100 * RIDGE):  # dependent clusters may need the larger one
            p.ridge[:r] = np.where(diagonal > 0, share * diagonal, 1e-100)
            if (factor := cholesky(hessian.copy().T, p.ridge[:r])) is not None:
                p.R[:r, :r] = factor.T
                return True
        return False
