"""The ways to hold a design matrix, behind the one interface of `base.Design`."""

from typing import Any

import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.model.arrays import as_floats
from slopebench.model.designs.base import Design
from slopebench.model.designs.dense import DenseDesign
from slopebench.model.designs.sparse import SparseDesign


def as_design(A: Any) -> Design:
    """A dense matrix, a sparse one or a design, as a design."""
    if not isinstance(A, Design):
        A = SparseDesign.of(A) if sp.issparse(A) else DenseDesign(as_floats("A", A, 2))
    if not all(A.shape):
        raise InputError(f"A must have a row and a column, but its shape is {A.shape}")
    return A
