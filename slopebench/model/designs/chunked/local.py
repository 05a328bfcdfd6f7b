"""A source that this process reads by slices: a memory map, an h5py dataset or a Zarr array.

A chunk is the rectangle in which the file format stores its data. A block is what one read fetches,
and is made of whole chunks.
"""

import mmap
import os
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from itertools import product
from typing import Any

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Indices
from slopebench.model.designs.chunked.jobs import Block, Job
from slopebench.model.designs.chunked.source import Source, block_design, entry_type
from slopebench.model.designs.dense.design import DenseDesign
from slopebench.runtime import clock
from slopebench.runtime.threads import lasting_pool

# A block holds about this fraction of the matrix, within the limits below, and at least one chunk.
BLOCK_FRACTION = 1 / 128
# The lower limit on the size that is aimed at, because each read has a fixed overhead.
MIN_BLOCK_BYTES = 2**18
# The upper limit, which bounds the memory that a pass takes.
MAX_BLOCK_BYTES = 2**24
# A block spans about this many rows or more (columns, if the array is stored by columns). With
# fewer, adding up the blocks' results would cost more than computing them.
MIN_BLOCK_ROWS = 64


class LocalSource(Source):
    """Reads the blocks in their stored order. A thread reads the next while the jobs run on one."""

    def __init__(
        self, array: Any, rows: Indices | None = None, columns: Indices | None = None
    ) -> None:
        """The matrix is these rows and columns of the array, in rising order. None means all."""
        self._array, self._kept, (m, n) = array, (rows, columns), array.shape
        self.shape = (m if rows is None else rows.size, n if columns is None else columns.size)
        self.dtype = entry_type(array.dtype)
        blocks = (
            Block(*map(_to_kept_range, self._kept, b)) for b in _blocks(array, self.dtype.itemsize)
        )
        self.blocks = [block for block in blocks if all(each.start < each.stop for each in block)]
        self._extent = _extent(array)

    def run(self, jobs: Sequence[Job], advance: Callable[[int], object]) -> None:
        needed = [block for block in self.blocks if any(job.place(block) for job in jobs)]
        advance(len(self.blocks) - len(needed))
        # The reading thread is reused, because starting one could hang if the memory is used up.
        reader = lasting_pool("slopebench-reader", 1)
        ahead = [reader.submit(self._read, block) for block in needed[:1]]
        try:
            for k, block in enumerate(needed):
                clock.checkpoint()
                entries = ahead.pop().result()
                ahead += [reader.submit(self._read, later) for later in needed[k + 1 : k + 2]]
                for job in jobs:
                    job.take_in(block, entries)
                del entries
                advance(1)
        finally:  # the caller may close the file next
            wait(ahead)

    def _read(self, block: Block) -> DenseDesign:
        """Read the rectangle of the array that covers the block, and drop what is not kept."""
        kept = [k if k is None else k[span] for k, span in zip(self._kept, block, strict=True)]
        block = Block(*map(_to_array_range, kept, block))
        self._require_not_truncated()
        try:
            entries = self._array[block.rows, block.columns]
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each library and each compressor raises its own kinds
            name = getattr(self._array, "path", None) or "A"
            raise InputError(f"block {block} of {name} cannot be read: {error}") from error
        for axis, some in enumerate(kept):
            if some is not None and some.size < entries.shape[axis]:
                entries = entries[(slice(None),) * axis + (some - some[0],)]
        return block_design(entries, self.dtype)

    def _require_not_truncated(self) -> None:
        """Refuse a file that has been cut short.

        Reading past its end would kill the process for a memory map, and give zeros for HDF5.
        """
        if self._extent:
            name, size, needed = self._extent
            if size() < needed:
                raise InputError(f"{name} is truncated: it ends at byte {size():,} of {needed:,}")


def _to_kept_range(kept: Indices | None, span: slice) -> slice:
    """Convert a range of the array's rows or columns into a range of the kept ones."""
    return span if kept is None else slice(*kept.searchsorted([span.start, span.stop]).tolist())


def _to_array_range(kept: Indices | None, span: slice) -> slice:
    """Return the range of the array's rows or columns that covers `kept`, or `span` for None."""
    return span if kept is None else slice(int(kept[0]), int(kept[-1]) + 1)


def _extent(array: Any) -> tuple[str, Callable[[], int], int] | None:
    """Return the name of the array's file, a function for its present size, and the size needed.

    Returns None unless the array is a memory map or lies in an ordinary HDF5 file.
    """
    if isinstance(array, np.memmap):
        mapping, offset = vars(array)["_mmap"], array.offset
        start = offset - offset % mmap.ALLOCATIONGRANULARITY
        return str(array.filename or "the file of A"), mapping.size, start + len(mapping)
    file: Any = getattr(array, "file", None)
    if getattr(file, "driver", None) != "sec2":  # h5py's default driver
        return None

    def size() -> int:
        return os.fstat(file.id.get_vfd_handle()).st_size if file else needed

    needed = file.id.get_filesize()
    if file.mode != "r":  # what has been written may not have been flushed
        needed = size()
    return file.filename, size, needed


def _blocks(array: Any, itemsize: int) -> list[Block]:
    """Divide the array into blocks of whole chunks, listed in the order in which they are stored.

    The major axis counts the rows of an array that is stored by rows, and otherwise the columns.
    Blocks extend along the other, minor axis first, because that is contiguous.
    """
    shape, strides = array.shape, getattr(array, "strides", (1, 0))
    chunk = getattr(array, "chunks", None)
    if not (isinstance(chunk, tuple) and all(isinstance(side, int) for side in chunk)):
        chunk = (1, 1)
    by_column = abs(strides[0]) < abs(strides[1]) or (chunk[0] >= shape[0] and chunk[1] < shape[1])
    axes = slice(None, None, -1 if by_column else 1)  # swaps (rows, columns) and (major, minor)
    (major, minor), (chunk_major, chunk_minor) = shape[axes], chunk[axes]
    block_bytes = BLOCK_FRACTION * major * minor * itemsize
    entries = min(max(block_bytes, MIN_BLOCK_BYTES), MAX_BLOCK_BYTES) / itemsize
    minor_ranges = _cuts(minor, chunk_minor, entries / max(MIN_BLOCK_ROWS, chunk_major))
    major_ranges = _cuts(major, chunk_major, entries / minor_ranges[0].stop)
    return [Block(*list(each)[axes]) for each in product(major_ranges, minor_ranges)]


def _cuts(size: int, unit: int, about: float) -> list[slice]:
    """Cover `range(size)` with slices of about the length `about`, rounded to whole units."""
    step = unit * max(1, int(about / unit))
    return [slice(start, min(size, start + step)) for start in range(0, size, step)]
