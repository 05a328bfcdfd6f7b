"""Designs for a matrix that lies on a disk or on a cluster, and is read in rectangular blocks.

A pass is one reading of the blocks. `design` turns each request of a solver into one of the `jobs`,
and a `source` runs several jobs in one pass: `local` reads the blocks into this process, `columns`
reads only the columns that the jobs need, and `dask` sends the jobs to the blocks. `appended` adds
columns that are in memory. `shared_passes` lets the solves of several threads use the same pass.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.model.designs.chunked.design import ChunkedDesign
from slopebench.model.designs.chunked.local import LocalSource


def is_chunked(A: Any) -> bool:
    """Return whether A is read by slices: a memory map, or an array of h5py, Zarr or Dask."""
    if isinstance(A, np.ndarray):
        return isinstance(A, np.memmap) and getattr(A, "_mmap", None) is not None
    if sp.issparse(A):  # asking a malformed sparse matrix for `nnz`, as below, would fail
        return False
    sliced = isinstance(getattr(A, "dtype", None), np.dtype) and hasattr(A, "shape")
    return sliced and (hasattr(A, "chunks") or not (hasattr(A, "__array__") or hasattr(A, "nnz")))


def chunked_design(A: Any) -> ChunkedDesign:
    """Return the design of an array for which `is_chunked` holds. Nothing is read yet."""
    if len(A.shape) != 2:
        raise InputError(f"A must be a matrix, but its shape is {A.shape}")
    if A.dtype.kind not in "biuf":
        raise InputError(f"A must be an array of real numbers: its type is {A.dtype}")
    if not all(A.shape):
        raise InputError(f"A must have a row and a column, but its shape is {A.shape}")
    if hasattr(A, "_chunked_design"):  # a matrix of our own, which knows its source
        return A._chunked_design()
    if hasattr(A, "coords") and hasattr(A.data, "to_delayed"):  # xarray's wrapper
        A = A.data
    if not hasattr(A, "to_delayed"):
        return ChunkedDesign(LocalSource(A))
    from slopebench.model.designs.chunked.dask import DaskSource

    return ChunkedDesign(DaskSource(A))
