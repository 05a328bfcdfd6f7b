"""A dense design, in either memory order, used where it lies."""

import numpy as np
from scipy.linalg.blas import dsyrk

from slopebench.model.arrays import Floats, Indices, require_finite
from slopebench.model.designs.base import SLICE_ENTRIES, Design
from slopebench.model.jit import INDEX, INT, MATRIX, OUT_MATRIX, OUT_VECTOR, VECTOR, kernel
from slopebench.model.threads import MIN_COST_PER_THREAD, in_parallel, serial_blas

# A sum of many lines is split in this many partial sums, whatever the number of threads, so that
# its rounding does not depend on that number.
PARTIAL_SUMS = 8
# Partial sums of longer lines than this would take too much memory: threads share the length.
LONG_LINE = 8192
# Picking one entry out of a row costs a cache line, which holds this many.
GATHER_COST = 8


class DenseDesign(Design):
    """A NumPy matrix. Its lines are what lies contiguous: columns, or rows if it is row-major."""

    def __init__(self, array: Floats) -> None:
        self.array = array
        self.shape = (array.shape[0], array.shape[1])
        self.cost = array.size
        self.by_column = array.flags.f_contiguous
        self._lines = array.T if self.by_column else array

    def rmatvec(self, y: Floats) -> Floats:
        if self.by_column:
            return self._dot_lines(y)
        return self._sum_lines(np.arange(y.size), y)

    def combine(self, columns: Indices, factors: Floats) -> Floats:
        if self.by_column:
            return self._sum_lines(columns, factors)
        if columns.size * GATHER_COST > self.shape[1]:
            x = np.bincount(columns, factors, self.shape[1])
            return self._dot_lines(x.astype(np.float64, copy=False))
        return self.blocks(columns, factors, np.array([0, columns.size])).array[:, 0]

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> "DenseDesign":
        m, lines = self.shape[0], self._lines
        out = np.empty((starts.size - 1, m))
        if self.by_column:
            in_parallel(
                lambda i, j: _column_blocks(lines, columns, factors, starts, i, j, out),
                starts.size - 1,
                m * columns.size,
            )
        else:
            in_parallel(
                lambda i, j: _row_blocks(lines, columns, factors, starts, i, j, out),
                m,
                m * columns.size * GATHER_COST,
            )
        return DenseDesign(out.T)

    def _dot_lines(self, v: Floats) -> Floats:
        lines = self._lines
        out = np.empty(lines.shape[0])
        in_parallel(lambda i, j: dot_lines(lines, v, i, j, out), out.size, self.cost)
        return out

    def _sum_lines(self, index: Indices, factors: Floats) -> Floats:
        lines = self._lines
        length = lines.shape[1]
        cost = index.size * length
        if cost < 2 * MIN_COST_PER_THREAD or length > LONG_LINE:
            out = np.empty(length)
            in_parallel(lambda i, j: sum_lines(lines, index, factors, i, j, out), length, cost)
            return out
        starts = np.arange(PARTIAL_SUMS + 1) * index.size // PARTIAL_SUMS
        parts = np.empty((PARTIAL_SUMS, length))
        in_parallel(
            lambda i, j: _column_blocks(lines, index, factors, starts, i, j, parts),
            PARTIAL_SUMS,
            cost,
        )
        return parts.sum(axis=0)

    def toarray(self) -> Floats:
        return self.array

    def require_finite(self) -> None:
        # Look a slice at a time, so that only a faulty matrix pays for a mask of its own size.
        flat = self._lines.reshape(-1)
        starts = range(0, flat.size, SLICE_ENTRIES)
        if not all(np.isfinite(flat[i : i + SLICE_ENTRIES]).all() for i in starts):
            require_finite("A", self.array)

    def scaled(self, rows: Floats) -> "DenseDesign":
        return DenseDesign(self.array * rows[:, None])

    def gram(self) -> Floats:
        return self._square(of_lines=self.by_column)

    def outer(self) -> Floats:
        return self._square(of_lines=not self.by_column)

    def _square(self, *, of_lines: bool) -> Floats:
        with serial_blas.lifted(self.gram_cost()):
            return dsyrk(1.0, self._lines.T, trans=of_lines, lower=True)

    def column_squares(self) -> Floats:
        return np.einsum("ij,ij->j", self.array, self.array)


@kernel(MATRIX, VECTOR, INT, INT, OUT_VECTOR)
def dot_lines(lines: Floats, v: Floats, start: int, stop: int, out: Floats) -> None:
    """Four lines at a time, far apart: four streams keep memory twice as busy as one."""
    step = (stop - start) // 4
    for j in range(start, start + step):
        a, b, c, d = lines[j], lines[j + step], lines[j + 2 * step], lines[j + 3 * step]
        sum_a = sum_b = sum_c = sum_d = 0.0
        for i in range(v.size):
            sum_a += a[i] * v[i]
            sum_b += b[i] * v[i]
            sum_c += c[i] * v[i]
            sum_d += d[i] * v[i]
        out[j], out[j + step], out[j + 2 * step], out[j + 3 * step] = sum_a, sum_b, sum_c, sum_d
    for j in range(start + 4 * step, stop):
        total = 0.0
        for i in range(v.size):
            total += lines[j, i] * v[i]
        out[j] = total


@kernel(MATRIX, INDEX, VECTOR, INT, INT, OUT_VECTOR)
def sum_lines(
    lines: Floats, index: Indices, factors: Floats, start: int, stop: int, out: Floats
) -> None:
    """Entries `start` to `stop` of the sum of some lines, each times its factor."""
    first, last = np.uint64(start), np.uint64(stop)
    for i in range(first, last):
        out[i] = 0.0
    step = index.size // 4
    for k in range(step):
        a, b, c, d = index[k], index[k + step], index[k + 2 * step], index[k + 3 * step]
        p, q, r, s = factors[k], factors[k + step], factors[k + 2 * step], factors[k + 3 * step]
        for i in range(first, last):
            out[i] += p * lines[a, i] + q * lines[b, i] + r * lines[c, i] + s * lines[d, i]
    for k in range(4 * step, index.size):
        a, p = index[k], factors[k]
        for i in range(first, last):
            out[i] += p * lines[a, i]


@kernel(MATRIX, INDEX, VECTOR, INDEX, INT, INT, OUT_MATRIX)
def _column_blocks(
    lines: Floats, index: Indices, factors: Floats, starts: Indices, i: int, j: int, out: Floats
) -> None:
    """Blocks i to j, when the lines are columns."""
    for k in range(i, j):
        start, stop = starts[k], starts[k + 1]
        sum_lines(lines, index[start:stop], factors[start:stop], 0, lines.shape[1], out[k])


@kernel(MATRIX, INDEX, VECTOR, INDEX, INT, INT, OUT_MATRIX)
def _row_blocks(
    lines: Floats, index: Indices, factors: Floats, starts: Indices, i: int, j: int, out: Floats
) -> None:
    """Rows i to j of every block, when the lines are rows. Eight fill a cache line of `out`."""
    for first in range(i, j, 8):
        last = min(j, first + 8)
        for k in range(starts.size - 1):
            for row in range(first, last):
                out[k, row] = 0.0
            for at in range(starts[k], starts[k + 1]):
                for row in range(first, last):
                    out[k, row] += factors[at] * lines[row, index[at]]
