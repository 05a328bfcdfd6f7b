"""Reading NumPy's .npy. Its matrix may be larger than the memory, and so is left on disk."""

import io
import math
from dataclasses import replace
from typing import IO

import numpy as np

from slopebench.errors import InputError
from slopebench.readers.errors import reading
from slopebench.readers.formats.arrays.npz import npy_header
from slopebench.readers.formats.arrays.variables import vector_variable
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.on_disk import NpyArray, path_of, require_matrix
from slopebench.readers.tables.table import Table
from slopebench.readers.tables.typed import table_of_columns


def read_npy(file: IO[bytes], options: ReadOptions) -> Table:
    """Read one matrix. The response is one of its columns, or is in a file of its own."""
    with reading(".npy"):
        shape, by_column, dtype = npy_header("it", file)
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
