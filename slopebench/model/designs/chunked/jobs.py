"""What a pass can compute. A job is sent to its blocks, and so holds only vectors."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from slopebench.model.arrays import Floats, Indices, NotFinite
from slopebench.model.designs.dense import DenseDesign
from slopebench.model.jit import Matrix, kernel, strict
from slopebench.model.threads import in_parallel

# Picking an entry out of a row and transposing it costs this many entries of a product.
PICK_COST = 20
# Rows are picked from this many at a time, which stay in the cache as they are transposed.
PICKED_ROWS = 256


class Block(NamedTuple):
    """Where a block lies in the matrix."""

    rows: slice
    columns: slice

    def __str__(self) -> str:
        rows, columns = self
        return f"[{rows.start}:{rows.stop}, {columns.start}:{columns.stop}]"


Place = tuple[int, int, int, int]  # the first and last rows, and the first and last columns


class Job(ABC):
    """Fills `result`, a matrix that starts as zeros. Each block adds to one place of it."""

    result: NDArray[Any]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"result": np.empty((0, 0), self.result.dtype)}

    @abstractmethod
    def place(self, block: Block) -> Place | None:
        """The part of the result that a block adds to; None if it need not be read."""

    @abstractmethod
    def add(self, block: Block, entries: DenseDesign, out: NDArray[Any]) -> None:
        """Add what a block gives to `out`, which stands for its place."""

    def merge(self, out: NDArray[Any], other: NDArray[Any]) -> None:
        """Add what some other blocks have given for the same place."""
        out += other

    def at(self, place: Place) -> NDArray[Any]:
        """That part of the result."""
        return self.result[place[0] : place[1], place[2] : place[3]]


class Check(Job):
    """Raises an error that names the first entry that is NaN or infinite."""

    result = np.zeros((0, 0))

    def place(self, block: Block) -> Place:
        return 0, 0, 0, 0

    def add(self, block: Block, entries: DenseDesign, out: Floats) -> None:
        array = entries.array
        if not (math.isfinite(array.min()) and math.isfinite(array.max())):
            i, j = np.unravel_index(np.argmin(np.isfinite(array)), array.shape)
            raise NotFinite("A", (block.rows.start + i, block.columns.start + j), array[i, j])


class Products(Job):
    """Aᵀy for each row y of Y."""

    def __init__(self, Y: Floats, n: int) -> None:
        self._Y, self.result = Y, np.zeros((len(Y), n))

    def place(self, block: Block) -> Place:
        return 0, len(self._Y), block.columns.start, block.columns.stop

    def add(self, block: Block, entries: DenseDesign, out: Floats) -> None:
        entries.add_products(self._Y[:, block.rows], out)


class ColumnMoments(Job):
    """A row each for the means, variances and products of `Moments`, Σ shares and Σ y."""

    def __init__(self, shares: Floats, y: Floats, n: int) -> None:
        self._shares, self._y, self.result = shares, y, np.zeros((5, n))

    def place(self, block: Block) -> Place:
        return 0, 5, block.columns.start, block.columns.stop

    def add(self, block: Block, entries: DenseDesign, out: Floats) -> None:
        shares, y = self._shares[block.rows], self._y[block.rows]
        total, own = shares.sum(), np.empty(out.shape)
        own[:3], own[3], own[4] = entries.moments(shares / (total or 1), y), total, y.sum()
        _merge_moments(out, own)

    def merge(self, out: Floats, other: Floats) -> None:
        _merge_moments(out, other)


@kernel
@strict
def _merge_moments(out: Matrix, other: Matrix) -> None:
    """By the difference of the means, so that a constant column keeps a variance of exactly 0."""
    for j in range(out.shape[1]):
        weight = out[3, j] + other[3, j]
        share = other[3, j] / weight if weight else 1.0
        step = other[0, j] - out[0, j]
        mean = out[0, j] + share * step if out[3, j] else other[0, j]
        between = share * (1 - share) * step * step if 0 < share < 1 else 0.0
        out[1, j] = (1 - share) * out[1, j] + share * other[1, j] + between
        out[2, j] += other[2, j] + out[4, j] * (out[0, j] - mean)
        out[2, j] += other[4, j] * (other[0, j] - mean)
        out[0, j], out[3, j], out[4, j] = mean, weight, out[4, j] + other[4, j]


class Sums(Job):
    """`Design.blocks`, a row for each."""

    def __init__(self, columns: Indices, factors: Floats, starts: Indices, m: int) -> None:
        self._columns, self._factors, self._starts = columns, factors, starts
        self.result = np.zeros((starts.size - 1, m))

    def _within(self, block: Block) -> Any:
        return (self._columns >= block.columns.start) & (self._columns < block.columns.stop)

    def place(self, block: Block) -> Place | None:
        wanted = self._within(block).any()
        return (0, self._starts.size - 1, block.rows.start, block.rows.stop) if wanted else None

    def add(self, block: Block, entries: DenseDesign, out: Floats) -> None:
        own = self._within(block)
        starts = np.concatenate([[0], np.cumsum(own)])[self._starts]
        columns = self._columns[own] - block.columns.start
        out += entries.blocks(columns, self._factors[own], starts).array.T


class Gather(Job):
    """Some columns, in rising order, as the rows of `out`, in the type in which they are stored."""

    def __init__(self, columns: Indices, out: NDArray[Any]) -> None:
        self._columns, self.result = columns, out

    def _range(self, block: Block) -> list[int]:
        return self._columns.searchsorted([block.columns.start, block.columns.stop]).tolist()

    def place(self, block: Block) -> Place | None:
        first, last = self._range(block)
        return (first, last, block.rows.start, block.rows.stop) if first < last else None

    def add(self, block: Block, entries: DenseDesign, out: NDArray[Any]) -> None:
        columns = self._columns[slice(*self._range(block))] - block.columns.start
        array = entries.array
        if array.strides[0] < array.strides[1]:
            out[...] = array.T[columns]
            return

        def pick(first: int, last: int) -> None:
            for i in range(first, last, PICKED_ROWS):
                rows = slice(i, min(last, i + PICKED_ROWS))
                # `take` is the quicker, but would first copy a block that is not contiguous.
                some = array[rows]
                picked = some.take(columns, 1) if some.flags.c_contiguous else some[:, columns]
                out[:, rows] = picked.T

        in_parallel(pick, len(array), PICK_COST * out.size)
