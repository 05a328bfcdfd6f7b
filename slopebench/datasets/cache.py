"""Write and read the HDF5 file that caches one prepared problem (A, b).

A dense A is stored transposed, so that each column is contiguous, and a sparse A as the three
arrays of CSR. If A is a polynomial expansion, the original features are stored too. Every array has
a CRC-32 checksum. docs/reference/formats.md describes the format.
"""

import errno
import shutil
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import scipy.sparse as sp

from slopebench.datasets.prepare import column_slices, expanded_shape
from slopebench.errors import SlopebenchError, newer_format_message
from slopebench.model.designs.sparse.structure import require_valid_sparse
from slopebench.readers.dataset import Dataset
from slopebench.runtime.atomic import atomic_write
from slopebench.runtime.memory import size_text

FORMAT_VERSION = 1
# From format 1.8 on, HDF5 checksums its metadata. `_fill` adds a checksum for each array.
_HDF5_VERSIONS = ("v108", "v110")
_CSR_ARRAYS = ("data", "indices", "indptr")
# Checksums are verified about this many entries at a time, which bounds the memory needed.
_CHECKSUM_BLOCK_ENTRIES = 2_000_000


class DamagedCache(SlopebenchError):
    """A cache file is missing, cannot be read, or fails a checksum."""


class Header(NamedTuple):
    """The metadata of a cache file, which can be read without loading the arrays."""

    shape: tuple[int, int]
    recipe: str  # `Entry.digest()` of the catalogue entry that the file was made from
    content: str  # a digest of the data before expansion, followed by the degree


def write_cache(path: Path, data: Dataset, degree: int | None, recipe: str) -> None:
    """Write a problem to `path`, expanding its features to polynomials of `degree` if given.

    The expansion is written a block of columns at a time. `recipe` is the digest of the catalogue
    entry.
    """
    m, n = expanded_shape(data, degree)
    needed = 12 * data.A.nnz if sp.issparse(data.A) else 8 * m * n
    if needed > (free := shutil.disk_usage(path.parent).free):
        message = f"{path} needs {size_text(needed)}, but only {size_text(free)} are free"
        raise SlopebenchError(message)
    with atomic_write(path) as temporary, _new_file(temporary) as file:
        file.attrs.update(
            format_version=FORMAT_VERSION,
            shape=(m, n),
            recipe=np.bytes_(recipe),
            content=np.bytes_(f"{data.digest()}^{degree}"),
        )
        _write(file, "b", data.b)
        if degree:
            _write(file, "features", data.A)
        if sp.issparse(data.A):
            for name in _CSR_ARRAYS:
                _write(file, f"A/{name}", getattr(data.A, name))
        else:
            parts = (part.T for part in column_slices(data, degree))
            _fill(file.create_dataset("A", (n, m), np.float64), parts)


@contextmanager
def _new_file(path: Path) -> Iterator[h5py.File]:
    """Create an HDF5 file for writing.

    HDF5 writes through a Python file object, so that a full disk raises OSError and does not
    corrupt the state of the HDF5 library.
    """
    with path.open("w+b") as raw:
        try:
            with h5py.File(raw, "w", libver=_HDF5_VERSIONS) as file:
                yield file
        except (RuntimeError, SystemError) as error:  # h5py raises these if closing fails
            raise OSError(errno.ENOSPC, str(error)) from error


def _write(file: h5py.File, name: str, array: Any) -> None:
    _fill(file.create_dataset(name, array.shape, array.dtype), [array])


def _fill(stored: h5py.Dataset, parts: Iterable[Any]) -> None:
    """Write the parts one after another along the first axis, and store their joint checksum."""
    start = crc = 0
    for part in map(np.ascontiguousarray, parts):
        stored[start : start + len(part)] = part
        start, crc = start + len(part), zlib.crc32(part.data, crc)
    stored.attrs["crc32"] = crc


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    """Open a cache file for reading, and turn any failure to read it into `DamagedCache`."""
    try:
        # No lock is needed, because a cache file is only ever replaced, never changed in place.
        with h5py.File(path, locking=False) as file:
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise SlopebenchError(newer_format_message(path, version, FORMAT_VERSION))
            yield file
    except (OSError, KeyError, ValueError, RuntimeError, TypeError) as error:
        raise DamagedCache(f"{path} is damaged") from error


def read_header(path: Path, *, check: bool = False) -> Header:
    """Return the metadata of a cache file, or raise `DamagedCache`.

    Merely opening the file detects truncation. With `check`, every array is also read and compared
    with its checksum.
    """
    with _opened(path) as file:
        names = (
            [f"A/{name}" for name in _CSR_ARRAYS] if isinstance(file["A"], h5py.Group) else ["A"]
        )
        for name in [*names, *(file.keys() - {"A"})] if check else ():
            stored, crc = file[name], 0
            step = max(1, _CHECKSUM_BLOCK_ENTRIES * len(stored) // max(1, stored.size))
            for start in range(0, len(stored), step):
                crc = zlib.crc32(stored[start : start + step], crc)
            _require_checksum(stored, crc)
        m, n = map(int, file.attrs["shape"])
        return Header((m, n), file.attrs["recipe"].decode(), file.attrs["content"].decode())


def read_cache(path: Path, *, expanded: bool = True) -> Dataset:
    """Return the cached problem, with A as a column-major array or a CSC matrix.

    With `expanded=False`, A holds the features as they were before any polynomial expansion.
    """
    with _opened(path) as file:
        if not expanded and "features" in file:
            A = _read(file["features"])
        elif isinstance(file["A"], h5py.Group):
            arrays = tuple(_read(file["A"][name]) for name in _CSR_ARRAYS)
            A = sp.csr_array(arrays, shape=tuple(file.attrs["shape"]))
            require_valid_sparse(f"A in {path}", A)
            A = A.tocsc()
        else:
            A = _read(file["A"]).T
        return Dataset(A, _read(file["b"]))


def _read(stored: h5py.Dataset) -> Any:
    array = stored[()]
    _require_checksum(stored, zlib.crc32(array))
    return array


def _require_checksum(stored: h5py.Dataset, crc: int) -> None:
    if crc != stored.attrs["crc32"]:
        raise ValueError(f"the checksum of {stored.name} is wrong")
