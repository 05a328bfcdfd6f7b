"""A dense design in either memory order, which uses the caller's array without copying it.

The kernels read a matrix whose rows are contiguous. That matrix, the storage, is A if A is
row-major and Aᵀ if A is column-major, so most operations have one kernel for each case. A narrow
type is one of fewer bytes than float64: float32, int8 or uint8.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dsyrk

from slopebench.model.arrays import Floats, Indices, require_finite
from slopebench.model.designs.base import GEMM_SPEEDUP, SLICE_ENTRIES, Change, Design, Moments
from slopebench.model.designs.dense import batches
from slopebench.model.designs.dense import row_kernels as kernels
from slopebench.runtime.blas import serial_blas
from slopebench.runtime.jit import all_retyped, retyped
from slopebench.runtime.threads import MIN_COST_PER_THREAD, in_parallel, parallel_sum

# A sum of many storage rows is split into this many partial sums, whatever the number of threads,
# so that its rounding does not depend on that number.
PARTIAL_SUMS = 8
# Longer partial sums would take too much memory. Each thread then sums a part of every row instead.
MAX_PARTIAL_SUM_LENGTH = 8192
# Picking one entry out of a row costs as much as reading its cache line, which has this many.
GATHER_COST = 8
# BLAS repacks a matrix before a matrix-matrix product. With fewer vectors than this, separate
# matrix-vector products are quicker.
MIN_GEMM_VECTORS = 4
# With up to this many vectors, repacking a large matrix takes longer than the product itself, so
# the kernels of `batches` are used instead of BLAS.
MAX_TILED_VECTORS = 12


class DenseDesign(Design):
    """A NumPy matrix. Entries of a narrow type are converted to float64 as they are read."""

    _kernels: Any = kernels

    def __init__(self, array: NDArray[Any]) -> None:
        self.array = array
        self.shape = (array.shape[0], array.shape[1])
        self.cost = array.size
        self._column_major = self.by_column = array.flags.f_contiguous
        if not (self.by_column or array.flags.c_contiguous):  # a block of a larger matrix
            self._column_major = array.strides[0] == array.itemsize
        self._storage = array.T if self._column_major else array
        self._narrow = array.itemsize < 8
        if self._narrow:
            self._kernels, self.by_column = all_retyped(kernels, entries=array.dtype), False

    def rmatvec(self, y: Floats) -> Floats:
        if self._column_major:
            return self._dot_storage_rows(y)
        return self._sum_storage_rows(np.arange(y.size), y)

    def rmatmat(self, Y: Floats) -> Floats:
        if len(Y) < MIN_GEMM_VECTORS:
            return super().rmatmat(Y)
        few = len(Y) <= MAX_TILED_VECTORS and self._column_major and self.cost > SLICE_ENTRIES
        if not (self._narrow or few):
            return matmul(Y, self.array)
        out = np.zeros((len(Y), self.shape[1]))
        self.add_products(Y, out)
        return out

    def add_products(self, Y: Floats, out: Floats) -> None:
        """Add YA to `out`. The rows of Y and of `out` must be contiguous."""
        storage, column_major, (m, n) = self._storage, self._column_major, self.shape
        if len(Y) < MIN_GEMM_VECTORS:
            for y, g in zip(Y, out, strict=True):
                g += self.rmatvec(y)
            return
        add = retyped(batches.add_dots if column_major else batches.add_sums, entries=storage.dtype)
        in_parallel(
            lambda i, j: add(storage[i:j] if column_major else storage[:, i:j], Y, out[:, i:j]),
            n,
            m * n * (1 + len(Y) / GEMM_SPEEDUP),
        )

    def combine(self, columns: Indices, factors: Floats) -> Floats:
        if self._column_major:
            return self._sum_storage_rows(columns, factors)
        if columns.size * GATHER_COST > self.shape[1]:
            x = np.bincount(columns, factors, self.shape[1])
            return self._dot_storage_rows(x.astype(np.float64, copy=False))
        return super().combine(columns, factors)

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> "DenseDesign":
        storage, m = self._storage, self.shape[0]
        out = np.empty((starts.size - 1, m))
        if self._column_major:
            in_parallel(
                lambda i, j: self._kernels.sum_row_blocks(
                    storage, columns, factors, starts[i:], out[i:j]
                ),
                starts.size - 1,
                m * columns.size,
            )
        else:
            order = columns.argsort()
            blocks = np.arange(len(out)).repeat(np.diff(starts))[order]
            columns, factors = columns[order], factors[order]
            in_parallel(
                lambda i, j: self._kernels.sum_column_blocks(
                    storage[i:j], columns, factors, blocks, out[:, i:j]
                ),
                m,
                m * columns.size * GATHER_COST,
            )
        return DenseDesign(out.T)

    def take(self, columns: Indices) -> "DenseDesign":
        return filled(self, columns)

    def fill(
        self, columns: Indices, out: Floats, slots: Indices, change: Change | None = None
    ) -> None:
        storage, m, size = self._storage, self.shape[0], columns.size
        means, factors, rows = change or Change(np.zeros(size), np.ones(size))
        if self._column_major:
            in_parallel(
                lambda i, j: self._kernels.copy_rows(
                    storage, columns[i:j], means[i:], factors[i:], out, slots[i:]
                ),
                size,
                2 * m * size,
            )
        else:
            in_parallel(
                lambda i, j: self._kernels.copy_columns(
                    storage[i:j], columns, means, factors, out[:, i:j], slots
                ),
                m,
                m * size * GATHER_COST,
            )
        for slot in () if rows is None else slots.tolist():
            out[slot] *= rows

    def _dot_storage_rows(self, v: Floats) -> Floats:
        """Return storage @ v."""
        storage = self._storage
        out = np.empty(storage.shape[0])
        if self.cost < 2 * MIN_COST_PER_THREAD:
            self._kernels.dot_rows(storage, v, out)
        else:
            in_parallel(
                lambda i, j: self._kernels.dot_rows(storage[i:j], v, out[i:j]), out.size, self.cost
            )
        return out

    def _sum_storage_rows(self, index: Indices, factors: Floats) -> Floats:
        """Return factors @ storage[index]."""
        storage = self._storage
        length = storage.shape[1]
        cost, out = index.size * length, np.empty(length)
        if cost < 2 * MIN_COST_PER_THREAD:
            self._kernels.sum_rows(storage, index, factors, out)
        elif length > MAX_PARTIAL_SUM_LENGTH:
            in_parallel(
                lambda i, j: self._kernels.sum_rows(storage[:, i:j], index, factors, out[i:j]),
                length,
                cost,
                long=self._narrow,
            )
        else:
            starts = np.arange(PARTIAL_SUMS + 1) * index.size // PARTIAL_SUMS
            parts = np.empty((PARTIAL_SUMS, length))
            in_parallel(
                lambda i, j: self._kernels.sum_row_blocks(
                    storage, index, factors, starts[i:], parts[i:j]
                ),
                PARTIAL_SUMS,
                cost,
            )
            parts.sum(axis=0, out=out)
        return out

    def moments(self, row_weights: Floats, y: Floats) -> Moments:
        # Sum the deviations from the row of the largest weight. They are small even if the mean is
        # large, and exactly zero in a constant column.
        origin = self.array[row_weights.argmax()].astype(float)
        storage, (m, n) = self._storage, self.shape
        if self._column_major or n > MAX_PARTIAL_SUM_LENGTH or self.cost < 2 * MIN_COST_PER_THREAD:
            sums = np.zeros((3, n))
            add = self._kernels.row_moments if self._column_major else self._kernels.column_moments

            def add_up(i: int, j: int) -> None:
                part = storage[i:j] if self._column_major else storage[:, i:j]
                add(part, origin[i:j], row_weights, y, sums[:, i:j])

            in_parallel(add_up, n, self.cost)
        else:

            def add_rows(k: int, out: Floats) -> None:
                rows = _part(k, m)
                self._kernels.column_moments(storage[rows], origin, row_weights[rows], y[rows], out)

            sums = parallel_sum(add_rows, np.zeros((PARTIAL_SUMS, 3, n)), self.cost)
        offsets, squares, products = sums[0], sums[1], sums[2]
        squares -= offsets * offsets
        self._kernels.add_multiple(products, -np.add.reduce(y), offsets)
        origin += offsets
        return Moments(origin, squares, products)

    def shifted(self, columns: Indices, offsets: Floats) -> Design | None:
        # Copy the whole matrix only if at least half of its columns change.
        if 2 * columns.size < self.shape[1]:
            return None
        return DenseDesign(self.array - np.bincount(columns, offsets, self.shape[1]))

    def toarray(self) -> Floats:
        return self.array.astype(np.float64, copy=False)

    def require_finite(self) -> None:
        # Test a slice at a time, so that a mask as large as the matrix is made only to name a
        # fault.
        flat = self._storage.reshape(-1)
        starts = range(0, flat.size, SLICE_ENTRIES)
        if not all(np.isfinite(flat[i : i + SLICE_ENTRIES]).all() for i in starts):
            require_finite("A", self.array)

    def scaled(self, rows: Floats) -> "DenseDesign":
        return DenseDesign(self.array * rows[:, None])

    def gram(self) -> Floats:
        return self._symmetric_product(of_storage_rows=self._column_major)

    def outer(self) -> Floats:
        return self._symmetric_product(of_storage_rows=not self._column_major)

    def _symmetric_product(self, *, of_storage_rows: bool) -> Floats:
        """Return the lower triangle of SSᵀ if `of_storage_rows`, else of SᵀS, for the storage S.

        A matrix of a narrow type is converted to float64 a slice at a time.
        """
        with serial_blas.lifted(self.gram_cost()):
            if not self._narrow:
                return dsyrk(1.0, self._storage.T, trans=of_storage_rows, lower=True)
            matrix = self._storage if of_storage_rows else self._storage.T
            total = np.zeros((len(matrix),) * 2, order="F")
            width = max(256, SLICE_ENTRIES // 16 // len(matrix))
            for start in range(0, matrix.shape[1], width):
                part = matrix[:, start : start + width].astype(np.float64)
                dsyrk(1.0, part, beta=1.0, c=total, lower=True, overwrite_c=True)
            return total

    def weighted_squares(self, weights: Floats) -> Floats:
        return np.einsum("ij,ij,i->j", self.array, self.array, weights)

    def column_squares(self) -> Floats:
        return np.einsum("ij,ij->j", self.array, self.array, dtype=np.float64)


def filled(A: Design, columns: Indices) -> DenseDesign:
    """Implement `A.take(columns)` through `A.fill`, for a design that overrides `fill`."""
    out = np.empty((columns.size, A.shape[0]))
    A.fill(columns, out, np.arange(columns.size))
    return DenseDesign(out.T)


def matmul(left: Floats, right: Floats) -> Floats:
    """Return left @ right, with the work divided among the solve's threads.

    The threads divide the columns of `right`, or, if `right` is very tall, its rows.
    """
    (m, n), cost = right.shape, right.size * (1 + len(left) / GEMM_SPEEDUP)
    if cost < 2 * MIN_COST_PER_THREAD:
        return left @ right
    if n * PARTIAL_SUMS >= m:
        out = np.empty((len(left), n), left.dtype)
        in_parallel(lambda i, j: np.matmul(left, right[:, i:j], out=out[:, i:j]), n, cost)
        return out
    return parallel_sum(
        lambda k, out: np.matmul(left[:, _part(k, m)], right[_part(k, m)], out=out),
        np.empty((PARTIAL_SUMS, len(left), n), left.dtype),
        cost,
    )


def _part(k: int, m: int) -> slice:
    """Return the rows, out of m, that make the k-th of the partial sums."""
    return slice(k * m // PARTIAL_SUMS, (k + 1) * m // PARTIAL_SUMS)
