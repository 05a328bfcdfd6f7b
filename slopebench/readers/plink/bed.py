"""The calls of a .bed file, as a matrix on disk with a row for each person.

The library `bed-reader` decodes whole variants into bytes. A kernel then widens them to float32,
and gives each missing call the mean of its variant over all people in the file.
"""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.chunked.columns import ColumnSource
from slopebench.model.designs.chunked.source import Source
from slopebench.readers.errors import needing_extra
from slopebench.readers.tables.on_disk import FileArray
from slopebench.runtime.blas import serial_blas
from slopebench.runtime.jit import ByteMatrix, Index, SingleMatrix, kernel
from slopebench.runtime.threads import in_parallel

# The library is asked for about this many calls at a time. It starts threads for each request,
# which takes as long as decoding a million calls.
CALLS_PER_READ = 2**25
# Widening a call costs as much as this many entries of a product.
WIDENING_COST = 2


@kernel
def fill_calls(calls: ByteMatrix, people: Index, everyone: bool, out: SingleMatrix) -> None:
    """Copy the calls of some people into `out`, with the variant's mean for each negative one.

    Both matrices have a row for each variant. `everyone` says that `people` is 0, 1, 2, … to the
    end, which allows a quicker loop. A variant with no call at all becomes zeros.
    """
    for j in range(calls.shape[0]):
        row, target = calls[j], out[j]
        total = count = np.int32(0)
        for i in range(row.size):
            total = np.int32(total + np.int32(row[i] if row[i] > 0 else 0))
            count = np.int32(count + np.int32(row[i] >= 0))
        mean = np.float32(total / count if count else 0.0)
        if everyone:
            for i in range(row.size):
                target[i] = np.float32(row[i]) if row[i] >= 0 else mean
        else:
            for i in range(people.size):
                call = row[people[i]]
                target[i] = np.float32(call) if call >= 0 else mean


def open_bed(path: Path, shape: tuple[int, int]) -> Any:
    """Return the library's reader of a .bed file of this shape. It then needs no other file."""
    with needing_extra("a PLINK .bed file", "bed-reader"):
        import bed_reader

    return bed_reader.open_bed(path, iid_count=shape[0], sid_count=shape[1], count_A1=True)


class BedArray(FileArray):
    """The copies of each variant's first allele. Unless `filled`, a missing call is NaN.

    `shape` is that of the file. The matrix has the variants `used`, or all of them for None.
    """

    dtype = np.dtype(np.float32)
    resolution = 1.0
    _used: Indices | None = None  # an older pickle has neither of these two
    _excluded = 0

    def __init__(
        self, path: Path, shape: tuple[int, int], used: Indices | None, *, filled: bool
    ) -> None:
        super().__init__(path)
        self.shape, self.is_complete = shape if used is None else (shape[0], used.size), filled
        self._used, self._excluded = used, shape[1] - self.shape[1]

    @cached_property
    def _reader(self) -> Any:
        return open_bed(self.path, (self.shape[0], self.shape[1] + self._excluded))

    def source(self, rows: Indices | None, columns: Indices | None) -> Source:
        """Return the source of some people and variants, each in any order or None for all."""
        m, n = self.shape
        rows = np.arange(m) if rows is None else rows
        columns = np.arange(n) if columns is None else columns
        return ColumnSource(self._read, self.dtype, rows, columns, m)

    def means(self, variants: Indices) -> Floats:
        """Return the mean call of some variants."""
        return self.design(None, variants).rmatvec(np.full(self.shape[0], 1 / self.shape[0]))

    def _read(self, people: Indices, variants: Indices, width: int) -> Iterator[NDArray[Any]]:
        """Yield blocks of this many variants. They share a buffer, as new memory is slow."""
        buffer = np.empty((min(width, variants.size), people.size), self.dtype)
        step = width * max(1, CALLS_PER_READ // (width * self.shape[0]))
        for start in range(0, variants.size, step):
            calls = self._decoded(variants[start : start + step])
            for first in range(0, len(calls), width):
                yield self._widened(calls[first : first + width], people, buffer).T
            del calls

    def _widened(self, calls: NDArray[Any], people: Indices, buffer: NDArray[Any]) -> NDArray[Any]:
        """Write these people's calls into the start of the buffer, and return that part."""
        out, everyone = buffer[: len(calls)], np.array_equal(people, np.arange(self.shape[0]))
        in_parallel(
            lambda i, j: fill_calls(calls[i:j], people, everyone, out[i:j]),
            len(calls),
            WIDENING_COST * calls.size,
        )
        if not self.is_complete:
            out[calls[:, people] < 0] = np.nan
        return out

    def _decoded(self, variants: Indices) -> NDArray[Any]:
        """Return all people's calls as bytes, with a row for each variant. Negative is missing."""
        threads = serial_blas.threads_per_product()
        variants = variants if self._used is None else self._used[variants]
        try:
            try:
                return self._reader.read(np.s_[:, variants], "int8", "F", num_threads=threads).T
            finally:
                self.require_unchanged()
        except InputError:
            raise
        except (OSError, ValueError, IndexError) as error:
            raise InputError(f"{self.path} cannot be read: {error}") from error
