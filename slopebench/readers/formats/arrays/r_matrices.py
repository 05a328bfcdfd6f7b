"""Converting the dense and sparse classes of R's Matrix package to NumPy and SciPy arrays."""

import re
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.model.designs.sparse.structure import require_valid_sparse
from slopebench.readers.formats.arrays.r_objects import RObject
from slopebench.runtime.memory import require_memory

# A name spells out the entries (double, logical, pattern), the structure (general, symmetric,
# triangular) and the storage (by columns, by rows, triplets; in full, packed, diagonal).
_CLASS = re.compile(r"[dln]([gst][CRT]|ge|sy|po|tr|[spt]p|di)Matrix")

Slots = dict[str, RObject]


def is_matrix_class(value: RObject) -> bool:
    """Whether an object is of a class of the Matrix package that `to_array` reads."""
    return value.type == "S4" and any(map(_CLASS.fullmatch, value.classes))


def to_array(name: str, value: RObject) -> Any:
    """Return the full matrix, sparse if it is stored so, with NaN for NA."""
    kind, slots = value.classes[0], value.attributes
    m, n = map(int, slots["Dim"].integers())
    require_memory(f"{name} of shape {(m, n)}", 8 * (m + n))
    structure, storage = kind[1], kind[2]
    if storage == "e":
        return slots["x"].numbers().reshape((m, n), order="F")
    unit = "diag" in slots and slots["diag"].strings() == ["U"]  # a unit diagonal is not stored
    if storage == "i":
        return sp.eye_array(n, format="csr") if unit else sp.diags_array(slots["x"].numbers())
    sparse = storage in "CRT"
    A = _sparse(slots, storage, (m, n)) if sparse else _triangle(slots, n, packed=storage == "p")
    if kind[0] != "d":  # an entry that is given twice is still just true
        A.data = np.minimum(A.data, 1)
    if structure in "sp":
        A = A + sp.triu(A, 1).T + sp.tril(A, -1).T
    elif unit:
        A = sp.triu(A, 1) + sp.tril(A, -1) + sp.eye_array(n)
    return A if sparse else A.toarray()


def _sparse(slots: Slots, storage: str, shape: tuple[int, int]) -> Any:
    indices = slots["j" if storage == "R" else "i"].integers()
    entries = slots["x"].numbers() if "x" in slots else np.ones(indices.size)
    if storage == "T":
        return sp.coo_array((entries, (indices, slots["j"].integers())), shape=shape).tocsr()
    compressed = sp.csc_array if storage == "C" else sp.csr_array
    A = compressed((entries, indices, slots["p"].integers()), shape=shape)
    require_valid_sparse("the matrix", A)
    return A


def _triangle(slots: Slots, n: int, *, packed: bool) -> Any:
    """Return the upper or lower triangle that the slot `uplo` names, as a sparse matrix.

    Unless the matrix is `packed`, the other triangle is stored too, but may hold anything.
    """
    entries = slots["x"].numbers()
    require_memory(f"a matrix of shape {(n, n)}", 8 * n * n)
    upper = slots["uplo"].strings() == ["U"]
    columns, rows = np.tril_indices(n) if upper else np.triu_indices(n)  # column by column
    kept = entries if packed else entries[rows + n * columns]
    return sp.csr_array((kept, (rows, columns)), shape=(n, n))
