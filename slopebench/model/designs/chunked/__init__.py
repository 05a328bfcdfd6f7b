"""A matrix that lies on a disk or on a cluster.

`design` turns each question into a job of `jobs`. A `source` runs jobs in one pass over its blocks:
`local` reads them here, and `dask` sends the jobs to them. `convoy` lets threads share the passes.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.model.designs.chunked.design import ChunkedDesign
from slopebench.model.designs.chunked.local import LocalSource


def is_chunked(A: Any) -> bool:
    """Whether this is an array to be read by slices: a memory map, or one of h5py, Zarr or Dask."""
    if isinstance(A, np.ndarray):
        return isinstance(A, np.memmap) and getattr(A, "_mmap", None) is not None
    if sp.issparse(A):  # its `nnz` fails if it is malformed
        return False
    sliced = isinstance(getattr(A, "dtype", None), np.dtype) and hasattr(A, "shape")
    return sliced and (hasattr(A, "chunks") or not (hasattr(A, "__array__") or hasattr(A, "nnz")))


def chunked_design(A: Any) -> ChunkedDesign:
    """The design of such an array. Nothing is read yet."""
    if len(A.shape) != 2:
        raise InputError(f"A must be a matrix, but its shape is {A.shape}")
    if A.dtype.kind not in "biuf":
        raise InputError(f"A must be an array of real numbers: its type is {A.dtype}")
    if not all(A.shape):
        raise InputError(f"A must have a row and a column, but its shape is {A.shape}")
    if hasattr(A, "coords") and hasattr(A.data, "to_delayed"):  # xarray's wrapper
        A = A.data
    if not hasattr(A, "to_delayed"):
        return ChunkedDesign(LocalSource(A))
    from slopebench.model.designs.chunked.dask import DaskSource

    return ChunkedDesign(DaskSource(A))
