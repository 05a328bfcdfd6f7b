"""Writes a problem to a file for a solver in another language, and reads that solver's answer.

docs/other-languages.md lists the variables in both files.
"""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.model.arrays import Floats
from slopebench.model.designs.base import Design
from slopebench.model.designs.sparse.structure import require_valid_sparse
from slopebench.runtime.atomic import atomic_write
from slopebench.runtime.memory import size_text

FORMAT_VERSION = 1
FORMATS = {"mat": ".mat", "npz": ".npz", "hdf5": ".h5"}
# MATLAB reads no larger variable from the classic format.
MAX_MAT_BYTES = 2**31
# The variables of an answer. The first two are required.
_ANSWER_VARIABLES = ("x", "seconds", "iterations")


def write_instance(
    path: Path, A: Any, b: Floats, sequences: Iterable[Floats], settings: Mapping[str, Any]
) -> None:
    """Write an instance in the format of the path's suffix.

    The weights are a vector, or have a column for each sequence. A setting that is None is written
    as infinity.
    """
    weights = np.array(list(sequences)).T
    weights = weights[:, 0] if weights.shape[1] == 1 else weights
    entries = A.nnz if sp.issparse(A) else math.prod(A.shape)
    if path.suffix == ".mat" and (size := 8 * max(entries, weights.size)) >= MAX_MAT_BYTES:
        raise InputError(f"{size_text(size)} are too many for a .mat file: use the format hdf5")
    A = A.toarray() if isinstance(A, Design) else sp.csc_array(A) if sp.issparse(A) else A
    variables: dict[str, Any] = {
        "b": b,
        "weights": weights,
        "format_version": float(FORMAT_VERSION),
    }
    for name, value in settings.items():
        # Write numbers as floats, because MATLAB rounds any arithmetic that involves an integer.
        value = math.inf if value is None else value
        variables[name] = value if isinstance(value, str) else float(value)
    variables = _matrix_variables(A, path.suffix) | variables
    with atomic_write(path) as temporary, temporary.open("wb+") as file:
        if path.suffix == ".mat":
            scipy.io.savemat(file, variables, oned_as="column")
        elif path.suffix == ".npz":
            np.savez(file, **variables)
        else:
            with h5py.File(file, "w") as root:
                root.update(variables)


def _matrix_variables(A: Any, suffix: str) -> dict[str, Any]:
    """Return the variables that hold A. Only MATLAB's format has a type for a sparse matrix."""
    if suffix == ".mat" or not sp.issparse(A):
        return {"A": A}
    arrays = {"data": A.data, "indices": A.indices, "indptr": A.indptr, "shape": A.shape}
    if suffix == ".npz":
        return arrays | {"format": b"csc"}
    return {f"A/{name}": array for name, array in arrays.items()}


def read_answer(path: Path, n: int, points: int) -> tuple[list[Floats], float, int | None]:
    """Return an x of length n for each point, the reported seconds, and the iterations or None."""
    try:
        found = _answer_variables(path)
    except Exception as error:  # each format's library raises different exceptions
        hint = " (in Octave, save with -v7)" * (path.suffix == ".mat")
        raise InputError(f"the command's output is no {path.suffix} file{hint}: {error}") from error
    if absent := [name for name in _ANSWER_VARIABLES[:2] if name not in found]:
        raise InputError(f"the command's output has no variable {' or '.join(absent)}")
    require_valid_sparse("the command's x", found["x"])
    x = found["x"].toarray() if sp.issparse(found["x"]) else np.asarray(found["x"])
    if np.squeeze(x).shape == np.empty((n, points)).squeeze().shape:
        x = x.reshape(n, points).T
    elif x.shape != (points, n):
        wanted = f"{n:,} entries" if points == 1 else f"{n:,} rows and {points:,} columns"
        raise InputError(f"the command's x must have {wanted}, but its shape is {x.shape}")
    seconds = _scalar(found, "seconds")
    return list(x), seconds, int(_scalar(found, "iterations")) if "iterations" in found else None


def _scalar(found: dict[str, Any], name: str) -> float:
    value = np.asarray(found[name])
    if value.size != 1 or value.dtype.kind not in "iuf" or not 0 <= value.item() < math.inf:
        raise InputError(f"the command's {name} must be one number from 0 up, not {value}")
    return float(value.item())


def _answer_variables(path: Path) -> dict[str, Any]:
    """Load an answer's variables. HDF5 is detected by content, as MATLAB's -v7.3 files are HDF5."""
    if h5py.is_hdf5(path):
        with h5py.File(path) as root:
            stored = {name: root[name] for name in _ANSWER_VARIABLES if name in root}
            return {
                name: each[()].T if "MATLAB_class" in each.attrs else each[()]
                for name, each in stored.items()
            }
    if path.suffix == ".npz":
        with np.load(path, allow_pickle=False) as arrays:
            return {name: arrays[name] for name in _ANSWER_VARIABLES if name in arrays}
    return scipy.io.loadmat(path, variable_names=_ANSWER_VARIABLES)
