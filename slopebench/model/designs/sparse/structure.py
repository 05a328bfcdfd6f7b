"""The check that a SciPy sparse matrix's index arrays describe a matrix of its shape.

Neither our kernels nor SciPy's conversions check an index, so a bad one would read or write outside
an array. SciPy's constructors let most bad indices through. Its `check_format` changes the matrix,
takes two passes, and exists for some formats only.
"""

from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError

_AXES = ("row", "column")


class _Malformed(Exception):
    """A fault in a matrix's structure. `require_valid_sparse` adds the matrix's name."""


def require_valid_sparse(name: str, A: Any) -> None:
    """Refuse a malformed sparse matrix. Anything that is not sparse passes.

    The check reads each index once, and does not change the matrix.
    """
    if not sp.issparse(A):
        return
    if A.ndim != 2:
        raise InputError(f"{name} must be a matrix, but its shape is {A.shape}")
    try:
        _CHECKS[A.format](A)
    except _Malformed as error:
        raise InputError(f"{name} is not a valid {A.format.upper()} matrix: {error}") from None


def _check_compressed(A: Any) -> None:
    """Check a CSR, CSC or BSR matrix. BSR is CSR with a dense block in the place of each entry."""
    counts, axes = A.shape, _AXES
    if A.format == "bsr":
        _require_array("data", A.data, ndim=3)
        block = A.data.shape[1:]
        if not all(block) or counts[0] % block[0] or counts[1] % block[1]:
            raise _Malformed(f"blocks of shape {block} do not tile its shape {counts}")
        counts, axes = (counts[0] // block[0], counts[1] // block[1]), ("block row", "block column")
    else:
        _require_array("data", A.data, ndim=1)
    major, minor = (1, 0) if A.format == "csc" else (0, 1)
    indptr, indices = A.indptr, A.indices
    _require_integers("indices", indices, len(A.data), "stored entry")
    _require_integers("indptr", indptr, counts[major] + 1, f"{axes[major]}, and one more")
    if indptr[0] != 0 or indptr[-1] > indices.size:
        raise _Malformed(
            f"indptr must run from 0 to at most {indices.size}, the length of indices, but it runs "
            f"from {indptr[0]} to {indptr[-1]}"
        )
    falls = indptr[1:] < indptr[:-1]
    if np.count_nonzero(falls):
        k = falls.argmax() + 1
        raise _Malformed(f"indptr must not decrease, but falls to {indptr[k]} at position {k}")
    _require_in_range(indices[: indptr[-1]], counts[minor], axes[minor])


def _check_coo(A: Any) -> None:
    _require_array("data", A.data, ndim=1)
    for name, indices, count, axis in zip(("row", "col"), A.coords, A.shape, _AXES, strict=True):
        _require_integers(name, indices, A.data.size, "stored entry")
        _require_in_range(indices, count, axis)


def _check_dia(A: Any) -> None:
    """A diagonal may lie outside the matrix, unless it is so far that SciPy's indices overflow."""
    _require_array("data", A.data, ndim=2)
    _require_integers("offsets", A.offsets, len(A.data), "row of data")
    reach = max(*A.shape, np.iinfo(np.int32).max - max(A.shape))
    if (far := (A.offsets > reach) | (A.offsets < -reach)).any():
        raise _Malformed(f"the offset {A.offsets[far][0]} is far outside its shape {A.shape}")


def _check_lil(A: Any) -> None:
    m, n = A.shape
    if not len(A.rows) == len(A.data) == m:
        raise _Malformed(f"rows and data must each have {m} lists, one for each row")
    for i, (columns, values) in enumerate(zip(A.rows, A.data, strict=True)):
        if len(columns) != len(values):
            raise _Malformed(f"row {i} has {len(columns)} indices, but {len(values)} values")
    _require_in_range(np.array(list(chain.from_iterable(A.rows))), n, "column")


def _check_dok(A: Any) -> None:
    if not all(isinstance(key, tuple) and len(key) == 2 for key in A.keys()):  # noqa: SIM118
        raise _Malformed("each key must be a row and a column")
    keys = np.array(list(A.keys())).reshape(-1, 2)
    for indices, count, axis in zip(keys.T, A.shape, _AXES, strict=True):
        _require_in_range(indices, count, axis)


_CHECKS = dict.fromkeys(("csr", "csc", "bsr"), _check_compressed) | {
    "coo": _check_coo,
    "dia": _check_dia,
    "lil": _check_lil,
    "dok": _check_dok,
}


def _require_array(name: str, array: Any, ndim: int) -> None:
    if not isinstance(array, np.ndarray) or array.ndim != ndim:
        raise _Malformed(f"{name} must be a {ndim}-dimensional NumPy array")


def _require_integers(name: str, array: Any, size: int, one_for_each: str) -> None:
    _require_array(name, array, ndim=1)
    if array.dtype.kind not in "iu":
        raise _Malformed(f"{name} must hold integers, but its type is {array.dtype}")
    if array.size != size:
        raise _Malformed(
            f"{name} has {array.size} entries, but needs {size}: one for each {one_for_each}"
        )


def _require_in_range(indices: Any, count: int, axis: str) -> None:
    """Refuse an index that is not in `range(count)`."""
    if not indices.size:
        return
    if indices.dtype.kind not in "iu":
        raise _Malformed(f"its {axis} indices must be integers, but their type is {indices.dtype}")
    # Read as unsigned, a negative index is above every valid one. So one maximum checks both ends.
    unsigned = indices.view(indices.dtype.str.replace("i", "u"))
    end = min(count, 2 ** (8 * indices.itemsize - (indices.dtype.kind == "i")))
    if unsigned.max() >= end:
        k = np.argmax(unsigned >= end)
        raise _Malformed(
            f"stored entry {k} has the {axis} index {indices[k]}, outside 0 to {count - 1}"
        )
