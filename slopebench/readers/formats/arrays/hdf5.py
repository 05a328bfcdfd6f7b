"""Reading an HDF5 file. Its matrix may be larger than the memory, and so is left on disk."""

import math
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from slopebench.errors import InputError
from slopebench.readers.errors import reading, unsupported
from slopebench.readers.formats.arrays.hdf5_data import Decoding, Hdf5Array, require_sources
from slopebench.readers.formats.arrays.variables import (
    MATRIX_NAMES,
    RESPONSE_NAMES,
    usual_name,
    with_response,
)
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.columns import abbreviated, find_column
from slopebench.readers.tables.on_disk import path_of, require_matrix
from slopebench.readers.tables.table import Table
from slopebench.readers.tables.typed import Variable
from slopebench.runtime.memory import require_memory

# An HDF5 file may name its matrix's columns in a vector of text that is called one of these.
_COLUMN_NAMES = ("feature_names", "columns", "names")
_ANNDATA = (
    "an AnnData (.h5ad) file",
    "convert it in Python with data = anndata.read_h5ad(FILE); "
    'data.to_df().join(data.obs[TARGET]).to_parquet("data.parquet")',
)


def read_hdf5(file: IO[bytes], options: ReadOptions) -> Table:
    """Read A and b, or X and y, from any group."""
    path = path_of(file)
    # Links to other files, and virtual data sets, are followed only if HDF5 knows the file's path.
    with reading("whole HDF5"), h5py.File(path or file, locking=False) as root:
        is_anndata = "obs" in root and "var" in root
        try:
            table = _Contents(root, path).table(options)
        except InputError:
            if is_anndata:
                raise unsupported("it", *_ANNDATA) from None
            raise
    if is_anndata and isinstance(table.response, InputError):
        return replace(table, response=unsupported("it", *_ANNDATA))
    return table


class _Contents:
    """The groups and data sets of an open file, by path. A broken link is held as None."""

    def __init__(self, root: h5py.File, path: Path | None) -> None:
        self._root, self._path = root, path
        self._nodes: dict[str, Any] = {}
        waiting, seen = deque([("", root["/"])]), {root["/"]}
        while waiting:
            prefix, group = waiting.popleft()
            for name in group:
                self._nodes[prefix + name] = node = _followed(group, name)
                if isinstance(node, h5py.Group) and node not in seen:
                    seen.add(node)
                    waiting.append((f"{prefix}{name}/", node))
        self._arrays = {
            name: node
            for name, node in self._nodes.items()
            if node is None or isinstance(node, h5py.Dataset)
        }

    def table(self, options: ReadOptions) -> Table:
        name = self._matrix_name(options.matrix)
        stored = self._data_set(name)
        require_matrix(name, stored.shape or (), stored.dtype)
        array: Any
        if self._path and stored.ndim == 2:
            array = Hdf5Array(self._path, name, stored)
        else:
            array = self._values(name).reshape(len(stored), -1).astype(np.float64)
        table = with_response(Table(array, None), name, self._variable, options)
        names = self._column_names(array.shape[0 if options.transpose else 1])
        if names and options.transpose:
            return table.with_row_names(names)
        return replace(table, names=names)

    def _variable(self, usual: tuple[str, ...], given: str | None, option: str) -> Variable:
        name = self._chosen(usual, given, option)
        return Variable(name, self._values(name))

    def _chosen(self, usual: tuple[str, ...], given: str | None, option: str) -> str:
        """Return the path of the data set that `given` names, or else of one with a `usual` name.

        A data set may be named by its whole path, or by the last part of that.
        """
        names = list(self._arrays)
        short = list(map(_last_part, names))
        wanted = usual_name(short, usual, option) if given is None else given.lstrip("/")
        if wanted in names:
            return wanted
        paths = [name for name, last in zip(names, short, strict=True) if last == wanted]
        if len({self._arrays[name] for name in paths}) > 1:
            raise InputError(f"choose one of {abbreviated(paths)} with {option}")
        return paths[0] if paths else names[find_column(short, wanted, option)]

    def _matrix_name(self, given: str | None) -> str:
        """Return the path of the features: the one `given`, the only matrix, or else A or X."""
        for name in self._nodes.keys() - self._arrays.keys():
            if name in ((given,) if given else MATRIX_NAMES):
                raise unsupported(name, "a group, as for a sparse matrix", "save it as .npz")
        dangling = any(node is None and name in MATRIX_NAMES for name, node in self._arrays.items())
        if not given and not dangling and len(matrices := self._matrices()) == 1:
            return matrices[0]
        return self._chosen(MATRIX_NAMES, given, "--matrix")

    def _matrices(self) -> list[str]:
        """Return the first path of each matrix. Beside an A or X, a b or y does not count."""
        has_features = any(_last_part(name) in MATRIX_NAMES for name in self._arrays)
        paths: dict[h5py.Dataset, str] = {}  # several links may lead to one data set
        for name, node in self._arrays.items():
            is_response = has_features and _last_part(name).lower() in RESPONSE_NAMES
            if node is not None and node.ndim == 2 and min(node.shape) > 1 and not is_response:
                paths.setdefault(node, name)
        return list(paths.values())

    def _data_set(self, name: str) -> h5py.Dataset:
        if (stored := self._arrays[name]) is None:
            link = self._root.get(name, getlink=True)
            where = f" in the file {link.filename}" if isinstance(link, h5py.ExternalLink) else ""
            raise InputError(f"{name} is a link to {link.path}{where}, which cannot be found")
        require_sources(name, stored, on_disk=self._path is not None)
        return stored

    def _values(self, name: str) -> Any:
        stored = self._data_set(name)
        require_memory(f"{name} of shape {stored.shape}", math.prod(stored.shape) * 8)
        if h5py.check_string_dtype(stored.dtype):
            return np.array(stored.asstr("utf-8", "replace")[()], dtype=str)
        return Decoding(stored)(stored[...])

    def _column_names(self, n: int) -> list[str] | None:
        for name, node in self._arrays.items():
            if node is None or node.shape != (n,):
                continue
            if _last_part(name) in _COLUMN_NAMES and h5py.check_string_dtype(node.dtype):
                return self._values(name).tolist()
        return None


def _last_part(path: str) -> str:
    return path.rpartition("/")[2]


def _followed(group: h5py.Group, name: str) -> Any:
    """Return what a link leads to, or None if it dangles or runs in a circle."""
    try:
        return group[name]
    except (KeyError, OSError, RuntimeError):
        return None
