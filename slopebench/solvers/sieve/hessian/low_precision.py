"""Approximate products with matrices of float32 or 16-bit integers, for iterations only."""

import math
from typing import Any

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.runtime.jit import (
    Index,
    Matrix,
    ShortMatrix,
    SingleMatrix,
    SingleVector,
    Vector,
    bits,
    from_bits,
    kernel,
    new_vector,
    release,
    retyped,
)
from slopebench.runtime.threads import MIN_COST_PER_THREAD, in_parallel
from slopebench.solvers.sieve.working_set import WorkingSet

# The cost of an entry in `square_times`, which reads it once for both products.
ENTRY_COST = 0.55
# The cost of making an entry of a copy in low precision.
COPY_COST = 8
# The rows are cut into up to this many parts, so that rounding does not depend on the threads.
PARTS = 8
# The columns are transposed this many at a time, which fills a cache line.
TILE = 32
# A column's largest entry becomes this.
LARGEST_SHORT = 32767.0

_NO_WEIGHTS = np.zeros(0, np.float32)


class ShortCopy:
    """A row-major copy of a dense working set in 16-bit integers, with a unit for each column."""

    def __init__(self, working: WorkingSet) -> None:
        self._set = working
        self._columns = working.columns[:0]
        self._store = np.empty((working.shape[0], 0), np.int16)
        self._units = np.empty(0)

    def current(self) -> tuple[Any, Floats]:
        """Bring the copy up to date with the set. Return it, and the unit of each column."""
        working, (m, n) = self._set, self._set.shape
        if self._columns is not working.columns:
            if n > self._units.size:
                old, size = self._store, self._columns.size
                self._store = np.empty((m, n if working.whole else n + n // 4), np.int16)
                self._store[:, :size] = old[:, :size]
                self._units = np.resize(self._units, self._store.shape[1])
            slots, source = working.changed_since(self._columns), working.transposed()
            in_parallel(
                lambda i, j: _transpose(source, slots[i:j], self._store, self._units),
                slots.size,
                COPY_COST * m * slots.size,
            )
            self._columns = working.columns
        return self._store[:, :n], self._units[:n]


def square_times(B: Any, v: Floats, weights: Any = _NO_WEIGHTS, *, lower: bool = False) -> Floats:
    """Return Bᵀ diag(weights) B v, for a row-major B. `lower` says that B is lower triangular."""
    unit = np.abs(v).max() or 1.0  # float32 has a narrow range
    single, rows, cost = (v / unit).astype(np.float32), len(B), ENTRY_COST * B.size / (1 + lower)
    add = _add_short_square_times if B.dtype == np.int16 else _add_square_times
    count = min(PARTS, 2 ** int(math.log2(max(1, cost / MIN_COST_PER_THREAD))))
    parts = np.zeros((count, v.size), np.float32)

    def multiply(first: int, last: int) -> None:
        for k in range(first, last):
            start, stop = (k / count) ** power, ((k + 1) / count) ** power
            add(B, weights, single, int(rows * start), int(rows * stop), lower, parts[k])

    power = 0.5 if lower else 1.0  # so that the parts have equally many entries
    in_parallel(multiply, count, cost)
    return unit * (parts[0] if count == 1 else parts.sum(axis=0)).astype(np.float64)


@kernel
def _add_square_times(
    B: SingleMatrix,
    weights: SingleVector,
    v: SingleVector,
    first: int,
    last: int,
    lower: bool,
    out: SingleVector,
) -> None:
    """Add the part of rows `first` to `last`, four at a time, so that each is read only once."""
    zero = np.float32(0)
    for i in range(first, last, 4):
        j, k, p = min(i + 1, last - 1), min(i + 2, last - 1), min(i + 3, last - 1)
        a, b, c, d, width = B[i], B[j], B[k], B[p], p + 1 if lower else v.size
        of_a = of_b = of_c = of_d = zero
        for at in range(width):
            entry = v[at]
            of_a += np.float32(a[at]) * entry
            of_b += np.float32(b[at]) * entry
            of_c += np.float32(c[at]) * entry
            of_d += np.float32(d[at]) * entry
        if weights.size:
            of_a, of_b = of_a * weights[i], of_b * weights[j]
            of_c, of_d = of_c * weights[k], of_d * weights[p]
        of_b, of_c, of_d = of_b if j > i else zero, of_c if k > j else zero, of_d if p > k else zero
        for at in range(width):
            upper = of_a * np.float32(a[at]) + of_b * np.float32(b[at])
            out[at] += upper + of_c * np.float32(c[at]) + of_d * np.float32(d[at])


_add_short_square_times = retyped(_add_square_times, entries=np.int16)


@kernel
def _transpose(source: Matrix, slots: Index, out: ShortMatrix, units: Vector) -> None:
    """Write row j of `source`, rounded to its unit, into column j of `out`, for j in `slots`."""
    m, factors = out.shape[0], new_vector(TILE)
    for first in range(0, slots.size, TILE):
        some = slots[first : first + TILE]
        for k in range(some.size):
            column, most = source[some[k]], 0
            for i in range(m):
                size = bits(abs(column[i]))  # as integers, the maximum is vectorised
                most = size if size > most else most
            units[some[k]] = from_bits(most) / LARGEST_SHORT if most else 1.0
            factors[k] = 1 / units[some[k]]
        for i in range(m):
            row = out[i]
            for k in range(some.size):
                row[some[k]] = np.rint(source[some[k]][i] * factors[k])
    release((factors,))
