"""An array that this process reads by slices: a memory map, an h5py dataset, a Zarr array."""

import mmap
import os
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from itertools import product
from typing import Any

import numpy as np

from slopebench.errors import InputError
from slopebench.model import clock
from slopebench.model.arrays import Indices
from slopebench.model.designs.chunked.jobs import Block, Job
from slopebench.model.designs.chunked.source import Source, block_design, entry_type
from slopebench.model.designs.dense import DenseDesign
from slopebench.model.threads import lasting_pool

# A block holds this share of the matrix, but within these many bytes, and at least one chunk.
BLOCK_SHARE, LEAST_BYTES, MOST_BYTES = 1 / 128, 2**18, 2**24
# With fewer lines than this, adding up a block's results would cost more than finding them.
LEAST_LINES = 64


class LocalSource(Source):
    """Reads whole chunks, in the order in which they are stored, one block ahead of the work."""

    def __init__(
        self, array: Any, rows: Indices | None = None, columns: Indices | None = None
    ) -> None:
        """The matrix has those rows and columns of the array, in rising order; None for all."""
        self._array, self._kept, (m, n) = array, (rows, columns), array.shape
        self.shape = (m if rows is None else rows.size, n if columns is None else columns.size)
        self.dtype = entry_type(array.dtype)
        blocks = (Block(*map(_among, self._kept, b)) for b in _blocks(array, self.dtype.itemsize))
        self.blocks = [block for block in blocks if all(each.start < each.stop for each in block)]
        self._extent = _extent(array)

    def run(self, jobs: Sequence[Job], advance: Callable[[int], object]) -> None:
        places = [(block, [job.place(block) for job in jobs]) for block in self.blocks]
        work = [(block, own) for block, own in places if any(own)]
        advance(len(places) - len(work))
        # A thread of this pass's own could hang for ever as it starts, if the memory is used up.
        reader = lasting_pool("slopebench-reader", 1)
        ahead = [reader.submit(self._read, block) for block, _ in work[:1]]
        try:
            for k, (block, own) in enumerate(work):
                clock.checkpoint()
                entries = ahead.pop().result()
                ahead += [reader.submit(self._read, block) for block, _ in work[k + 1 : k + 2]]
                for job, place in zip(jobs, own, strict=True):
                    if place:
                        job.add(block, entries, job.at(place))
                del entries
                advance(1)
        finally:  # the caller may close the file next
            wait(ahead)

    def _read(self, block: Block) -> DenseDesign:
        kept = [k if k is None else k[own] for k, own in zip(self._kept, block, strict=True)]
        block = Block(*map(_spanning, kept, block))
        self._require_whole()
        try:
            entries = self._array[block.rows, block.columns]
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each library and each compressor has its own
            name = getattr(self._array, "path", None) or "A"
            raise InputError(f"block {block} of {name} cannot be read: {error}") from error
        for axis, some in enumerate(kept):
            if some is not None and some.size < entries.shape[axis]:
                entries = entries[(slice(None),) * axis + (some - some[0],)]
        return block_design(entries, self.dtype)

    def _require_whole(self) -> None:
        """Past the end of its file, a memory map would kill the process, and HDF5 gives zeros."""
        if self._extent:
            name, size, needed = self._extent
            if size() < needed:
                raise InputError(f"{name} is truncated: it ends at byte {size():,} of {needed:,}")


def _among(kept: Indices | None, own: slice) -> slice:
    """A range of the array's lines, as one of those that are kept."""
    return own if kept is None else slice(*kept.searchsorted([own.start, own.stop]).tolist())


def _spanning(kept: Indices | None, own: slice) -> slice:
    """The range of the array's lines that holds these."""
    return own if kept is None else slice(int(kept[0]), int(kept[-1]) + 1)


def _extent(array: Any) -> tuple[str, Callable[[], int], int] | None:
    """The array's file, how to get its present size, and the size that it must have."""
    if isinstance(array, np.memmap):
        mapping, offset = vars(array)["_mmap"], array.offset
        start = offset - offset % mmap.ALLOCATIONGRANULARITY
        return str(array.filename or "the file of A"), mapping.size, start + len(mapping)
    file: Any = getattr(array, "file", None)
    if getattr(file, "driver", None) != "sec2":  # h5py's usual one
        return None

    def size() -> int:
        return os.fstat(file.id.get_vfd_handle()).st_size if file else needed

    needed = file.id.get_filesize()
    if file.mode != "r":  # what has been written may not have been flushed
        needed = size()
    return file.filename, size, needed


def _blocks(array: Any, itemsize: int) -> list[Block]:
    """Whole chunks, put together along the lines first, and listed line by line."""
    shape, strides = array.shape, getattr(array, "strides", (1, 0))
    chunk = getattr(array, "chunks", None)
    if not (isinstance(chunk, tuple) and all(isinstance(side, int) for side in chunk)):
        chunk = (1, 1)
    by_column = abs(strides[0]) < abs(strides[1]) or (chunk[0] >= shape[0] and chunk[1] < shape[1])
    (lines, length), (least_lines, least_length) = (
        (shape[::-1], chunk[::-1]) if by_column else (shape, chunk)
    )
    entries = min(max(BLOCK_SHARE * lines * length, LEAST_BYTES / itemsize), MOST_BYTES / itemsize)
    stretches = _cuts(length, least_length, entries / max(LEAST_LINES, least_lines))
    bands = _cuts(lines, least_lines, entries / stretches[0].stop)
    return [Block(*(each[::-1] if by_column else each)) for each in product(bands, stretches)]


def _cuts(size: int, unit: int, about: float) -> list[slice]:
    """Ranges that cover `size`, each of a whole number of units."""
    step = unit * max(1, int(about / unit))
    return [slice(start, min(size, start + step)) for start in range(0, size, step)]
