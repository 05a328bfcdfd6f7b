"""Products in float32, on matrices of 4 or 2 bytes an entry. No answer rests on them."""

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
    exact_difference,
    from_bits,
    kernel,
    new_vector,
    release,
    retyped,
)
from slopebench.runtime.threads import MIN_COST_PER_THREAD, in_parallel
from slopebench.solvers.sieve.working_set import WorkingSet

# Both products with one entry take this long, as it is read once: in float32, and in 16 bits.
ENTRY_COST, SHORT_ENTRY_COST = 0.6, 0.5
# Making an entry of the copy takes this long.
COPY_COST = 8
# Rows are shared out in up to this many parts, whatever the number of threads.
PARTS = 8
# The columns are transposed this many at a time, which fills a cache line.
TILE = 32
# A column's largest entry becomes this.
LARGEST_SHORT = 32767.0

_NO_WEIGHTS = np.zeros(0, np.float32)


class SingleRows:
    """A dense working set by rows, each column less its mean, in 16-bit multiples of its unit."""

    def __init__(self, working: WorkingSet, *, center: bool) -> None:
        self._set, self._center = working, center
        self._columns = working.columns[:0]
        self._store = np.empty((working.shape[0], 0), np.int16)
        self._units = np.empty(0)

    def cost(self) -> float:
        """What `current` would cost, if it has not been called yet."""
        return 0.0 if self._units.size else COPY_COST * self._set.design.cost

    def current(self) -> tuple[Any, Floats]:
        """The matrix, and the unit of each column."""
        working, (m, n) = self._set, self._set.shape
        if self._columns is not working.columns:
            if n > self._units.size:
                old, size = self._store, self._columns.size
                self._store = np.empty((m, n if working.whole else n + n // 4), np.int16)
                self._store[:, :size] = old[:, :size]
                self._units = np.resize(self._units, self._store.shape[1])
            slots, lines = working.changed_since(self._columns), working.lines()
            in_parallel(
                lambda i, j: _transpose(lines, slots[i:j], self._center, self._store, self._units),
                slots.size,
                COPY_COST * m * slots.size,
            )
            self._columns = working.columns
        return self._store[:, :n], self._units[:n]


def square_times(B: Any, v: Floats, weights: Any = _NO_WEIGHTS, *, lower: bool = False) -> Floats:
    """Bᵀ diag(weights) B v, for B by rows. With `lower`, it is lower triangular."""
    unit = np.abs(v).max()
    if not unit:
        return np.zeros(v.size)
    single, rows = (v / unit).astype(np.float32), len(B)
    cost = ENTRY_COST * B.size / (1 + lower)
    count = min(PARTS, 2 ** int(math.log2(max(1, cost / MIN_COST_PER_THREAD))))
    cuts = [int(rows * (k / count) ** (0.5 if lower else 1)) for k in range(count + 1)]
    parts = np.zeros((count, v.size), np.float32)

    add = _add_short_square_times if B.dtype == np.int16 else _add_square_times

    def multiply(first: int, last: int) -> None:
        for k in range(first, last):
            add(B, weights, single, cuts[k], cuts[k + 1], lower, parts[k])

    in_parallel(multiply, count, cost)
    return unit * parts.sum(axis=0, dtype=np.float64)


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
    """Four rows at a time: they are still in the cache for the second product."""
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
def _transpose(lines: Matrix, slots: Index, center: bool, out: ShortMatrix, units: Vector) -> None:
    m, means, factors = out.shape[0], new_vector(TILE), new_vector(TILE)
    for first in range(0, slots.size, TILE):
        some = slots[first : first + TILE]
        for k in range(some.size):
            line, total, most = lines[some[k]], 0.0, 0
            for i in range(m if center else 0):
                total += line[i]
            mean = means[k] = total / m
            for i in range(m):
                size = bits(abs(line[i] - mean))  # as integers, the maximum is vectorised
                most = size if size > most else most
            units[some[k]] = from_bits(most) / LARGEST_SHORT if most else 1.0
            factors[k] = 1 / units[some[k]]
        for i in range(m):
            row = out[i]
            for k in range(some.size):
                row[some[k]] = np.rint(exact_difference(lines[some[k]][i], means[k]) * factors[k])
    release((means, factors))
