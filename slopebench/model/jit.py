"""Compiled kernels, each with one signature, so that no input can cause a timed compilation."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import types

F = TypeVar("F", bound=Callable[..., Any])

# Argument types. Inputs are read-only, which writable arrays satisfy too.
REAL = types.float64
INT = types.int64
VECTOR = types.Array(types.float64, 1, "C", readonly=True)
MATRIX = types.Array(types.float64, 2, "C", readonly=True)
INDEX = types.Array(types.int64, 1, "C", readonly=True)
ROW_INDEX = types.Array(types.uint32, 1, "C", readonly=True)
OUT_VECTOR = types.float64[::1]
OUT_MATRIX = types.float64[:, ::1]
OUT_INDEX = types.int64[::1]

# Sums may be reordered, which vectorises them. NaN must still propagate: that is how bad input
# is found without a pass of its own.
_FAST_MATH = {"reassoc", "contract"}

_pending: list[tuple[Any, tuple[Any, ...]]] = []
_lock = threading.Lock()


def kernel(*arguments: Any) -> Callable[[F], F]:
    """Declare a function to be compiled for these argument types. It releases the GIL.

    A kernel calls kernels of its own file only: numba's cache does not notice changes elsewhere.
    """

    def declare(function: F) -> F:
        flags = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
        try:
            compiled = numba.njit(function, cache=True, **flags)
        except RuntimeError:  # no writable folder for the cache
            compiled = numba.njit(function, **flags)
        _pending.append((compiled, arguments))
        return cast(F, compiled)

    return declare


def compile_kernels() -> None:
    """Compile every kernel declared so far, or load it from the cache. Free once that is done."""
    with _lock:
        while _pending:
            compiled, arguments = _pending[0]
            compiled.compile(arguments)
            compiled.disable_compile()
            del _pending[0]
