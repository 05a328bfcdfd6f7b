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

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self._stamp = self._size_and_time()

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
                self._fill(file, part.data)
        self.require_unchanged()
        return out.T if self._by_column else out

    def _fill(self, file: IO[bytes], buffer: memoryview) -> None:
        """Read into the buffer until it is full or the file ends."""
        while buffer.nbytes and (count := file.readinto(buffer)):  # type: ignore[attr-defined]
            buffer = buffer[count:]


class Transposed(FileArray):
    """The transpose of another matrix on disk."""

    def __init__(self, array: Any) -> None:
        self._array, self.path = array, array.path
        self.shape, self.dtype = array.shape[::-1], array.dtype
        self.strides = getattr(array, "strides", (1, 0))[::-1]
        self.chunks = (chunks := getattr(array, "chunks", None)) and chunks[::-1]

    def __getitem__(self, block: tuple[slice, slice]) -> NDArray[Any]:
        return self._array[block[::-1]].T
