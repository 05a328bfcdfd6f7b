"""`.npy` and HDF5, whose matrix may be larger than the memory, and is left where it lies."""

import io
import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from slopebench.datasets.dataset import Dataset, Notify
from slopebench.datasets.readers.arrays.npz import npy_header
from slopebench.datasets.readers.arrays.on_disk import FileArray, Hdf5Array, NpyArray
from slopebench.datasets.readers.arrays.variables import (
    MATRIX_NAMES,
    RESPONSE_NAMES,
    Variable,
    as_response,
    reading,
    unsupported,
    usual_name,
)
from slopebench.datasets.readers.columns import find_column, kept_columns, sample
from slopebench.datasets.readers.options import ReadOptions
from slopebench.datasets.readers.table import Response, finish
from slopebench.datasets.readers.target_file import read_target
from slopebench.errors import InputError
from slopebench.model.arrays import Indices
from slopebench.model.designs.chunked.design import ChunkedDesign
from slopebench.model.designs.chunked.local import LocalSource
from slopebench.model.memory import require_memory

# An HDF5 file may name its matrix's columns in a vector of text that is called one of these.
_COLUMN_NAMES = ("feature_names", "columns", "names")


def read_npy(file: IO[bytes], options: ReadOptions, notify: Notify) -> Dataset:
    """One matrix. The response is one of its columns, or in a file of its own."""
    with reading(".npy"):
        shape, by_column, dtype = npy_header("it", file)
    _require_numbers("it", shape, dtype)
    m, n = shape[0], math.prod(shape[1:])
    offset, size = file.tell(), file.seek(0, io.SEEK_END)
    if size < (needed := offset + m * n * dtype.itemsize):
        line = (size - offset) // (dtype.itemsize * (m if by_column else n)) + 1
        raise InputError(
            f"it is truncated in {'column' if by_column else 'row'} {line:,} of "
            f"{n if by_column else m:,}: it ends at byte {size:,} of {needed:,}"
        )
    array: Any
    if path := _path_of(file):
        array = NpyArray(path, (m, n), by_column, dtype, offset)
    else:
        file.seek(offset)
        array = np.frombuffer(file.read(), dtype, m * n)
        array = array.reshape(n, m).T if by_column else array.reshape(m, n)
    if options.target_file:
        return _dataset(array, None, None, read_target(m, options, notify), options, notify)
    if options.target is None:
        raise InputError(
            "it holds one matrix: give the response's column with --target (-1 is the last), or "
            "its file with --target-file"
        )
    target = find_column(_numbered(n), options.target, "--target")
    values = _whole(LocalSource(array, columns=np.array([target])))[:, 0]
    return _dataset(array, None, target, Response(f"x{target + 1}", values), options, notify)


def read_hdf5(file: IO[bytes], options: ReadOptions, notify: Notify) -> Dataset:
    """A and b, or X and y, in any group."""
    with reading("whole HDF5"), h5py.File(file) as root:
        found: dict[str, Any] = {}
        root.visititems(found.__setitem__)
        arrays = {name: each for name, each in found.items() if isinstance(each, h5py.Dataset)}
        name = _matrix_name(found, arrays, options)
        stored, path = arrays[name], _path_of(file)
        _require_numbers(name, stored.shape or (), stored.dtype)
        array = (
            Hdf5Array(path, stored)
            if path and stored.ndim == 2
            else _values(name, stored).reshape(len(stored), -1)
        )
        if options.target_file:
            response = read_target(len(stored), options, notify)
        else:
            target = _chosen(list(arrays), RESPONSE_NAMES, options.target, "--target")
            response = as_response(
                Variable(target, _values(target, arrays[target])), name, array.shape
            )
        names = _column_names(arrays, array.shape[1])
    return _dataset(array, names, None, response, options, notify)


def _path_of(file: IO[bytes]) -> Path | None:
    """None for what was unpacked, or came through a pipe: that is read into memory."""
    return Path(file.name) if isinstance(file, io.BufferedReader) else None


def _require_numbers(name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        raise unsupported(name, f"an array of type {dtype}", "save a plain matrix of real numbers")
    if len(shape) not in (1, 2) or min(shape) <= 0:
        raise InputError(f"{name} must be a matrix with rows and columns, but its shape is {shape}")


def _chosen(names: list[str], usual: tuple[str, ...], given: str | None, option: str) -> str:
    """A data set by its path, or by the last part of that."""
    short = [name.rpartition("/")[2] for name in names]
    wanted = usual_name(short, usual, option) if given is None else given.lstrip("/")
    if wanted in names:
        return wanted
    if short.count(wanted) > 1:
        paths = [name for name, last in zip(names, short, strict=True) if last == wanted]
        raise InputError(f"choose one of {sample(paths)} with {option}")
    return names[find_column(short, wanted, option)]


def _matrix_name(found: dict[str, Any], arrays: dict[str, Any], options: ReadOptions) -> str:
    for name in found.keys() - arrays.keys():
        if name in (options.matrix, *(() if options.matrix else MATRIX_NAMES)):
            raise unsupported(name, "a group, as for a sparse matrix", "save it as .npz")
    matrices = [name for name, each in arrays.items() if each.ndim == 2 and min(each.shape) > 1]
    if len(matrices) == 1 and not options.matrix:
        return matrices[0]
    return _chosen(list(arrays), MATRIX_NAMES, options.matrix, "--matrix")


def _values(name: str, stored: h5py.Dataset) -> Any:
    require_memory(f"{name} of shape {stored.shape}", math.prod(stored.shape) * 8)
    if h5py.check_string_dtype(stored.dtype):
        return np.array(stored.asstr("utf-8", "replace")[()], dtype=str)
    return stored[()]


def _column_names(arrays: dict[str, Any], n: int) -> list[str] | None:
    for name, each in arrays.items():
        is_text = each.shape == (n,) and h5py.check_string_dtype(each.dtype)
        if is_text and name.rpartition("/")[2] in _COLUMN_NAMES:
            return _values(name, each).tolist()
    return None


def _numbered(n: int) -> list[str]:
    return [f"x{j + 1}" for j in range(n)]


def _whole(source: LocalSource) -> Any:
    """In memory, with any NaN."""
    return ChunkedDesign(source, finite=False).toarray()


def _dataset(
    array: Any,
    names: list[str] | None,
    target: int | None,
    response: Response,
    options: ReadOptions,
    notify: Notify,
) -> Dataset:
    (m, n), columns = array.shape, None
    if options.drop or target is not None:
        names = names or _numbered(n)
        columns = np.array([j for j in kept_columns(names, options.drop) if j != target], int)
        names = [names[j] for j in columns]
        if not names:
            raise InputError("it has no feature")
    named = Dataset(np.zeros((m, 0)), response.values, tuple(names) if names else None)
    finished = partial(finish, response=response, place=_row, options=options, notify=notify)
    if not isinstance(array, FileArray) or (options.missing != "error" and array.dtype.kind == "f"):
        return finished(replace(named, A=_whole(LocalSource(array, columns=columns))))
    data = finished(named)
    rows: Indices | None = (
        None if data.b.size == m else np.flatnonzero(np.isfinite(response.values))
    )
    if not data.b.size:
        return data
    return replace(data, A=ChunkedDesign(LocalSource(array, rows, columns)), file_rows=rows)


def _row(i: int) -> str:
    return f"row {i + 1}"
