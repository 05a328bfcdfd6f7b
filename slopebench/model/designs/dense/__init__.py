"""A dense design, in either memory order, used where it lies."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dsyrk

from slopebench.model.arrays import Floats, Indices, require_finite
from slopebench.model.designs.base import GEMM_SPEEDUP, SLICE_ENTRIES, Change, Design, Moments
from slopebench.model.designs.dense import batches, counts
from slopebench.model.designs.dense import lines as kernels
from slopebench.model.jit import all_retyped, retyped
from slopebench.model.threads import MIN_COST_PER_THREAD, in_parallel, serial_blas

# A sum of many lines is split in this many partial sums, whatever the number of threads, so that
# its rounding does not depend on that number.
PARTIAL_SUMS = 8
# Partial sums of longer lines than this would take too much memory: threads share the length.
LONG_LINE = 8192
# Picking one entry out of a row costs a cache line, which holds this many.
GATHER_COST = 8
# BLAS copies a matrix before it multiplies, which pays from this many vectors on.
MIN_GEMM_VECTORS = 4
# Up to this many vectors, that copy takes longer than the product.
FEW_VECTORS = 12


class DenseDesign(Design):
    """A NumPy matrix. Its lines are what lies contiguous: columns, or rows if it is row-major.

    A matrix of a narrow type is converted entry by entry as it is read.
    """

    _kernels: Any = kernels

    def __init__(self, array: NDArray[Any]) -> None:
        self.array = array
        self.shape = (array.shape[0], array.shape[1])
        self.cost = array.size
        self._column_major = self.by_column = array.flags.f_contiguous
        if not (self.by_column or array.flags.c_contiguous):  # a block of a larger matrix
            self._column_major = array.strides[0] == array.itemsize
        self._lines = array.T if self._column_major else array
        self._narrow = array.itemsize < 8
        if self._narrow:
            self._kernels, self.by_column = all_retyped(kernels, entries=array.dtype), False

    def rmatvec(self, y: Floats) -> Floats:
        if self._column_major:
            return self._dot_lines(y)
        return self._sum_lines(np.arange(y.size), y)

    def rmatmat(self, Y: Floats) -> Floats:
        if len(Y) < MIN_GEMM_VECTORS:
            return super().rmatmat(Y)
        few = len(Y) <= FEW_VECTORS and self._column_major and self.cost > SLICE_ENTRIES
        if not (self._narrow or few):
            return matmul(Y, self.array)
        out = np.zeros((len(Y), self.shape[1]))
        self.add_products(Y, out)
        return out

    def add_products(self, Y: Floats, out: Floats) -> None:
        """Add `rmatmat` to `out`. The rows of both must be contiguous."""
        lines, along, (m, n) = self._lines, self._column_major, self.shape
        if len(Y) < MIN_GEMM_VECTORS:
            for y, g in zip(Y, out, strict=True):
                g += self.rmatvec(y)
            return
        add = retyped(batches.add_dots if along else batches.add_sums, entries=lines.dtype)
        in_parallel(
            lambda i, j: add(lines[i:j] if along else lines[:, i:j], Y, out[:, i:j]),
            n,
            m * n * (1 + len(Y) / GEMM_SPEEDUP),
        )

    def combine(self, columns: Indices, factors: Floats) -> Floats:
        if self._column_major:
            return self._sum_lines(columns, factors)
        if columns.size * GATHER_COST > self.shape[1]:
            x = np.bincount(columns, factors, self.shape[1])
            return self._dot_lines(x.astype(np.float64, copy=False))
        return super().combine(columns, factors)

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> "DenseDesign":
        lines, m = self._lines, self.shape[0]
        out = np.empty((starts.size - 1, m))
        if self._column_major:
            in_parallel(
                lambda i, j: self._kernels.sum_blocks(
                    lines, columns, factors, starts[i:], out[i:j]
                ),
                starts.size - 1,
                m * columns.size,
            )
        else:
            in_parallel(
                lambda i, j: self._kernels.sum_blocks_across(
                    lines[i:j], columns, factors, starts, out[:, i:j]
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
        lines, m, size = self._lines, self.shape[0], columns.size
        means, factors, rows = change or Change(np.zeros(size), np.ones(size))
        if self._column_major:
            in_parallel(
                lambda i, j: self._kernels.copy_lines(
                    lines, columns[i:j], means[i:], factors[i:], out, slots[i:]
                ),
                size,
                2 * m * size,
            )
        else:
            in_parallel(
                lambda i, j: self._kernels.copy_across(
                    lines[i:j], columns, means, factors, out[:, i:j], slots
                ),
                m,
                m * size * GATHER_COST,
            )
        for slot in () if rows is None else slots.tolist():
            out[slot] *= rows

    def _dot_lines(self, v: Floats) -> Floats:
        lines = self._lines
        out = np.empty(lines.shape[0])
        if self.cost < 2 * MIN_COST_PER_THREAD:
            self._kernels.dot_lines(lines, v, out)
        else:
            in_parallel(
                lambda i, j: self._kernels.dot_lines(lines[i:j], v, out[i:j]), out.size, self.cost
            )
        return out

    def _sum_lines(self, index: Indices, factors: Floats) -> Floats:
        lines = self._lines
        length = lines.shape[1]
        cost, out = index.size * length, np.empty(length)
        if cost < 2 * MIN_COST_PER_THREAD:
            self._kernels.sum_lines(lines, index, factors, out)
        elif length > LONG_LINE:
            in_parallel(
                lambda i, j: self._kernels.sum_lines(lines[:, i:j], index, factors, out[i:j]),
                length,
                cost,
                long=self._narrow,
            )
        else:
            starts = np.arange(PARTIAL_SUMS + 1) * index.size // PARTIAL_SUMS
            parts = np.empty((PARTIAL_SUMS, length))
            in_parallel(
                lambda i, j: self._kernels.sum_blocks(
                    lines, index, factors, starts[i:], parts[i:j]
                ),
                PARTIAL_SUMS,
                cost,
            )
            parts.sum(axis=0, out=out)
        return out

    def moments(self, shares: Floats, y: Floats) -> Moments:
        if self.array.itemsize == 1 and y.size <= counts.MAX_ROWS:
            counted = shares == shares.max()
            if np.count_nonzero(counted) == np.count_nonzero(shares):
                means, variances = counts.byte_moments(self._lines, self._column_major, counted)
                return Moments(means, variances, self.rmatvec(y) - y.sum() * means)
        # Deviations from the heaviest row are small, and exactly zero in a constant column.
        lines, origin, (m, n) = self._lines, self.array[shares.argmax()].astype(float), self.shape
        if self._column_major or n > LONG_LINE or self.cost < 2 * MIN_COST_PER_THREAD:
            sums = np.zeros((3, n))

            def add_up(i: int, j: int) -> None:
                if self._column_major:
                    self._kernels.line_moments(lines[i:j], origin[i:j], shares, y, sums[:, i:j])
                else:
                    self._kernels.cross_moments(lines[:, i:j], origin[i:j], shares, y, sums[:, i:j])

            in_parallel(add_up, n, self.cost)
        else:
            parts = np.zeros((PARTIAL_SUMS, 3, n))

            def add_up(i: int, j: int) -> None:
                for k in range(i, j):
                    rows = slice(k * m // PARTIAL_SUMS, (k + 1) * m // PARTIAL_SUMS)
                    self._kernels.cross_moments(
                        lines[rows], origin, shares[rows], y[rows], parts[k]
                    )

            in_parallel(add_up, PARTIAL_SUMS, self.cost)
            sums = parts.sum(axis=0)
        offsets, squares, products = sums[0], sums[1], sums[2]
        squares -= offsets * offsets
        self._kernels.add_multiple(products, -np.add.reduce(y), offsets)
        origin += offsets
        return Moments(origin, squares, products)

    def shifted(self, columns: Indices, offsets: Floats) -> Design | None:
        if 2 * columns.size < self.shape[1]:
            return None
        return DenseDesign(self.array - np.bincount(columns, offsets, self.shape[1]))

    def toarray(self) -> Floats:
        return self.array.astype(np.float64, copy=False)

    def require_finite(self) -> None:
        # Look a slice at a time, so that only a faulty matrix pays for a mask of its own size.
        flat = self._lines.reshape(-1)
        starts = range(0, flat.size, SLICE_ENTRIES)
        if not all(np.isfinite(flat[i : i + SLICE_ENTRIES]).all() for i in starts):
            require_finite("A", self.array)

    def scaled(self, rows: Floats) -> "DenseDesign":
        return DenseDesign(self.array * rows[:, None])

    def gram(self) -> Floats:
        return self._square(of_lines=self._column_major)

    def outer(self) -> Floats:
        return self._square(of_lines=not self._column_major)

    def _square(self, *, of_lines: bool) -> Floats:
        with serial_blas.lifted(self.gram_cost()):
            if not self._narrow:
                return dsyrk(1.0, self._lines.T, trans=of_lines, lower=True)
            matrix = self._lines if of_lines else self._lines.T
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
    """`A.take`, for a design that has a `fill` of its own."""
    out = np.empty((columns.size, A.shape[0]))
    A.fill(columns, out, np.arange(columns.size))
    return DenseDesign(out.T)


def matmul(left: Floats, right: Floats) -> Floats:
    """left @ right, with the longer side of `right` shared among the solve's threads."""
    (m, n), cost = right.shape, right.size * (1 + len(left) / GEMM_SPEEDUP)
    if cost < 2 * MIN_COST_PER_THREAD:
        return left @ right
    if n * PARTIAL_SUMS >= m:
        out = np.empty((len(left), n))
        in_parallel(lambda i, j: np.matmul(left, right[:, i:j], out=out[:, i:j]), n, cost)
        return out
    cuts = list(pairwise(np.arange(PARTIAL_SUMS + 1) * m // PARTIAL_SUMS))
    parts = np.empty((PARTIAL_SUMS, len(left), n))

    def multiply(first: int, last: int) -> None:
        for part, (i, j) in zip(parts[first:last], cuts[first:last], strict=True):
            np.matmul(left[:, i:j], right[i:j], out=part)

    in_parallel(multiply, PARTIAL_SUMS, cost)
    return parts.sum(axis=0)
