"""Validates and copies the vector x that a benchmarked solver returns."""

from functools import cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, as_vector


class NotFiniteAnswer(Exception):
    """The solver returned NaN or infinity."""


def may_be_lazy(value: Any) -> bool:
    """Return whether this is another library's array, whose entries may not be computed yet."""
    return _is_foreign_array(type(value))  # type: ignore[arg-type]


@cache  # this runs on the solver's clock, at every callback
def _is_foreign_array(kind: type) -> bool:
    return hasattr(kind, "__array__") and not issubclass(kind, np.ndarray | np.generic)


def computed(value: Any) -> Any:
    """Return an array of JAX, Dask or the like as NumPy's, and any other value as it is."""
    return np.asarray(value)[()] if may_be_lazy(value) else value


def checked_x(x: Any, n: int) -> Floats:
    """Return x as a vector of n finite floats, or raise an error that says what is wrong."""
    if x is None:
        raise InputError("the solver returned None, not x")
    x = x.toarray() if sp.issparse(x) else x
    x = as_vector("the x returned", np.ravel(x) if np.size(x) == n else x, n, "columns")
    if not (finite := np.isfinite(x)).all():
        raise NotFiniteAnswer(f"x[{np.argmin(finite)}] is {x[np.argmin(finite)]}")
    return x


def sparse_row(x: Floats) -> Any:
    """Return a copy of x as a CSR matrix with one row, which is how a record stores it."""
    (support,) = x.nonzero()
    return sp.csr_array(
        (x[support], support.astype(np.int32), np.array([0, support.size], np.int32)), (1, x.size)
    )
