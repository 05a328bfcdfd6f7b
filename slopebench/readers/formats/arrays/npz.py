"""Reading NumPy's .npz, which is a zip archive of named arrays."""

import math
import zipfile
from functools import partial
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.readers.errors import reading
from slopebench.readers.formats.arrays.variables import as_table, pick
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.table import Table
from slopebench.readers.tables.typed import Variable
from slopebench.runtime.memory import require_memory


def read_npz(file: IO[bytes], options: ReadOptions) -> Table:
    """Read A and b, or X and y. A sparse matrix is stored as `scipy.sparse.save_npz` writes it."""
    with reading(".npz"):
        with zipfile.ZipFile(file) as archive:
            for name in archive.namelist():
                shape, _, dtype = npy_header(name, archive.open(name))
                size = math.prod(shape) * dtype.itemsize
                require_memory(f"the array {name} of shape {shape}", size)
        file.seek(0)
        with np.load(file, allow_pickle=False) as stored:
            arrays: dict[str, Any] = dict(stored)
        if {"format", "data", "shape"} <= arrays.keys():
            file.seek(0)
            arrays["A"] = sp.load_npz(file)
    variables = {name: partial(Variable, name, array) for name, array in arrays.items()}
    return as_table(*pick(variables, options), options)


def npy_header(name: str, file: IO[bytes]) -> tuple[Any, bool, np.dtype]:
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
