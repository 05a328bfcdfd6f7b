"""Running kernels as plain Python, for a debugger or a coverage tool.

This is one of the three *roads*, or ways to run kernels. `roads` describes the names that it needs.
"""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from slopebench.runtime.jit.arguments import WRONG_ARRAY, Argument, Array, Record

NAME = "plain"

# Python's `math` raises an error where compiled code returns infinity or NaN, as NumPy does.
_IEEE = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt}
REPLACEMENTS: dict[Any, Any] = {math: SimpleNamespace(**vars(math) | _IEEE)}


def build(
    function: Callable[..., Any], arguments: tuple[Argument, ...], from_python: bool
) -> tuple[Any, Callable[[], Any]]:
    """Return what other kernels call, and a function that returns what Python calls."""

    def entry(*values: Any) -> Any:
        with np.errstate(all="ignore"):
            return _builtin(function(*map(_convert, arguments, values)))

    return function, lambda: entry


def _convert(argument: Argument, value: Any) -> Any:
    """Check an array as the compiled roads do, and give a number its annotated type."""
    if isinstance(argument, Record):
        return argument.cls(*map(_convert, argument.fields, value))
    if not isinstance(argument, Array):
        # Unlike a Python float, this one can be divided by zero, and widens a float32.
        return np.float64(value) if argument is float else argument(value)
    if not (isinstance(value, np.ndarray) and (value.dtype, value.ndim) == argument[:2]):
        raise TypeError(WRONG_ARRAY)
    if value.size and value.shape[-1] > 1 and value.strides[-1] != value.itemsize:
        raise TypeError(WRONG_ARRAY)
    return value


def _builtin(result: Any) -> Any:
    """Turn NumPy's scalars into Python's, which is what compiled code returns."""
    if isinstance(result, tuple):
        return tuple(map(_builtin, result))
    return result.item() if isinstance(result, np.generic) else result
