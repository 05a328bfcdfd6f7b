"""The HDF5 file of one prepared problem. docs/reference/formats.md describes it."""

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

from slopebench.datasets.atomic import atomic_write
from slopebench.datasets.prepare import column_slices, expanded_shape
from slopebench.errors import SlopebenchError, newer_format
from slopebench.model.designs.sparse.structure import require_valid_sparse
from slopebench.model.memory import size_text
from slopebench.readers.dataset import Dataset

FORMAT_VERSION = 1
# From this version on, HDF5 keeps a checksum of its own structures. The arrays get one from us.
_HDF5_VERSIONS = ("v108", "v110")
_CSR = ("data", "indices", "indptr")
_CHECK_ENTRIES = 2_000_000


class DamagedCache(SlopebenchError):
    """The file is there, but is not what was written."""


class Header(NamedTuple):
    """What a cache file says of itself."""

    shape: tuple[int, int]
    recipe: str  # the digest of the catalogue's entry
    content: str  # the digest of the numbers


def write_cache(path: Path, data: Dataset, degree: int | None, recipe: str) -> None:
    """Store the problem, expanding it on the way."""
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
            for name in _CSR:
                _write(file, f"A/{name}", getattr(data.A, name))
        else:
            parts = (part.T for part in column_slices(data, degree))
            _fill(file.create_dataset("A", (n, m), np.float64), parts)


@contextmanager
def _new_file(path: Path) -> Iterator[h5py.File]:
    """Written through Python, so that a full disk is an OSError and leaves HDF5's state sound."""
    with path.open("w+b") as raw:
        try:
            with h5py.File(raw, "w", libver=_HDF5_VERSIONS) as file:
                yield file
        except (RuntimeError, SystemError) as error:  # h5py's wrapping of a failure as it closes
            raise OSError(errno.ENOSPC, str(error)) from error


def _write(file: h5py.File, name: str, array: Any) -> None:
    _fill(file.create_dataset(name, array.shape, array.dtype), [array])


def _fill(stored: h5py.Dataset, parts: Iterable[Any]) -> None:
    at = crc = 0
    for part in map(np.ascontiguousarray, parts):
        stored[at : at + len(part)] = part
        at, crc = at + len(part), zlib.crc32(part.data, crc)
    stored.attrs["crc32"] = crc


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, locking=False) as file:  # it is replaced, but never changed
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise SlopebenchError(newer_format(path, version, FORMAT_VERSION))
            yield file
    except (OSError, KeyError, ValueError, RuntimeError, TypeError) as error:
        raise DamagedCache(f"{path} is damaged") from error


def read_header(path: Path, *, check: bool = False) -> Header:
    """Opening finds a truncated file. With `check`, every array is read against its checksum."""
    with _opened(path) as file:
        names = [f"A/{name}" for name in _CSR] if isinstance(file["A"], h5py.Group) else ["A"]
        for name in [*names, *(file.keys() - {"A"})] if check else ():
            stored, crc = file[name], 0
            step = max(1, _CHECK_ENTRIES * len(stored) // max(1, stored.size))
            for at in range(0, len(stored), step):
                crc = zlib.crc32(stored[at : at + step], crc)
            _compare(stored, crc)
        m, n = map(int, file.attrs["shape"])
        return Header((m, n), file.attrs["recipe"].decode(), file.attrs["content"].decode())


def read_cache(path: Path, *, expanded: bool = True) -> Dataset:
    """The problem, column-major or CSC; or its features before any expansion."""
    with _opened(path) as file:
        if not expanded and "features" in file:
            A = _read(file["features"])
        elif isinstance(file["A"], h5py.Group):
            arrays = tuple(_read(file["A"][name]) for name in _CSR)
            A = sp.csr_array(arrays, shape=tuple(file.attrs["shape"]))
            require_valid_sparse(f"A in {path}", A)
            A = A.tocsc()
        else:
            A = _read(file["A"]).T
        return Dataset(A, _read(file["b"]))


def _read(stored: h5py.Dataset) -> Any:
    array = stored[()]
    _compare(stored, zlib.crc32(array))
    return array


def _compare(stored: h5py.Dataset, crc: int) -> None:
    if crc != stored.attrs["crc32"]:
        raise ValueError(f"the checksum of {stored.name} is wrong")
