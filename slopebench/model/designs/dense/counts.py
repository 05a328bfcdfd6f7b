"""Moments of 8-bit columns from exact integer sums, which are several times as quick as floats."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from slopebench.model.arrays import Floats
from slopebench.model.jit import (
    ByteLines,
    Bytes,
    Index,
    RowIndex,
    kernel,
    retyped,
    square32,
)
from slopebench.model.threads import in_parallel

# So many squares of a byte add up within 32 bits.
BLOCK = 32_768
# And with up to this many rows, their number times that sum fits in 64.
MAX_ROWS = 10_000_000


@kernel
def line_sums(lines: ByteLines, counted: Bytes, sums: Index, squares: Index) -> None:
    """Add up the entries of each line, and their squares, where `counted` has all bits set."""
    for j in range(sums.size):
        for first in range(0, counted.size, BLOCK):
            line, mask = lines[j][first : first + BLOCK], counted[first:]
            total = square = np.int32(0)
            for i in range(line.size):
                entry = line[i] & mask[i]
                total, square = (
                    np.int32(total + np.int32(entry)),
                    np.int32(square + square32(entry)),
                )
            sums[j] += total
            squares[j] += square


@kernel
def cross_sums(lines: ByteLines, index: Index, sums: RowIndex, squares: RowIndex) -> None:
    """The same across up to BLOCK lines, modulo 2³²."""
    step = index.size // 4
    for j in range(step):
        a, b = lines[index[j]], lines[index[j + step]]
        c, d = lines[index[j + 2 * step]], lines[index[j + 3 * step]]
        for i in range(sums.size):
            sums[i] += np.int32(a[i]) + np.int32(b[i]) + np.int32(c[i]) + np.int32(d[i])
            squares[i] += square32(a[i]) + square32(b[i]) + square32(c[i]) + square32(d[i])
    for j in range(4 * step, index.size):
        a = lines[index[j]]
        for i in range(sums.size):
            sums[i] += np.int32(a[i])
            squares[i] += square32(a[i])


def byte_moments(
    lines: NDArray[Any], along: bool, counted: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    """The mean and the variance of each column, over the rows that are counted."""
    n, (rows,) = lines.shape[0 if along else 1], counted.nonzero()
    sums, squares = np.zeros((2, n), np.int64)
    add: Any = retyped(line_sums if along else cross_sums, entries=lines.dtype)
    mask = (-counted.view(np.int8)).view(lines.dtype)

    def add_up(i: int, j: int) -> None:
        if along:
            add(lines[i:j], mask, sums[i:j], squares[i:j])
            return
        for first in range(0, rows.size, BLOCK):
            parts = np.zeros((2, j - i), np.uint32)
            add(lines[:, i:j], rows[first : first + BLOCK], *parts)
            sums[i:j] += parts[0].view(np.int32)
            squares[i:j] += parts[1]

    in_parallel(add_up, n, lines.size / 2, long=not along)
    return sums / rows.size, (rows.size * squares - sums * sums) / rows.size**2
