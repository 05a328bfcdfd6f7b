"""A design in compressed sparse rows (CSR), for float32 or 8-bit entries.

Such a matrix is used without a copy, since converting it to columns would double its memory. The
kernels take it as `data`, `columns` and `starts`: SciPy's `data`, `indices` and `indptr`.
"""

from functools import cached_property
from typing import Any

import numpy as np

from slopebench.model.arrays import Floats, Indices, NotFinite
from slopebench.model.designs.base import Design, Moments
from slopebench.model.designs.sparse.design import SparseDesign, compressed_arrays
from slopebench.runtime.jit import (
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
from slopebench.runtime.threads import in_parallel

# `rmatmat` multiplies this many vectors at once, so that they share each scattered access.
# `_scatter_groups` is unrolled for this number.
GROUP_SIZE = 4
# With fewer vectors than this, `rmatmat` multiplies them one at a time.
MIN_GROUPED_VECTORS = 3


class SparseRowsDesign(Design):
    """A CSR matrix. Taking columns costs one pass over its indices, however few are taken.

    The same arrays are the transpose in CSC, so most products are those of a `SparseDesign`.
    """

    sparse = True

    def __init__(self, A: Any) -> None:
        self._arrays = data, positions, _ = compressed_arrays(A)
        self._transposed = SparseDesign(*self._arrays, A.shape[1])
        self._dtypes = {"entries": data.dtype, "positions": positions.dtype}
        self.shape, self.cost = A.shape, self._transposed.cost + 3 * A.shape[1]

    def rmatvec(self, y: Floats) -> Floats:
        return self._transposed.matvec(y)

    def rmatmat(self, Y: Floats) -> Floats:
        if len(Y) < MIN_GROUPED_VECTORS:
            return super().rmatmat(Y)
        G, add = np.empty((len(Y), self.shape[1])), retyped(_scatter_groups, **self._dtypes)

        def multiply(first: int, last: int) -> None:
            for k in range(GROUP_SIZE * first, min(len(Y), GROUP_SIZE * last), GROUP_SIZE):
                some, sums = Y[k : k + GROUP_SIZE], np.zeros((self.shape[1], GROUP_SIZE))
                rows = np.zeros((self.shape[0], GROUP_SIZE))
                rows[:, : len(some)] = some.T
                add(*self._arrays, rows, sums)
                G[k : k + GROUP_SIZE] = sums.T[: len(some)]

        in_parallel(multiply, -(-len(Y) // GROUP_SIZE), self.cost * len(Y))
        return G

    def combine(self, columns: Indices, factors: Floats) -> Floats:
        x = np.bincount(columns, factors, self.shape[1]).astype(np.float64, copy=False)
        return self._transposed.rmatvec(x)

    @cached_property
    def _column_counts(self) -> Indices:
        """The number of stored entries in each column."""
        counts = np.zeros(self.shape[1], np.int64)
        retyped(_count, **self._dtypes)(self._arrays[1], counts)
        return counts

    def _gathered(self, columns: Indices) -> SparseDesign:
        """Return these columns, which must be distinct, as CSC in float64."""
        starts = np.zeros(columns.size + 1, np.int64)
        np.cumsum(self._column_counts[columns], out=starts[1:])
        cursors = np.full(self.shape[1], -1)
        cursors[columns] = starts[:-1]
        data, rows = np.empty(starts[-1]), np.empty(starts[-1], np.uint32)
        retyped(_gather, **self._dtypes)(*self._arrays, cursors, data, rows)
        return SparseDesign(data, rows, starts, self.shape[0])

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> Design:
        distinct, places = np.unique(columns, return_inverse=True)
        return self._gathered(distinct).summed(places, factors, starts).densified(self.shape[1])

    def take(self, columns: Indices) -> Design:
        if np.count_nonzero(np.bincount(columns)) < columns.size:
            return super().take(columns)
        return self._gathered(columns).densified(self.shape[1])

    def _as_csc(self) -> SparseDesign:
        return self._gathered(np.arange(self.shape[1]))

    def moments(self, row_weights: Floats, y: Floats) -> Moments:
        sums, weighted_rows = np.zeros((self.shape[1], 4)), int(np.count_nonzero(row_weights))
        last_row = np.full(self.shape[1], -1)
        if retyped(_moments, **self._dtypes)(
            *self._arrays, row_weights, weighted_rows, y, last_row, sums
        ):
            return self._as_csc().moments(row_weights, y)
        means = sums[:, 0].copy()
        return Moments(means, sums[:, 1].copy(), sums[:, 3] - y.sum() * means)

    def shifted(self, columns: Indices, offsets: Floats) -> SparseDesign:
        return self._as_csc().shifted(columns, offsets)

    def tocsc(self) -> Any:
        """Return a copy as a SciPy CSC matrix in float64."""
        return self._as_csc().tocsc()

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
        return self._as_csc().column_squares()

    def gram_cost(self) -> float:
        return self._transposed.gram_cost()


@kernel
def _scatter_groups(data: Entries, columns: Positions, starts: Index, Y: Matrix, G: Matrix) -> None:
    """Add AᵀY to G, where Y and G have four columns."""
    for i in range(starts.size - 1):
        p, q, r, s = Y[i, 0], Y[i, 1], Y[i, 2], Y[i, 3]
        for at in range(starts[i], starts[i + 1]):
            g, entry = G[columns[at]], data[at]
            g[0], g[1] = g[0] + entry * p, g[1] + entry * q
            g[2], g[3] = g[2] + entry * r, g[3] + entry * s


@kernel
def _count(columns: Positions, counts: Index) -> None:
    """Add to counts[j] how often j occurs in `columns`."""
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
    """Copy some columns into CSC arrays.

    `cursors[j]` is the position at which column j's next entry goes, or -1 if it is not wanted.
    """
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
    row_weights: Vector,
    weighted_rows: int,
    y: Vector,
    last_row: Index,
    sums: Matrix,
) -> bool:
    """Compute column j's weighted mean, variance and product with y, as sums[j, (0, 1, 3)].

    Return True if a row lists a column twice. The sums are then invalid. `sums` must start at 0,
    and `last_row`, the last row in which each column was seen, at -1. The method is that of
    `csc.moments`.
    """
    repeats = False
    # First pass: the rough mean, the stored rows' total weight and number, and the product.
    for i in range(y.size):
        weight, counted = row_weights[i], 1.0 if row_weights[i] > 0 else 0.0
        for at in range(starts[i], starts[i + 1]):
            totals = sums[columns[at]]
            repeats |= last_row[columns[at]] == i
            last_row[columns[at]] = i
            totals[0] += weight * data[at]
            totals[1] += weight
            totals[2] += counted
            totals[3] += y[i] * data[at]
    # Places 1 and 2 are reused for the weighted sums of squared and of plain deviations from the
    # rough mean: first those of the zeros that are not stored, then those of the stored entries.
    for j in range(last_row.size):
        rough_mean, stored_weight = sums[j, 0], sums[j, 1]
        zeros_weight = (
            1 - stored_weight if sums[j, 2] < weighted_rows and stored_weight < 1 else 0.0
        )
        sums[j, 1], sums[j, 2] = zeros_weight * rough_mean * rough_mean, -zeros_weight * rough_mean
    for i in range(y.size):
        for at in range(starts[i], starts[i + 1]):
            totals = sums[columns[at]]
            deviation = exact_difference(data[at], totals[0])
            totals[1] += row_weights[i] * deviation * deviation
            totals[2] += row_weights[i] * deviation
    for j in range(last_row.size):
        sums[j, 0] += sums[j, 2]
        sums[j, 1] -= sums[j, 2] * sums[j, 2]
    return repeats
