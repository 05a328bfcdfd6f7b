"""Matrices that stay in their files and are read a block at a time.

Pickling such a matrix stores its path, and not its entries.
"""

import io
import os
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices, NotFinite
from slopebench.model.designs.chunked.appended import AppendedSource
from slopebench.model.designs.chunked.design import ChunkedDesign
from slopebench.model.designs.chunked.local import LocalSource
from slopebench.model.designs.chunked.source import Source
from slopebench.readers.errors import unsupported


def path_of(file: IO[bytes]) -> Path | None:
    """Return a file's path, or None if it was unpacked or piped and must be read into memory."""
    return Path(file.name) if isinstance(file, io.BufferedReader) else None


def require_matrix(name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Refuse an array that is not a matrix or a vector of real numbers."""
    if dtype.kind not in "biuf":
        raise unsupported(name, f"an array of type {dtype}", "save a plain matrix of real numbers")
    if len(shape) not in (1, 2) or min(shape) <= 0:
        raise InputError(f"{name} must be a matrix with rows and columns, but its shape is {shape}")


class FileArray:
    """The base of matrices on disk. It detects a change to the file after it was opened."""

    shape: tuple[int, int]
    dtype: np.dtype
    is_complete = False  # whether it is known without reading that every entry is finite
    resolution = 0.0  # of every column, as `Design.resolution` defines it

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self._stamp = self._size_and_time()

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the open file that a subclass keeps as `_reader`."""
        return {name: value for name, value in vars(self).items() if name != "_reader"}

    def _size_and_time(self) -> tuple[int, int]:
        status = os.stat(self.path)
        return status.st_size, status.st_mtime_ns

    def require_unchanged(self) -> None:
        """Raise an error if the file's size or modification time has changed.

        A solve that read two versions of a matrix would be valid for neither.
        """
        (size, _), now = self._stamp, self._size_and_time()
        if now[0] < size:
            raise InputError(f"{self.path} is truncated: it ends at byte {now[0]:,} of {size:,}")
        if now != self._stamp:
            raise InputError(f"{self.path} has changed since it was opened")

    def source(self, rows: Indices | None, columns: Indices | None) -> Source:
        """Return the source of some rows and columns, each in rising order or None for all."""
        return LocalSource(self, rows, columns)

    def design(
        self, rows: Indices | None, columns: Indices | None, appended: Floats | None = None
    ) -> ChunkedDesign:
        """Return the design of these rows and columns, and of the finite columns `appended`."""
        source = self.source(rows, columns)
        n = source.shape[1]
        if appended is not None and appended.shape[1]:
            source = AppendedSource(source, appended)
        design = ChunkedDesign(source, finite=not self.is_complete)
        if self.resolution:
            design.resolution = np.where(np.arange(source.shape[1]) < n, self.resolution, 0.0)
        return design

    def dense(self, columns: Indices) -> Floats:
        """Return some columns, given in rising order, as a float64 array that may hold NaN."""
        if not columns.size:
            return np.zeros((self.shape[0], 0))
        return ChunkedDesign(self.source(None, columns), finite=False).toarray()

    def has_missing(self) -> bool:
        """Whether an entry is NaN or infinite. For a matrix of floats, this takes a pass."""
        try:
            self.design(None, None).require_finite()
        except NotFinite:
            return True
        return False


class NpyArray(FileArray):
    """The matrix of a .npy file, whose entries begin at byte `offset`.

    Blocks are read with ordinary calls. A memory map would count against limits on memory.
    """

    def __init__(
        self, path: Path, shape: tuple[int, int], by_column: bool, dtype: np.dtype, offset: int
    ) -> None:
        super().__init__(path)
        self.shape, self.dtype, self._offset, self._by_column = shape, dtype, offset, by_column
        size = dtype.itemsize
        self.strides = (size, size * shape[0]) if by_column else (size * shape[1], size)

    def __getitem__(self, block: tuple[slice, slice]) -> NDArray[Any]:
        # The major axis is the one whose slices are contiguous in the file.
        major, minor = block[::-1] if self._by_column else block
        out = np.empty((major.stop - major.start, minor.stop - minor.start), self.dtype)
        step = self.strides[self._by_column]
        start = self._offset + major.start * step + minor.start * self.dtype.itemsize
        parts = out.reshape(1, -1) if out[0].nbytes == step else out
        with self.path.open("rb", buffering=0) as file:
            for k, part in enumerate(parts.view(np.uint8)):
                file.seek(start + k * step)
                unfilled = part.data  # one call may read less than it is asked for
                while unfilled.nbytes and (count := file.readinto(unfilled)):
                    unfilled = unfilled[count:]
        self.require_unchanged()
        return out.T if self._by_column else out


class Transposed(FileArray):
    """The transpose of another matrix on disk."""

    def __init__(self, array: Any) -> None:
        self._array, self.path = array, array.path
        self.shape, self.dtype = array.shape[::-1], array.dtype
        self.strides = getattr(array, "strides", (1, 0))[::-1]
        self.chunks = (chunks := getattr(array, "chunks", None)) and chunks[::-1]

    def __getitem__(self, block: tuple[slice, slice]) -> NDArray[Any]:
        return self._array[block[::-1]].T


class Widened:
    """A table's numbers, of which the first columns are on disk and the others in memory."""

    def __init__(self, on_disk: FileArray, in_memory: Floats) -> None:
        self.on_disk, self.in_memory = on_disk, in_memory
        self.shape = (on_disk.shape[0], on_disk.shape[1] + in_memory.shape[1])

    def dense(self, columns: Indices) -> Floats:
        """Return some columns, given in rising order, as a float64 array that may hold NaN."""
        n = self.on_disk.shape[1]
        stored, others = columns[columns < n], columns[columns >= n] - n
        return np.hstack([self.on_disk.dense(stored), self.in_memory[:, others]])
