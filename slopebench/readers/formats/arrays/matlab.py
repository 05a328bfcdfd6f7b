"""MATLAB's .mat: through SciPy up to version 7, and through h5py for version 7.3."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import IO, Any

import h5py
import numpy as np
import scipy.sparse as sp
from scipy.io import matlab

from slopebench.errors import InputError
from slopebench.readers.errors import reading, unsupported
from slopebench.readers.formats.arrays.variables import holds_matrix, table_of_arrays
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.labels import number_label
from slopebench.readers.tables.table import Table
from slopebench.readers.tables.typed import Variable
from slopebench.runtime.memory import require_memory

_NUMERIC = ("double", "single", "logical", "int", "uint")
_OBJECT = "a MATLAB object, such as a table, a string array or a categorical"
_SAVE_ADVICE = "save numbers as a plain matrix, and labels as cellstr(labels)"

# For each name in a file, a function that loads the array of that name.
Variables = dict[str, Callable[[], Any]]


def read_mat(file: IO[bytes], options: ReadOptions) -> Table:
    """Read A and b, or X and y, alone or in a struct, from any version of the format."""
    with reading(".mat"):
        if matlab.matfile_version(file)[0] == 2:
            with h5py.File(file) as store:
                return table_of_arrays(_hdf5_variables(store), _variable, options)
        return table_of_arrays(_classic_variables(file), _variable, options)


def _classic_variables(file: IO[bytes]) -> Variables:
    """List the variables of a file up to version 7, or the fields of its only struct."""
    listed = _list_all(file)
    if not holds_matrix(listed):
        kinds = {name: kind for name, (_, _, kind) in listed.items() if not name.startswith("__")}
        structs = [name for name, kind in kinds.items() if kind == "struct"]
        if len(structs) == 1 and (struct := _load(structs[0], *listed[structs[0]])).size == 1:
            return {name: struct[name].item for name in struct.dtype.names or ()}
        if objects := [name for name, kind in kinds.items() if kind == "opaque"]:
            raise unsupported(objects[0], _OBJECT, _SAVE_ADVICE)
    return {name: partial(_load, name, *listed[name]) for name in listed}


def _list_all(file: IO[bytes]) -> dict[str, tuple[IO[bytes], tuple[int, ...], str]]:
    """Return, by its name, each variable's file or part of the file, its shape and its class."""
    with suppress(TypeError):
        return {name: (file, shape, kind) for name, shape, kind in matlab.whosmat(file)}
    listed = {}  # SciPy cannot list a file that holds an object, so each variable is listed alone
    for _, part in matlab.varmats_from_mat(file):
        try:
            ((name, shape, kind),) = matlab.whosmat(part)
        except TypeError:  # an object's name is the first of its fields
            name, shape, kind = matlab.loadmat(part)["None"][0][0].decode(), (), "opaque"
        listed[name] = part, shape, kind
    return listed


def _load(name: str, file: IO[bytes], shape: tuple[int, ...], kind: str) -> Any:
    if kind == "opaque":
        raise unsupported(name, _OBJECT, _SAVE_ADVICE)
    # SciPy lists a sparse logical matrix as "logical", so such a matrix is not assumed to be dense.
    entries = sum(shape) if kind in ("sparse", "logical") else math.prod(shape)
    require_memory(f"{name} of shape {shape}", 8 * entries)
    return matlab.loadmat(file, variable_names=[name])[name]


def _hdf5_variables(group: Any) -> Variables:
    """List the variables of a file of version 7.3, or the fields of its only struct."""
    nodes = {name: group[name] for name in group if not name.startswith("#")}
    if not holds_matrix(nodes):
        structs = [node for node in nodes.values() if _class(node) == "struct"]
        if len(structs) == 1:
            nodes = dict(structs[0])
        elif objects := [name for name in nodes if "MATLAB_object_decode" in nodes[name].attrs]:
            raise unsupported(objects[0], _OBJECT, _SAVE_ADVICE)
    return {name: partial(_hdf5_array, name, node) for name, node in nodes.items()}


def _class(node: Any) -> str:
    return str(np.asarray(node.attrs.get("MATLAB_class", "double")).astype(str).item())


def _hdf5_array(name: str, node: Any, *, in_cell: bool = False) -> Any:
    """Read an array of version 7.3 into the form that SciPy gives for earlier versions."""
    kind = _class(node)
    if "MATLAB_empty" in node.attrs:
        return np.zeros((0, 0))
    if not (kind.startswith(_NUMERIC) or kind == "char" or (kind == "cell" and not in_cell)):
        raise unsupported(name, f"of the MATLAB class {kind}", _SAVE_ADVICE)
    if "MATLAB_sparse" in node.attrs:
        require_memory(name, 8 * sum(part.size for part in node.values()))
        starts = node["jc"][()].astype(np.int64)
        data, rows = (node[part][()] if part in node else np.zeros(0) for part in ("data", "ir"))
        shape = (int(node.attrs["MATLAB_sparse"]), starts.size - 1)
        return sp.csc_array((data, rows.astype(np.int64), starts), shape=shape)
    require_memory(name, 8 * node.size)
    array = node[()].T
    if kind == "char":
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in array])
    if kind == "cell":
        for at, reference in np.ndenumerate(array):
            array[at] = _hdf5_array(name, node.file[reference], in_cell=True)
    return array


def _variable(name: str, load: Callable[[], Any]) -> Variable:
    """Load an array. A cell array becomes numbers if it holds no text, and otherwise labels."""
    array = load()
    if isinstance(array, matlab.MatlabOpaque | matlab.MatlabObject | matlab.MatlabFunction):
        raise unsupported(name, _OBJECT, _SAVE_ADVICE)
    if array.dtype.names or array.dtype.kind == "c":
        raise unsupported(name, "a struct or an array of complex numbers", _SAVE_ADVICE)
    if array.dtype.kind != "O":
        return Variable(name, array)
    cells = [_cell(name, each) for each in array.flat]
    if not any(isinstance(cell, str) for cell in cells):
        return Variable(name, np.reshape(cells, array.shape))
    if array.size not in array.shape:
        raise InputError(f"{name} holds text, so it must be a vector; its shape is {array.shape}")
    return Variable(name, [_label(cell) for cell in cells])


def _label(cell: str | float) -> str:
    if isinstance(cell, str):
        return cell
    return "" if math.isnan(cell) else number_label(cell)


def _cell(name: str, array: Any) -> str | float:
    if sp.issparse(array) or array.size > 1 or array.dtype.kind not in "biufU":
        raise unsupported(
            name, "a cell array with more than a number or a label in a cell", _SAVE_ADVICE
        )
    if not array.size:
        return math.nan
    return str(array.item()) if array.dtype.kind == "U" else float(array.item())
