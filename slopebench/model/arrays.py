"""Array types, and the checks that turn a user's argument into one."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slopebench.errors import InputError

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

# A matrix of one of these types is used as it is. Any other type is converted to float64.
ENTRY_TYPES = tuple(map(np.dtype, (np.float64, np.float32, np.int8, np.uint8, np.bool_)))


def as_floats(name: str, value: Any, ndim: int) -> Floats:
    """Return `value` as a float64 array, contiguous in either order, and copied only if needed.

    Here and below, `name` is what an error message calls the argument.
    """
    if type(value) is np.ndarray and value.dtype == np.float64 and value.ndim == ndim:
        flags = value.flags
        if flags.forc and flags.aligned:
            return value
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries: fill them in first")
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from error
    if array.ndim != ndim:
        kind = "a vector" if ndim == 1 else "a matrix"
        raise InputError(f"{name} must be {kind}, but its shape is {array.shape}")
    return array if array.flags.forc and array.flags.aligned else np.array(array, order="F")


def as_entries(name: str, value: Any, ndim: int) -> NDArray[Any]:
    """Convert as `as_floats` does, but keep any of the `ENTRY_TYPES`. Booleans become uint8."""
    if getattr(value, "dtype", None) is None and hasattr(value, "iloc"):  # a data frame
        value = value.to_numpy() if set(value.dtypes) <= set(ENTRY_TYPES) else value
    narrow = isinstance(value, np.ndarray) and value.dtype in ENTRY_TYPES[1:]
    if not narrow or value.ndim != ndim or np.ma.is_masked(value):
        return as_floats(name, value, ndim)
    array = np.asarray(value)
    array = array if array.flags.forc and array.flags.aligned else np.array(array, order="F")
    return array.view(np.uint8) if array.dtype == np.bool_ else array


def as_vector(name: str, value: Any, size: int, counted: str) -> Floats:
    """Return `value` as a vector of `size` entries. `counted` is "rows" or "columns" of A."""
    vector = as_floats(name, value, 1)
    if vector.size != size:
        raise InputError(f"{name} has {vector.size} entries, but A has {size} {counted}")
    return vector


def require_finite(name: str, array: Floats) -> Floats:
    """Refuse NaN and infinity, naming the first place that holds one."""
    finite = np.isfinite(array)
    if np.count_nonzero(finite) < finite.size:
        place = np.unravel_index(np.argmin(finite), array.shape)
        raise NotFinite(name, place, array[place])
    return array


class NotFinite(InputError):
    """The error for an entry that is NaN or infinite. `place` is the entry's index."""

    def __init__(self, name: str, place: tuple[Any, ...], value: Any) -> None:
        super().__init__(name, place, value)

    def __str__(self) -> str:
        name, place, value = self.args
        what = "NaN" if np.isnan(value) else "infinite"
        return f"{name}[{', '.join(map(str, place))}] is {what}; {name} must be finite"


def require_count(name: str, value: Any, least: int = 1) -> int:
    """Refuse anything but a whole number from `least` up."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def require_number(name: str, value: Any, *, zero: bool = False) -> float:
    """Refuse anything but a finite positive number. With `zero`, 0 is allowed too."""
    if type(value) is float and 0 < value < math.inf:
        return value
    real = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not real or value < 0 or (value == 0 and not zero):
        kind = "nonnegative" if zero else "positive"
        raise InputError(f"{name} must be a finite {kind} number, not {value!r}")
    return float(value)
