"""A source for a file that is stored by columns, and can read any of them without the others."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slopebench.model.arrays import Indices
from slopebench.model.designs.chunked.jobs import Block, Job
from slopebench.model.designs.chunked.source import Source
from slopebench.model.designs.dense.design import DenseDesign
from slopebench.runtime import clock

# A block has about this many entries, so that it stays in the cache, and at least one column.
BLOCK_ENTRIES = 2**22

# A function of some rows, some columns and a width. It yields that part of a matrix in column-major
# blocks of this width. Each block may overwrite the one before.
Read = Callable[[Indices, Indices, int], Iterator[NDArray[Any]]]


class ColumnSource(Source):
    """Reads blocks of whole columns. If the jobs need only some columns, it reads only those."""

    def __init__(
        self, read: Read, dtype: np.dtype, rows: Indices, columns: Indices, height: int
    ) -> None:
        """The matrix is these rows and columns of the file, which may come in any order.

        The file has `height` rows. Reading a column takes memory for all of them, however few are
        selected, so they count in the size of a block.
        """
        self._read, self._rows, self._columns, self._height = read, rows, columns, height
        self.shape, self.dtype = (rows.size, columns.size), dtype
        self._width = width = max(1, BLOCK_ENTRIES // max(height, rows.size))
        self.blocks = [
            Block(slice(0, rows.size), slice(start, min(columns.size, start + width)))
            for start in range(0, columns.size, width)
        ]

    def needs_pass(self, jobs: Sequence[Job]) -> bool:
        return any(job.columns is None or job.columns.size >= self.shape[1] for job in jobs)

    def run(self, jobs: Sequence[Job], advance: Callable[[int], object]) -> None:
        source, wanted = self, [job.columns for job in jobs if job.columns is not None]
        if not self.needs_pass(jobs):
            needed = np.unique(np.concatenate(wanted))
            needed = needed[needed < self.shape[1]]  # the others are an `AppendedSource`'s
            columns = self._columns[needed]
            source = ColumnSource(self._read, self.dtype, self._rows, columns, self._height)
            jobs = [job.among(needed) for job in jobs]
        advance(len(self.blocks) - len(source.blocks))
        arrays = self._read(self._rows, source._columns, self._width)
        for block, entries in zip(source.blocks, map(DenseDesign, arrays), strict=True):
            clock.checkpoint()
            for job in jobs:
                job.take_in(block, entries)
            advance(1)
