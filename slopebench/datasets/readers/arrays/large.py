"""`.npy` and HDF5, whose matrix may be larger than the memory, and is left where it lies."""

import io
import math
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from slopebench.datasets.dataset import Notify
from slopebench.datasets.readers.arrays.npz import npy_header
from slopebench.datasets.readers.arrays.on_disk import Hdf5Array, NpyArray
from slopebench.datasets.readers.arrays.variables import (
    MATRIX_NAMES,
    RESPONSE_NAMES,
    as_response,
    usual_name,
)
from slopebench.datasets.readers.errors import reading, unsupported
from slopebench.datasets.readers.options import ReadOptions
from slopebench.datasets.readers.tables.columns import find_column, sample
from slopebench.datasets.readers.tables.table import Table
from slopebench.datasets.readers.tables.typed import Variable, table_of_columns
from slopebench.errors import InputError
from slopebench.model.memory import require_memory

# An HDF5 file may name its matrix's columns in a vector of text that is called one of these.
_COLUMN_NAMES = ("feature_names", "columns", "names")


def read_npy(file: IO[bytes], options: ReadOptions, notify: Notify) -> Table:
    """One matrix. The response is one of its columns, or in a file of its own."""
    with reading(".npy"):
        shape, by_column, dtype = npy_header("it", file)
    if dtype.kind in "SU" and len(shape) == 1:  # labels, as a target file may hold
        file.seek(0)
        with reading(".npy"):
            table = table_of_columns([Variable("x1", np.load(file).astype(str).tolist())], shape[0])
        return replace(table, names=None)
    _require_numbers("it", shape, dtype)
    m, n = shape[0], math.prod(shape[1:])
    offset, size = file.tell(), file.seek(0, io.SEEK_END)
    if size < (needed := offset + m * n * dtype.itemsize):
        line = (size - offset) // (dtype.itemsize * (m if by_column else n)) + 1
        raise InputError(
            f"it is truncated in {'column' if by_column else 'row'} {line:,} of "
            f"{n if by_column else m:,}: it ends at byte {size:,} of {needed:,}"
        )
    if path := _path_of(file):
        return Table(NpyArray(path, (m, n), by_column, dtype, offset), None)
    file.seek(offset)
    array = np.frombuffer(file.read(), dtype, m * n).astype(np.float64)
    return Table(array.reshape(n, m).T if by_column else array.reshape(m, n), None)


def read_hdf5(file: IO[bytes], options: ReadOptions, notify: Notify) -> Table:
    """A and b, or X and y, in any group."""
    with reading("whole HDF5"), h5py.File(file) as root:
        found: dict[str, Any] = {}
        root.visititems(found.__setitem__)
        arrays = {name: each for name, each in found.items() if isinstance(each, h5py.Dataset)}
        name = _matrix_name(found, arrays, options)
        stored, path = arrays[name], _path_of(file)
        _require_numbers(name, stored.shape or (), stored.dtype)
        array: Any
        if path and stored.ndim == 2:
            array = Hdf5Array(path, stored)
        else:
            array = _values(name, stored).reshape(len(stored), -1).astype(np.float64)
        shape, response = array.shape[::-1] if options.transpose else array.shape, None
        try:
            target = _chosen(list(arrays), RESPONSE_NAMES, options.target, "--target")
            response = as_response(Variable(target, _values(target, arrays[target])), name, shape)
        except InputError as error:  # new rows, or those of a target file, need none
            missing = error
        names = _column_names(arrays, shape[1])
    if options.transpose:
        return Table(array, None, row_names=names, response=response or missing)
    return Table(array, names, response=response or missing)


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
