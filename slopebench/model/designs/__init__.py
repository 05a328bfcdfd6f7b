"""The ways to hold a design matrix A, behind the one interface of `base.Design`.

`dense`, `sparse` and `chunked` (on a disk or a cluster) wrap a user's matrix, and `polynomial`
computes its entries as they are needed. `centered`, `rows`, `patched` and `stacked` change another
design without copying it, on the common base in `wrapping`. `as_design` chooses the class for a
user's argument.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.model.arrays import ENTRY_TYPES, as_entries
from slopebench.model.designs.base import Design
from slopebench.model.designs.chunked import chunked_design, is_chunked
from slopebench.model.designs.dense.design import DenseDesign
from slopebench.model.designs.sparse.csr import SparseRowsDesign
from slopebench.model.designs.sparse.design import MAX_ROWS, SparseDesign
from slopebench.model.designs.sparse.structure import require_valid_sparse


def as_design(A: Any) -> Design:
    """Wrap a dense, sparse or out-of-memory matrix in its `Design`. A design is returned as is."""
    if type(A) is np.ndarray:
        A = DenseDesign(as_entries("A", A, 2))
    elif sp.issparse(A):
        require_valid_sparse("A", A)
        narrow_rows = A.format == "csr" and A.dtype in ENTRY_TYPES[1:]
        A = SparseRowsDesign(A) if narrow_rows and max(A.shape) <= MAX_ROWS else SparseDesign.of(A)
    elif not isinstance(A, Design):
        A = chunked_design(A) if is_chunked(A) else DenseDesign(as_entries("A", A, 2))
    if not all(A.shape):
        raise InputError(f"A must have a row and a column, but its shape is {A.shape}")
    return A
