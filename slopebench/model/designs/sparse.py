"""A sparse design, held by columns."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices, NotFinite, as_floats
from slopebench.model.designs import csc
from slopebench.model.designs.base import Design, Moments
from slopebench.model.designs.dense import DenseDesign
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
        self._by_columns(lambda i, j: csc.dot_columns(*self._arrays, y, i, j, out), self.cost)
        return out

    def _by_columns(self, task: Callable[[int, int], None], cost: float) -> None:
        """Share the columns among threads, in parts with equal numbers of stored entries."""
        if cost < 2 * MIN_COST_PER_THREAD:
            task(0, self.shape[1])
            return
        cuts = self._cuts
        in_parallel(lambda i, j: task(cuts[i], cuts[j]), len(cuts) - 1, cost)

    @cached_property
    def _cuts(self) -> list[int]:
        starts = self._arrays[2]
        shares = np.arange(PARTIAL_SUMS) * starts[-1] // PARTIAL_SUMS
        return [*starts.searchsorted(shares).tolist(), self.shape[1]]

    def moments(self, shares: Floats, y: Floats) -> Moments:
        sums, rows = np.empty((3, self.shape[1])), int(np.count_nonzero(shares))
        repeats: list[bool] = []
        self._by_columns(
            lambda i, j: repeats.append(csc.moments(*self._arrays, shares, rows, y, i, j, sums)),
            3 * self.cost,
        )
        if any(repeats):
            matrix = self.tocsc().copy()
            matrix.sum_duplicates()
            return SparseDesign.of(matrix).moments(shares, y)
        return Moments(sums[0], sums[1], sums[2] - y.sum() * sums[0])

    def shifted(self, offsets: Floats) -> "SparseDesign":
        """Only a column with next to no zeros lies far from zero, so little is filled in."""
        ones = sp.csc_array(np.ones((self.shape[0], 1)))
        return SparseDesign.of(self.tocsc() - ones @ sp.csc_array(offsets[None]))

    def combine(self, columns: Indices, factors: Floats) -> Floats:
        m, n = self.shape
        cost = self.cost * columns.size / n
        if columns.size * SCAN_SHARE >= n:
            x = np.bincount(columns, factors, n).astype(np.float64, copy=False)
            columns = np.flatnonzero(x)
            factors = x[columns]
            if cost >= max(2 * MIN_COST_PER_THREAD, PARTIAL_SUMS * ENTRY_COST * m):
                return self._combine_in_parts(columns, factors, cost)
        out = np.zeros(m)
        csc.add_columns(*self._arrays, columns, factors, out)
        return out

    def _combine_in_parts(self, columns: Indices, factors: Floats, cost: float) -> Floats:
        """The parts are the same whatever the number of threads, and so is the rounding."""
        cuts, parts = columns.searchsorted(self._cuts), np.zeros((PARTIAL_SUMS, self.shape[0]))

        def add_up(first: int, last: int) -> None:
            for k in range(first, last):
                own = slice(cuts[k], cuts[k + 1])
                csc.add_columns(*self._arrays, columns[own], factors[own], parts[k])

        in_parallel(add_up, PARTIAL_SUMS, cost)
        return parts.sum(axis=0)

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> Design:
        m, own = self.shape[0], self._arrays[2]
        ends = np.zeros(columns.size + 1, np.int64)
        np.cumsum(own[columns + 1] - own[columns], out=ends[1:])
        data, rows = np.empty(ends[-1]), np.empty(ends[-1], np.uint32)
        csc.gather(*self._arrays, columns, factors, data, rows)
        gathered = SparseDesign(data, rows, ends[starts], m)
        # Dense is quicker from a quarter full. But the whole matrix is never made dense.
        if m * (starts.size - 1) <= ENTRY_COST * data.size and starts.size <= self.shape[1]:
            return DenseDesign(gathered.toarray())
        return gathered

    def toarray(self) -> Floats:
        out = np.zeros(self.shape[::-1])
        csc.densify(*self._arrays, out)
        return out.T

    def require_finite(self) -> None:
        data, rows, starts = self._arrays
        finite = np.isfinite(data)
        if not finite.all():
            at = np.argmin(finite)
            raise NotFinite("A", (rows[at], np.searchsorted(starts, at, "right") - 1), data[at])

    def scaled(self, rows: Floats) -> "SparseDesign":
        data, index, starts = self._arrays
        return SparseDesign(data * rows[index], index, starts, self.shape[0])

    def gram(self) -> Floats:
        A = self.tocsc()
        return (A.T @ A).toarray(order="F")

    @cached_property
    def _by_rows(self) -> "SparseDesign":
        """The transpose. Its rows are in order."""
        return SparseDesign.of(self.tocsc().T)

    def gram_rows(self, columns: Indices | None, weights: Floats) -> Floats:
        (m, n), half, by_rows = self.shape, columns is None, self._by_rows._arrays
        chosen = np.arange(n) if columns is None else columns
        out = np.zeros((chosen.size, n))
        in_parallel(
            lambda i, j: csc.gram_rows(
                *self._arrays, *by_rows, weights, chosen[i:j], half, out[i:j]
            ),
            chosen.size,
            self.cost * by_rows[0].size / m * chosen.size / n,
        )
        if half:
            diagonal = out.diagonal().copy()
            out = out + out.T
            np.fill_diagonal(out, diagonal)
        return out

    def outer(self) -> Floats:
        A = self.tocsc()
        return (A @ A.T).toarray(order="F")

    def column_squares(self) -> Floats:
        out = np.empty(self.shape[1])
        csc.column_squares(*self._arrays, np.zeros(self.shape[0]), out)
        return out

    def gram_cost(self) -> float:
        entries = self._arrays[0].size
        return SPARSE_GEMM_COST * (entries + entries**2 / max(self.shape)) + min(self.shape) ** 2
