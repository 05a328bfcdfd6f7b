"""A sparse design, held by columns."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices, as_floats, not_finite
from slopebench.model.designs.base import Design
from slopebench.model.designs.dense import DenseDesign
from slopebench.model.jit import INDEX, INT, OUT_VECTOR, ROW_INDEX, VECTOR, kernel
from slopebench.model.threads import MIN_COST_PER_THREAD, in_parallel

# A stored entry, with its index and its scattered access, costs about this many dense ones.
ENTRY_COST = 4
# And a multiply-add in SciPy's product of two sparse matrices about this many.
SPARSE_GEMM_COST = 20
# From one column in this many, it pays to visit them in the order in which they are stored.
SCAN_SHARE = 8
# A long sum of columns is split in this many, for threads to share.
PARTIAL_SUMS = 4
# Row numbers are held in 32 bits.
MAX_ROWS = 2**31 - 1


class SparseDesign(Design):
    """Compressed sparse columns. Rows may come in any order, and repeat: repeats add up."""

    by_column = sparse = True

    def __init__(self, data: Floats, rows: Any, starts: Indices, m: int) -> None:
        self._arrays = (data, rows, starts)
        self.shape = (m, starts.size - 1)
        self.cost = ENTRY_COST * (data.size + starts.size) + m

    @classmethod
    def of(cls, A: Any) -> "SparseDesign":
        """Wrap a SciPy matrix. Float64 CSC is used where it lies; the rest is converted."""
        if A.ndim != 2:
            raise InputError(f"A must be a matrix, but its shape is {A.shape}")
        if A.shape[0] > MAX_ROWS:
            raise InputError(f"A has {A.shape[0]:,} rows; a sparse matrix may have {MAX_ROWS:,}")
        A = A.tocsc()
        rows = np.ascontiguousarray(A.indices[: A.nnz], dtype=np.int32).view(np.uint32)
        return cls(as_floats("A", A.data[: A.nnz], 1), rows, A.indptr.astype(np.int64), A.shape[0])

    def tocsc(self) -> Any:
        """The matrix for SciPy, sharing these arrays."""
        data, rows, starts = self._arrays
        if data.size <= MAX_ROWS:
            starts = starts.astype(np.int32)
        return sp.csc_array((data, rows.view(np.int32), starts), shape=self.shape)

    def rmatvec(self, y: Floats) -> Floats:
        out = np.empty(self.shape[1])
        in_parallel(lambda i, j: _dot_columns(*self._arrays, y, i, j, out), out.size, self.cost)
        return out

    def combine(self, columns: Indices, factors: Floats) -> Floats:
        (m, n), starts = self.shape, self._arrays[2]
        if columns.size * SCAN_SHARE < n:
            return _sum_columns(*self._arrays, columns, factors, m)
        x = np.bincount(columns, factors, n).astype(np.float64, copy=False)
        columns = np.flatnonzero(x)
        factors, cost = x[columns], self.cost * columns.size / n
        if cost < max(2 * MIN_COST_PER_THREAD, PARTIAL_SUMS * ENTRY_COST * m):
            return _sum_columns(*self._arrays, columns, factors, m)
        # Parts with equal shares of the stored entries, whatever the number of threads.
        shares = starts.searchsorted(np.arange(PARTIAL_SUMS) * starts[-1] // PARTIAL_SUMS)
        cuts = [*columns.searchsorted(shares), columns.size]
        parts = np.empty((PARTIAL_SUMS, m))

        def add_up(first: int, last: int) -> None:
            for k in range(first, last):
                own = slice(cuts[k], cuts[k + 1])
                parts[k] = _sum_columns(*self._arrays, columns[own], factors[own], m)

        in_parallel(add_up, PARTIAL_SUMS, cost)
        return parts.sum(axis=0)

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> Design:
        m = self.shape[0]
        data, rows, ends = _gather(*self._arrays, columns, factors)
        gathered = SparseDesign(data, rows, ends[starts], m)
        # Dense is quicker from a quarter full. But the whole matrix is never made dense.
        if m * (starts.size - 1) <= ENTRY_COST * data.size and starts.size <= self.shape[1]:
            return DenseDesign(gathered.toarray())
        return gathered

    def toarray(self) -> Floats:
        return _densify(*self._arrays, self.shape[0]).T

    def require_finite(self) -> None:
        data, rows, starts = self._arrays
        finite = np.isfinite(data)
        if not finite.all():
            at = np.argmin(finite)
            raise not_finite("A", (rows[at], np.searchsorted(starts, at, "right") - 1), data[at])

    def scaled(self, rows: Floats) -> "SparseDesign":
        data, index, starts = self._arrays
        return SparseDesign(data * rows[index], index, starts, self.shape[0])

    def gram(self) -> Floats:
        A = self.tocsc()
        return (A.T @ A).toarray(order="F")

    def outer(self) -> Floats:
        A = self.tocsc()
        return (A @ A.T).toarray(order="F")

    def column_squares(self) -> Floats:
        return _column_squares(*self._arrays, self.shape[0])

    def gram_cost(self) -> float:
        entries = self._arrays[0].size
        return SPARSE_GEMM_COST * (entries + entries**2 / max(self.shape)) + min(self.shape) ** 2


_CSC = (VECTOR, ROW_INDEX, INDEX)


@kernel(*_CSC, VECTOR, INT, INT, OUT_VECTOR)
def _dot_columns(
    data: Floats, rows: Any, starts: Indices, y: Floats, first: int, last: int, out: Floats
) -> None:
    for j in range(first, last):
        at, stop = np.uint64(starts[j]), np.uint64(starts[j + 1])
        one, two = np.uint64(1), np.uint64(2)
        # Two running sums by hand: left alone, the compiler uses gathers, which are slower.
        even = odd = 0.0
        while at + one < stop:
            even += data[at] * y[rows[at]]
            odd += data[at + one] * y[rows[at + one]]
            at += two
        if at < stop:
            even += data[at] * y[rows[at]]
        out[j] = even + odd


@kernel(*_CSC, INDEX, VECTOR, INT)
def _sum_columns(
    data: Floats, rows: Any, starts: Indices, columns: Indices, factors: Floats, m: int
) -> Floats:
    out = np.zeros(m)
    for k in range(columns.size):
        j, factor = columns[k], factors[k]
        for at in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            out[rows[at]] += factor * data[at]
    return out


@kernel(*_CSC, INDEX, VECTOR)
def _gather(
    data: Floats, rows: Any, starts: Indices, columns: Indices, factors: Floats
) -> tuple[Floats, Any, Indices]:
    ends = np.zeros(columns.size + 1, np.int64)
    for k in range(columns.size):
        ends[k + 1] = ends[k] + starts[columns[k] + 1] - starts[columns[k]]
    new_data, new_rows = np.empty(ends[-1]), np.empty(ends[-1], np.uint32)
    for k in range(columns.size):
        source, target, factor = np.uint64(starts[columns[k]]), np.uint64(ends[k]), factors[k]
        for i in range(np.uint64(ends[k + 1] - ends[k])):
            new_data[target + i] = factor * data[source + i]
            new_rows[target + i] = rows[source + i]
    return new_data, new_rows, ends


@kernel(*_CSC, INT)
def _densify(data: Floats, rows: Any, starts: Indices, m: int) -> Floats:
    out = np.zeros((starts.size - 1, m))
    for j in range(starts.size - 1):
        for at in range(starts[j], starts[j + 1]):
            out[j, rows[at]] += data[at]
    return out


@kernel(*_CSC, INT)
def _column_squares(data: Floats, rows: Any, starts: Indices, m: int) -> Floats:
    out, column = np.zeros(starts.size - 1), np.zeros(m)
    for j in range(out.size):
        for at in range(starts[j], starts[j + 1]):
            column[rows[at]] += data[at]
        for at in range(starts[j], starts[j + 1]):
            out[j] += column[rows[at]] ** 2
            column[rows[at]] = 0.0
    return out
