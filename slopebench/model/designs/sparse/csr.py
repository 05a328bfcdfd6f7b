"""A sparse design of a narrow type that is held by rows, and used where it lies."""

from functools import cached_property
from typing import Any

import numpy as np

from slopebench.model.arrays import Floats, Indices, NotFinite
from slopebench.model.designs.base import Design, Moments
from slopebench.model.designs.sparse import SparseDesign, compressed_arrays
from slopebench.model.jit import (
    Entries,
    Index,
    Matrix,
    Positions,
    RowIndex,
    Vector,
    exact_difference,
    kernel,
    retyped,
)
from slopebench.model.threads import in_parallel

# Products with this many vectors share each scattered access, from so many vectors on.
GROUP, MIN_GROUPED = 4, 3


class SparseRowsDesign(Design):
    """Compressed sparse rows. Taking any number of columns costs one pass over the positions."""

    sparse = True

    def __init__(self, A: Any) -> None:
        self._arrays = data, positions, _ = compressed_arrays(A)
        self._transposed = SparseDesign(*self._arrays, A.shape[1])
        self._dtypes = {"entries": data.dtype, "positions": positions.dtype}
        self.shape, self.cost = A.shape, self._transposed.cost + 3 * A.shape[1]

    def rmatvec(self, y: Floats) -> Floats:
        return self._transposed.matvec(y)

    def rmatmat(self, Y: Floats) -> Floats:
        if len(Y) < MIN_GROUPED:
            return super().rmatmat(Y)
        G, add = np.empty((len(Y), self.shape[1])), retyped(_scatter_groups, **self._dtypes)

        def multiply(first: int, last: int) -> None:
            for k in range(GROUP * first, min(len(Y), GROUP * last), GROUP):
                some, sums = Y[k : k + GROUP], np.zeros((self.shape[1], GROUP))
                rows = np.zeros((self.shape[0], GROUP))
                rows[:, : len(some)] = some.T
                add(*self._arrays, rows, sums)
                G[k : k + GROUP] = sums.T[: len(some)]

        in_parallel(multiply, -(-len(Y) // GROUP), self.cost * len(Y))
        return G

    def combine(self, columns: Indices, factors: Floats) -> Floats:
        x = np.bincount(columns, factors, self.shape[1]).astype(np.float64, copy=False)
        return self._transposed.rmatvec(x)

    @cached_property
    def _counts(self) -> Indices:
        """The stored entries of each column."""
        counts = np.zeros(self.shape[1], np.int64)
        retyped(_count, **self._dtypes)(self._arrays[1], counts)
        return counts

    def _gathered(self, columns: Indices) -> SparseDesign:
        """Some distinct columns, in float64."""
        starts = np.zeros(columns.size + 1, np.int64)
        np.cumsum(self._counts[columns], out=starts[1:])
        cursors = np.full(self.shape[1], -1)
        cursors[columns] = starts[:-1]
        data, rows = np.empty(starts[-1]), np.empty(starts[-1], np.uint32)
        retyped(_gather, **self._dtypes)(*self._arrays, cursors, data, rows)
        return SparseDesign(data, rows, starts, self.shape[0])

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> Design:
        distinct, places = np.unique(columns, return_inverse=True)
        return self._stored(self._gathered(distinct).summed(places, factors, starts))

    def take(self, columns: Indices) -> Design:
        if np.count_nonzero(np.bincount(columns)) < columns.size:
            return super().take(columns)
        return self._stored(self._gathered(columns))

    def _stored(self, part: SparseDesign) -> Design:
        return part.densified() if part.shape[1] < self.shape[1] else part

    def _by_columns(self) -> SparseDesign:
        return self._gathered(np.arange(self.shape[1]))

    def moments(self, shares: Floats, y: Floats) -> Moments:
        sums, rows = np.zeros((self.shape[1], 4)), int(np.count_nonzero(shares))
        last = np.full(self.shape[1], -1)
        if retyped(_moments, **self._dtypes)(*self._arrays, shares, rows, y, last, sums):
            return self._by_columns().moments(shares, y)
        means = sums[:, 0].copy()
        return Moments(means, sums[:, 1].copy(), sums[:, 3] - y.sum() * means)

    def shifted(self, columns: Indices, offsets: Floats) -> SparseDesign:
        return self._by_columns().shifted(columns, offsets)

    def tocsc(self) -> Any:
        """A copy for SciPy, in float64."""
        return self._by_columns().tocsc()

    def toarray(self) -> Floats:
        return self._transposed.toarray().T

    def require_finite(self) -> None:
        try:
            self._transposed.require_finite()
        except NotFinite as error:
            name, place, value = error.args
            raise NotFinite(name, place[::-1], value) from None

    def outer(self) -> Floats:
        return self._transposed.gram()

    def column_squares(self) -> Floats:
        return self._by_columns().column_squares()

    def gram_cost(self) -> float:
        return self._transposed.gram_cost()


@kernel
def _scatter_groups(data: Entries, columns: Positions, starts: Index, Y: Matrix, G: Matrix) -> None:
    for i in range(starts.size - 1):
        p, q, r, s = Y[i, 0], Y[i, 1], Y[i, 2], Y[i, 3]
        for at in range(starts[i], starts[i + 1]):
            g, entry = G[columns[at]], data[at]
            g[0], g[1] = g[0] + entry * p, g[1] + entry * q
            g[2], g[3] = g[2] + entry * r, g[3] + entry * s


@kernel
def _count(columns: Positions, counts: Index) -> None:
    for at in range(columns.size):
        counts[columns[at]] += 1


@kernel
def _gather(
    data: Entries,
    columns: Positions,
    starts: Index,
    cursors: Index,
    new_data: Vector,
    new_rows: RowIndex,
) -> None:
    """The cursor of a column that is not wanted is -1."""
    for i in range(starts.size - 1):
        for at in range(starts[i], starts[i + 1]):
            cursor = cursors[columns[at]]
            if cursor >= 0:
                new_data[cursor], new_rows[cursor] = data[at], i
                cursors[columns[at]] = cursor + 1


@kernel
def _moments(
    data: Entries,
    columns: Positions,
    starts: Index,
    shares: Vector,
    weighted_rows: int,
    y: Vector,
    last: Index,
    sums: Matrix,
) -> bool:
    """As `csc.moments`: the mean, the variance and the product in places 0, 1 and 3 of a row."""
    repeats = False
    for i in range(y.size):
        share, counts = shares[i], 1.0 if shares[i] > 0 else 0.0
        for at in range(starts[i], starts[i + 1]):
            own = sums[columns[at]]
            repeats |= last[columns[at]] == i
            last[columns[at]] = i
            own[0] += share * data[at]
            own[1] += share
            own[2] += counts
            own[3] += y[i] * data[at]
    for j in range(last.size):
        rough, stored = sums[j, 0], sums[j, 1]
        zeros = 1 - stored if sums[j, 2] < weighted_rows and stored < 1 else 0.0
        sums[j, 1], sums[j, 2] = zeros * rough * rough, -zeros * rough
    for i in range(y.size):
        for at in range(starts[i], starts[i + 1]):
            own = sums[columns[at]]
            deviation = exact_difference(data[at], own[0])
            own[1] += shares[i] * deviation * deviation
            own[2] += shares[i] * deviation
    for j in range(last.size):
        sums[j, 0] += sums[j, 2]
        sums[j, 1] -= sums[j, 2] * sums[j, 2]
    return repeats
