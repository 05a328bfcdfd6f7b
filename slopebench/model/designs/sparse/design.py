"""`SparseDesign`, which holds compressed sparse columns (CSC).

Costs are in entries of a dense matrix-vector product.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices, NotFinite, as_entries
from slopebench.model.designs.base import Design, Moments
from slopebench.model.designs.dense.design import DenseDesign
from slopebench.model.designs.sparse import csc
from slopebench.runtime.jit import all_retyped
from slopebench.runtime.threads import MIN_COST_PER_THREAD, in_parallel, parallel_sum

# The cost of one stored entry in a product, with its index and its scattered access.
ENTRY_COST = 4
# The cost of one multiply-add in SciPy's product of two sparse matrices.
SPARSE_GEMM_COST = 20
# If a sum takes at least one in this many columns, it pays to visit them in their stored order.
SCAN_RATIO = 8
# The columns are cut into this many ranges, which threads can work on side by side.
PARTIAL_SUMS = 4
# Row indices are held in 32 bits.
MAX_ROWS = 2**31 - 1


class SparseDesign(Design):
    """A matrix of m rows in compressed sparse columns.

    Column j has the entries `data[starts[j]:starts[j + 1]]`, and the same slice of `rows` has their
    row indices. A column may list its rows in any order. Entries with the same row add up.
    """

    by_column = sparse = True
    _kernels: Any = csc

    def __init__(self, data: NDArray[Any], rows: Any, starts: Indices, m: int) -> None:
        self._arrays = (data, rows, starts)
        self.shape = (m, starts.size - 1)
        self.cost = ENTRY_COST * (data.size + starts.size) + m
        if data.itemsize < 8 or rows.itemsize > 4:
            self._kernels = all_retyped(csc, entries=data.dtype, positions=rows.dtype)
            self.by_column = False

    @classmethod
    def of(cls, A: Any) -> "SparseDesign":
        """Wrap a valid SciPy matrix. The entries of CSC in one of `ENTRY_TYPES` are not copied."""
        if A.shape[0] > MAX_ROWS:
            raise InputError(f"A has {A.shape[0]:,} rows; a sparse matrix may have {MAX_ROWS:,}")
        A = A.tocsc()
        return cls(*compressed_arrays(A), A.shape[0])

    def tocsc(self) -> Any:
        """Return a SciPy matrix in float64, which shares this design's arrays where it can."""
        data, rows, starts = self._arrays
        if data.size <= MAX_ROWS:
            starts = starts.astype(np.int32)
        rows = rows.view(np.int32) if rows.dtype == np.uint32 else rows
        return sp.csc_array((data.astype(np.float64, copy=False), rows, starts), shape=self.shape)

    def rmatvec(self, y: Floats) -> Floats:
        out = np.empty(self.shape[1])
        self._in_column_ranges(
            lambda i, j: self._kernels.dot_columns(*self._arrays, y, i, j, out), self.cost
        )
        return out

    def _in_column_ranges(self, task: Callable[[int, int], None], cost: float) -> None:
        """Call `task(first, last)` on ranges that cover the columns, on threads if that pays."""
        if cost < 2 * MIN_COST_PER_THREAD:
            task(0, self.shape[1])
            return
        cuts = self._column_cuts
        in_parallel(lambda i, j: task(cuts[i], cuts[j]), len(cuts) - 1, cost)

    @cached_property
    def _column_cuts(self) -> list[int]:
        """The bounds of PARTIAL_SUMS ranges of columns with about equally many stored entries."""
        starts = self._arrays[2]
        entry_counts = np.arange(PARTIAL_SUMS) * starts[-1] // PARTIAL_SUMS
        return [*starts.searchsorted(entry_counts).tolist(), self.shape[1]]

    def moments(self, row_weights: Floats, y: Floats) -> Moments:
        sums, weighted_rows = np.empty((3, self.shape[1])), int(np.count_nonzero(row_weights))
        repeats: list[bool] = []
        self._in_column_ranges(
            lambda i, j: repeats.append(
                self._kernels.moments(*self._arrays, row_weights, weighted_rows, y, i, j, sums)
            ),
            3 * self.cost,
        )
        if any(repeats):
            matrix = self.tocsc().copy()
            matrix.sum_duplicates()
            return SparseDesign.of(matrix).moments(row_weights, y)
        return Moments(sums[0], sums[1], sums[2] - y.sum() * sums[0])

    def shifted(self, columns: Indices, offsets: Floats) -> "SparseDesign":
        """Return a sparse copy, in which the shifted columns are full.

        That adds few entries: a column is shifted because its mean is far larger than its spread,
        and such a column has almost no zeros.
        """
        ones, row = np.ones((self.shape[0], 1)), np.bincount(columns, offsets, self.shape[1])
        return SparseDesign.of(self.tocsc() - sp.csc_array(ones) @ sp.csc_array(row[None]))

    def combine(self, columns: Indices, factors: Floats) -> Floats:
        n = self.shape[1]
        if columns.size * SCAN_RATIO >= n:
            return self.matvec(np.bincount(columns, factors, n).astype(np.float64, copy=False))
        return self._sum_columns(columns, factors)

    def matvec(self, x: Floats) -> Floats:
        (m, n), (columns,) = self.shape, (x != 0).nonzero()
        cost = self.cost * columns.size / n
        if cost >= max(2 * MIN_COST_PER_THREAD, PARTIAL_SUMS * ENTRY_COST * m):
            return self._combine_in_parts(columns, x[columns], cost)
        return self._sum_columns(columns, x[columns])

    def _sum_columns(self, columns: Indices, factors: Floats) -> Floats:
        out = np.zeros(self.shape[0])
        self._kernels.add_columns(*self._arrays, columns, factors, out)
        return out

    def _combine_in_parts(self, columns: Indices, factors: Floats, cost: float) -> Floats:
        """Compute `combine` on threads, for columns in rising order."""
        cuts = columns.searchsorted(self._column_cuts)

        def add(k: int, out: Floats) -> None:
            part = slice(cuts[k], cuts[k + 1])
            self._kernels.add_columns(*self._arrays, columns[part], factors[part], out)

        return parallel_sum(add, np.zeros((PARTIAL_SUMS, self.shape[0])), cost)

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> Design:
        return self.summed(columns, factors, starts).densified(self.shape[1])

    def summed(self, columns: Indices, factors: Floats, starts: Indices) -> "SparseDesign":
        """Return the result of `blocks` as a sparse design, however full it is.

        The columns of each sum are only concatenated, since entries with the same row add up.
        """
        old_starts, ends = self._arrays[2], np.zeros(columns.size + 1, np.int64)
        np.cumsum(old_starts[columns + 1] - old_starts[columns], out=ends[1:])
        data, rows = np.empty(ends[-1]), np.empty(ends[-1], np.uint32)
        self._kernels.gather(*self._arrays, columns, factors, data, rows)
        return SparseDesign(data, rows, ends[starts], self.shape[0])

    def densified(self, n: int) -> Design:
        """Return a dense copy if products with that would be quicker, and otherwise this design.

        This design comes from a matrix of n columns, the whole of which is never made dense.
        """
        full = self.shape[0] * self.shape[1] <= ENTRY_COST * self._arrays[0].size
        return DenseDesign(self.toarray()) if full and self.shape[1] < n else self

    def renumbered(self, numbers: Indices, m: int) -> "SparseDesign":
        """Return a design of m rows, in which row i becomes row `numbers[i]`. -1 drops a row."""
        size, starts = self._arrays[0].size, np.zeros(self.shape[1] + 1, np.int64)
        data, rows = np.empty(size), np.empty(size, np.uint32)
        self._kernels.renumber(*self._arrays, numbers, data, rows, starts)
        return SparseDesign(data[: starts[-1]], rows[: starts[-1]], starts, m)

    def toarray(self) -> Floats:
        out = np.zeros(self.shape[::-1])
        self._kernels.densify(*self._arrays, out)
        return out.T

    def require_finite(self) -> None:
        data, rows, starts = self._arrays
        if data.size and not (np.isfinite(data.min()) and np.isfinite(data.max())):
            at = np.argmin(np.isfinite(data))
            raise NotFinite("A", (rows[at], np.searchsorted(starts, at, "right") - 1), data[at])

    def scaled(self, rows: Floats) -> "SparseDesign":
        data, index, starts = self._arrays
        return SparseDesign(data * rows[index], index, starts, self.shape[0])

    def gram(self) -> Floats:
        A = self.tocsc()
        return (A.T @ A).toarray(order="F")

    @cached_property
    def _by_rows(self) -> "SparseDesign":
        """The transpose as a design. It lists each row's entries by rising column."""
        return SparseDesign.of(self.tocsc().T)

    def gram_rows(self, columns: Indices | None, weights: Floats) -> Floats:
        (m, n), upper_only, by_rows = self.shape, columns is None, self._by_rows._arrays
        chosen = np.arange(n) if columns is None else columns
        out = np.zeros((chosen.size, n))
        in_parallel(
            lambda i, j: self._kernels.gram_rows(
                *self._arrays, *by_rows, weights, chosen[i:j], upper_only, out[i:j]
            ),
            chosen.size,
            self.cost * by_rows[0].size / m * chosen.size / n,
        )
        if upper_only:
            diagonal = out.diagonal().copy()
            out = out + out.T
            np.fill_diagonal(out, diagonal)
        return out

    def outer(self) -> Floats:
        A = self.tocsc()
        return (A @ A.T).toarray(order="F")

    def column_squares(self) -> Floats:
        out = np.empty(self.shape[1])
        self._kernels.column_squares(*self._arrays, np.zeros(self.shape[0]), out)
        return out

    def gram_cost(self) -> float:
        entries = self._arrays[0].size
        return SPARSE_GEMM_COST * (entries + entries**2 / max(self.shape)) + min(self.shape) ** 2


def compressed_arrays(A: Any) -> tuple[NDArray[Any], Any, Indices]:
    """Return `data`, `indices` and `indptr` of a CSC or CSR matrix, as the kernels take them.

    With float64 data, 64-bit indices are copied to 32 bits, so that the kernels need not be
    compiled twice. With narrower data they are kept, to spare the memory of the copy.
    """
    data, positions = as_entries("A", A.data[: A.nnz], 1), A.indices[: A.nnz]
    if data.itemsize == 8 or positions.dtype != np.int64:
        positions = positions.astype(np.int32, copy=False).view(np.uint32)
    return data, np.ascontiguousarray(positions), A.indptr.astype(np.int64)
