"""Means and variances of an 8-bit matrix's columns, from exact sums in integers.

Sums in 32-bit integers are several times as quick as in float64, because a vector register holds
more of them. In the kernels, "row" and "column" refer to the argument `matrix`, whose rows are
contiguous: it is Aᵀ if the design A is column-major.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from slopebench.model.arrays import Floats
from slopebench.runtime.jit import (
    ByteMatrix,
    Bytes,
    Index,
    RowIndex,
    kernel,
    retyped,
    square32,
)
from slopebench.runtime.threads import in_parallel

# The sum of this many squares of bytes fits in 32 bits.
MAX_TERMS_32_BIT = 32_768
# With up to this many rows, their number times a column's sum of squares fits in 64 bits.
MAX_ROWS = 10_000_000


@kernel
def row_sums(matrix: ByteMatrix, counted: Bytes, sums: Index, squares: Index) -> None:
    """Add each row's sum and sum of squares to `sums` and `squares`.

    `counted` is a mask with all bits set for an entry that counts, and none for one that does not,
    so that a bitwise and takes the place of a branch.
    """
    for j in range(sums.size):
        for first in range(0, counted.size, MAX_TERMS_32_BIT):
            row, mask = matrix[j][first : first + MAX_TERMS_32_BIT], counted[first:]
            total = square = np.int32(0)
            for i in range(row.size):
                entry = row[i] & mask[i]
                total, square = (
                    np.int32(total + np.int32(entry)),
                    np.int32(square + square32(entry)),
                )
            sums[j] += total
            squares[j] += square


@kernel
def column_sums(matrix: ByteMatrix, index: Index, sums: RowIndex, squares: RowIndex) -> None:
    """Add each column's sum and sum of squares over the rows `index`, modulo 2³².

    `index` may list up to MAX_TERMS_32_BIT rows. Four are added at once, which saves loads and
    stores of the sums.
    """
    step = index.size // 4
    for j in range(step):
        a, b = matrix[index[j]], matrix[index[j + step]]
        c, d = matrix[index[j + 2 * step]], matrix[index[j + 3 * step]]
        for i in range(sums.size):
            sums[i] += np.int32(a[i]) + np.int32(b[i]) + np.int32(c[i]) + np.int32(d[i])
            squares[i] += square32(a[i]) + square32(b[i]) + square32(c[i]) + square32(d[i])
    for j in range(4 * step, index.size):
        a = matrix[index[j]]
        for i in range(sums.size):
            sums[i] += np.int32(a[i])
            squares[i] += square32(a[i])


def means_and_variances(
    matrix: NDArray[Any], transposed: bool, counted: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    """Return the mean and the variance of each column of A, over the rows where `counted` is True.

    `matrix` is Aᵀ if `transposed`, and otherwise A.
    """
    n, (rows,) = matrix.shape[0 if transposed else 1], counted.nonzero()
    sums, squares = np.zeros((2, n), np.int64)
    add: Any = retyped(row_sums if transposed else column_sums, entries=matrix.dtype)
    mask = (-counted.view(np.int8)).view(matrix.dtype)

    def add_up(i: int, j: int) -> None:
        if transposed:
            add(matrix[i:j], mask, sums[i:j], squares[i:j])
            return
        for first in range(0, rows.size, MAX_TERMS_32_BIT):
            parts = np.zeros((2, j - i), np.uint32)
            add(matrix[:, i:j], rows[first : first + MAX_TERMS_32_BIT], *parts)
            sums[i:j] += parts[0].view(np.int32)
            squares[i:j] += parts[1]

    in_parallel(add_up, n, matrix.size / 2, long=not transposed)
    return sums / rows.size, (rows.size * squares - sums * sums) / rows.size**2
