"""Files of named arrays: NumPy's .npz, MATLAB's .mat and R data. No code in them is run."""

import math
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

import h5py
import numpy as np
import scipy.io
import scipy.sparse as sp

from slopebench.datasets.dataset import Dataset, Notify
from slopebench.datasets.readers.columns import choose_columns, find_column, sample
from slopebench.datasets.readers.options import ReadOptions
from slopebench.datasets.readers.table import Response, drop_columns, finish
from slopebench.errors import InputError
from slopebench.model.arrays import as_floats
from slopebench.model.memory import require_memory

_MATRIX_NAMES, _RESPONSE_NAMES = ("A", "X"), ("b", "y")


def read_npz(file: IO[bytes], options: ReadOptions, notify: Notify) -> Dataset:
    """A and b, or X and y. A sparse matrix is the arrays that `scipy.sparse.save_npz` writes."""
    with _reading(".npz"):
        with zipfile.ZipFile(file) as archive:
            for name in archive.namelist():
                _check_npy(name, archive.open(name))
        file.seek(0)
        with np.load(file, allow_pickle=False) as arrays:
            variables: dict[str, Any] = dict(arrays)
        if {"format", "data", "shape"} <= variables.keys():
            file.seek(0)
            variables["A"] = sp.load_npz(file)
    return _from_variables(variables, options, notify)


def _check_npy(name: str, member: IO[bytes]) -> None:
    npy = np.lib.format
    old = npy.read_magic(member) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(member)
    if dtype.hasobject:
        raise InputError(f"{name} holds pickled objects, which could run code and are not read")
    require_memory(f"the array {name} of shape {shape}", math.prod(shape) * dtype.itemsize)


def read_mat(file: IO[bytes], options: ReadOptions, notify: Notify) -> Dataset:
    """A and b, or X and y, from any version of the format."""
    with _reading(".mat"):
        if scipy.io.matlab.matfile_version(file)[0] == 2:  # version 7.3, which is HDF5
            with h5py.File(file) as store:
                keys = _pick(list(store), options)
                variables = {key: _hdf5_matrix(key, store[key]) for key in keys}
        else:
            listed = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(file)}
            keys = _pick(list(listed), options)
            for key in keys:
                shape, kind = listed[key]
                entries = sum(shape) if kind == "sparse" else math.prod(shape)
                require_memory(f"{key} of shape {shape}", 8 * entries)
            variables = scipy.io.loadmat(file, variable_names=keys)
    return _from_variables(variables, options, notify)


def _hdf5_matrix(name: str, node: Any) -> Any:
    sparse = "MATLAB_sparse" in node.attrs
    require_memory(name, 8 * (sum(part.size for part in node.values()) if sparse else node.size))
    if not sparse:
        return node[()].T
    starts = node["jc"][()].astype(np.int64)
    data, rows = (node[part][()] if part in node else np.zeros(0) for part in ("data", "ir"))
    shape = (int(node.attrs["MATLAB_sparse"]), starts.size - 1)
    return sp.csc_array((data, rows.astype(np.int64), starts), shape=shape)


def read_rdata(file: IO[bytes], options: ReadOptions, notify: Notify) -> Dataset:
    """x and y, alone or in a list; or one data frame with the target among its columns."""
    import pandas as pd
    import rdata

    with _reading("R data"), warnings.catch_warnings(action="ignore"):
        found = rdata.conversion.convert(rdata.parser.parse_data(file.read()))
    while isinstance(found, Mapping) and len(found) == 1:
        (found,) = found.values()
    if isinstance(found, Mapping):
        return _from_variables({str(key): found[key] for key in found}, options, notify)
    if not isinstance(found, pd.DataFrame):
        raise InputError("it holds neither x and y nor one data frame")
    names = [str(name) for name in found.columns]
    target, features = choose_columns(names, options.target, options.drop)
    for j in features:
        if not pd.api.types.is_numeric_dtype(found.dtypes.iloc[j]):
            raise InputError(f"column {names[j]!r} is text: leave it out with --drop {names[j]!r}")
    cells = ["" if pd.isna(value) else str(value) for value in found.iloc[:, target]]
    response = Response.of_cells(names[target], cells)
    A = found.iloc[:, features].to_numpy(np.float64, copy=True, na_value=np.nan)
    data = Dataset(A, response.values, tuple(names[j] for j in features))
    return finish(data, response, _row, options, notify)


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """The libraries raise almost anything on a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"it is damaged, or not a {kind} file ({error})") from error


def _row(i: int) -> str:
    return f"row {i + 1}"


def _pick(names: list[str], options: ReadOptions) -> list[str]:
    """The names of the matrix and the response."""

    def among(usual: tuple[str, ...]) -> str:
        for same in (str, str.lower):
            if found := [name for each in usual for name in names if same(name) == same(each)]:
                return found[0]
        raise InputError(f"it has no array named {' or '.join(usual)}, only {sample(names)}")

    if options.target is None:
        return [among(_MATRIX_NAMES), among(_RESPONSE_NAMES)]
    return [among(_MATRIX_NAMES), names[find_column(names, options.target, "--target")]]


def _from_variables(variables: Mapping[str, Any], options: ReadOptions, notify: Notify) -> Dataset:
    matrix, target = _pick([name for name in variables if not name.startswith("__")], options)
    A, b = variables[matrix], variables[target]
    if sp.issparse(A):
        require_memory(f"{matrix} of shape {A.shape}", 8 * sum(A.shape))
        with _reading("sound"):
            getattr(A, "check_format", lambda full_check: None)(full_check=True)
        A = sp.csr_array(A)
        A.data = as_floats(matrix, A.data, 1)
    else:
        A = as_floats(matrix, np.asarray(A)[:, None] if np.ndim(A) == 1 else A, 2)
    if math.prod(np.shape(b)) != A.shape[0] or A.shape[0] not in np.shape(b):
        raise InputError(
            f"{matrix} has shape {A.shape}, so {target} must be a vector of {A.shape[0]} entries, "
            f"but its shape is {np.shape(b)}"
        )
    b = np.ravel(b.toarray() if sp.issparse(b) else b)
    if b.dtype.kind in "SU":
        response = Response.of_cells(target, b.astype(str).tolist())
    else:
        response = Response(target, as_floats(target, b, 1))
    data = drop_columns(Dataset(A, response.values), options.drop)
    return finish(data, response, _row, options, notify)
