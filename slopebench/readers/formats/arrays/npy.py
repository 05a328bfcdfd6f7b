"""Reading NumPy's .npy, which is one array, and .npz, which is a zip archive of named ones."""

import io
import math
import zipfile
from dataclasses import replace
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.readers.errors import reading
from slopebench.readers.formats.arrays.variables import table_of_arrays, vector_variable
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.on_disk import NpyArray, path_of, require_matrix
from slopebench.readers.tables.table import Table
from slopebench.readers.tables.typed import Variable, table_of_columns
from slopebench.runtime.memory import require_memory


def read_npy(file: IO[bytes], options: ReadOptions) -> Table:
    """Read one matrix, which stays on disk. The response is a column of it, or in another file."""
    with reading(".npy"):
        shape, by_column, dtype = _header("it", file)
    if dtype.kind in "SUb" and len(shape) == 1:  # labels, as a target file may hold
        file.seek(0)
        with reading(".npy"):
            table = table_of_columns([vector_variable("x1", np.load(file))], shape[0])
        return replace(table, names=None)
    require_matrix("it", shape, dtype)
    m, n = shape[0], math.prod(shape[1:])
    offset, size = file.tell(), file.seek(0, io.SEEK_END)
    if size < (needed := offset + m * n * dtype.itemsize):
        line = (size - offset) // (dtype.itemsize * (m if by_column else n)) + 1
        raise InputError(
            f"it is truncated in {'column' if by_column else 'row'} {line:,} of "
            f"{n if by_column else m:,}: it ends at byte {size:,} of {needed:,}"
        )
    if path := path_of(file):
        return Table(NpyArray(path, (m, n), by_column, dtype, offset), None)
    file.seek(offset)
    array = np.frombuffer(file.read(), dtype, m * n).astype(np.float64)
    return Table(array.reshape(n, m).T if by_column else array.reshape(m, n), None)


def read_npz(file: IO[bytes], options: ReadOptions) -> Table:
    """Read A and b, or X and y. A sparse matrix is stored as `scipy.sparse.save_npz` writes it."""
    with reading(".npz"):
        with zipfile.ZipFile(file) as archive:
            for name in archive.namelist():
                shape, _, dtype = _header(name, archive.open(name))
                size = math.prod(shape) * dtype.itemsize
                require_memory(f"the array {name} of shape {shape}", size)
        file.seek(0)
        with np.load(file, allow_pickle=False) as stored:
            arrays: dict[str, Any] = dict(stored)
        if {"format", "data", "shape"} <= arrays.keys():
            file.seek(0)
            arrays["A"] = sp.load_npz(file)
    return table_of_arrays(arrays, Variable, options)


def _header(name: str, file: IO[bytes]) -> tuple[Any, bool, np.dtype]:
    """Read a .npy header, and return the shape, whether the array is column-major, and its type.

    The file is left at the array's first entry.
    """
    npy = np.lib.format
    is_old = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
    shape, by_column, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError(f"{name} holds pickled objects, which could run code and are not read")
    return shape, by_column, dtype
