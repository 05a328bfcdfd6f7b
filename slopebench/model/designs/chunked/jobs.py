"""The jobs: what a pass over the blocks of an out-of-memory matrix A can compute.

A job may be pickled and sent to the workers that have the blocks. So it holds only vectors, and its
result is left out of the pickle.
"""

import copy
import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from slopebench.model.arrays import Floats, Indices, NotFinite
from slopebench.model.designs.dense.design import DenseDesign
from slopebench.runtime.jit import Matrix, kernel, strict
from slopebench.runtime.threads import in_parallel

# Picking an entry out of a row and transposing it costs as much as this many entries of a product.
GATHER_COST = 20
# `Gather` picks columns from this many rows at a time, which stay in the cache for the transpose.
GATHER_ROWS = 256


class Block(NamedTuple):
    """Where a block lies in the matrix."""

    rows: slice
    columns: slice

    def __str__(self) -> str:
        rows, columns = self
        return f"[{rows.start}:{rows.stop}, {columns.start}:{columns.stop}]"


# A rectangle of a job's result: (row start, row stop, column start, column stop).
Place = tuple[int, int, int, int]


class Job(ABC):
    """A computation over the blocks of A.

    `result` is a matrix that starts as zeros. Each block contributes to one rectangle of it, which
    is called the block's place.
    """

    result: NDArray[Any]
    columns: Indices | None = None  # the columns of A that the job reads; None for all

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"result": np.empty((0, 0), self.result.dtype)}

    @abstractmethod
    def place(self, block: Block) -> Place | None:
        """Return the block's place in the result, or None if the job does not need the block."""

    @abstractmethod
    def add(self, block: Block, entries: DenseDesign, out: NDArray[Any]) -> None:
        """Add the block's contribution to `out`, which has the shape of the block's place."""

    def merge(self, out: NDArray[Any], other: NDArray[Any]) -> None:
        """Add to `out` the contribution that other blocks have made to the same place."""
        out += other

    def take_in(self, block: Block, entries: DenseDesign) -> None:
        """Add the block's contribution to the result, if the job needs the block."""
        if place := self.place(block):
            self.add(block, entries, self.at(place))

    def among(self, columns: Indices) -> Self:
        """Return a copy of the job that runs on A[:, columns], and writes into the same result.

        `columns` must be sorted, and must include every column that the job reads. Only columns
        beyond the last one may be left out: the copy skips them, as they lie in none of its blocks.
        """
        assert self.columns is not None
        other = copy.copy(self)
        other.columns, other.result = columns.searchsorted(self.columns), self.result
        return other

    def at(self, place: Place) -> NDArray[Any]:
        """Return a view of this rectangle of the result."""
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
    """Computes YA: Aᵀy for each row y of Y."""

    def __init__(self, Y: Floats, n: int) -> None:
        self._Y, self.result = Y, np.zeros((len(Y), n))

    def place(self, block: Block) -> Place:
        return 0, len(self._Y), block.columns.start, block.columns.stop

    def add(self, block: Block, entries: DenseDesign, out: Floats) -> None:
        entries.add_products(self._Y[:, block.rows], out)


class ColumnMoments(Job):
    """Computes `Design.moments`.

    The result's first three rows are the means, variances and products of `Moments`. The other two
    are the sums of the weights and of y over the rows seen so far, which merging needs.
    """

    def __init__(self, row_weights: Floats, y: Floats, n: int) -> None:
        self._row_weights, self._y, self.result = row_weights, y, np.zeros((5, n))

    def place(self, block: Block) -> Place:
        return 0, 5, block.columns.start, block.columns.stop

    def add(self, block: Block, entries: DenseDesign, out: Floats) -> None:
        row_weights, y = self._row_weights[block.rows], self._y[block.rows]
        total, of_block = row_weights.sum(), np.empty(out.shape)
        of_block[:3] = entries.moments(row_weights / (total or 1), y)
        of_block[3], of_block[4] = total, y.sum()
        _merge_moments(out, of_block)

    def merge(self, out: Floats, other: Floats) -> None:
        _merge_moments(out, other)


@kernel
@strict
def _merge_moments(out: Matrix, other: Matrix) -> None:
    """Merge into `out` the `ColumnMoments` result `other`, which comes from other rows of A.

    The update uses the difference of the two means, so that a constant column keeps a variance of
    exactly 0. Each product is centred again on the merged mean.
    """
    for j in range(out.shape[1]):
        weight = out[3, j] + other[3, j]
        fraction = other[3, j] / weight if weight else 1.0
        step = other[0, j] - out[0, j]
        mean = out[0, j] + fraction * step if out[3, j] else other[0, j]
        between = fraction * (1 - fraction) * step * step if 0 < fraction < 1 else 0.0
        out[1, j] = (1 - fraction) * out[1, j] + fraction * other[1, j] + between
        out[2, j] += other[2, j] + out[4, j] * (out[0, j] - mean)
        out[2, j] += other[4, j] * (other[0, j] - mean)
        out[0, j], out[3, j], out[4, j] = mean, weight, out[4, j] + other[4, j]


class Sums(Job):
    """Computes `Design.blocks`. The result has a row for each linear combination of columns."""

    columns: Indices

    def __init__(self, columns: Indices, factors: Floats, starts: Indices, m: int) -> None:
        self.columns, self._factors, self._starts = columns, factors, starts
        self.result = np.zeros((starts.size - 1, m))

    def _within(self, block: Block) -> Any:
        return (self.columns >= block.columns.start) & (self.columns < block.columns.stop)

    def place(self, block: Block) -> Place | None:
        wanted = self._within(block).any()
        return (0, self._starts.size - 1, block.rows.start, block.rows.stop) if wanted else None

    def add(self, block: Block, entries: DenseDesign, out: Floats) -> None:
        in_block = self._within(block)
        starts = np.concatenate([[0], np.cumsum(in_block)])[self._starts]
        columns = self.columns[in_block] - block.columns.start
        out += entries.blocks(columns, self._factors[in_block], starts).array.T


class Gather(Job):
    """Copies some columns, given in rising order, into the rows of `out`, keeping their dtype."""

    columns: Indices

    def __init__(self, columns: Indices, out: NDArray[Any]) -> None:
        self.columns, self.result = columns, out

    def _range(self, block: Block) -> list[int]:
        """Return the start and the stop of the part of `columns` that lies in the block."""
        return self.columns.searchsorted([block.columns.start, block.columns.stop]).tolist()

    def place(self, block: Block) -> Place | None:
        first, last = self._range(block)
        return (first, last, block.rows.start, block.rows.stop) if first < last else None

    def add(self, block: Block, entries: DenseDesign, out: NDArray[Any]) -> None:
        columns = self.columns[slice(*self._range(block))] - block.columns.start
        array = entries.array
        if array.strides[0] < array.strides[1]:
            out[...] = array.T[columns]
            return

        def pick(first: int, last: int) -> None:
            for i in range(first, last, GATHER_ROWS):
                rows = slice(i, min(last, i + GATHER_ROWS))
                # `take` is quicker than indexing, but would first copy an array that is not
                # contiguous.
                some = array[rows]
                picked = some.take(columns, 1) if some.flags.c_contiguous else some[:, columns]
                out[:, rows] = picked.T

        in_parallel(pick, len(array), GATHER_COST * out.size)
