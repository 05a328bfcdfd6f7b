"""Compiled kernels, each with one signature, so that no input can cause a timed compilation."""

import threading
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.extending import is_jitted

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


def subroutine(function: F) -> F:
    """Declare a function that only kernels call. It is compiled with them."""
    # numba's cache notices a change to the function's own file only. So the name it is cached under
    # takes in the files of the compiled functions that its module imports.
    imported = {
        each.py_func.__code__.co_filename
        for each in function.__globals__.values()
        if is_jitted(each) and each.__module__ != function.__module__
    }
    for path in sorted(imported):
        function.__qualname__ += f"_{zlib.crc32(Path(path).read_bytes()):x}"
    flags: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(function, cache=True, **flags))
    except RuntimeError:  # no writable folder for the cache
        return cast(F, numba.njit(function, **flags))


def kernel(*arguments: Any) -> Callable[[F], F]:
    """Declare a function to be compiled for these argument types. It releases the GIL."""

    def declare(function: F) -> F:
        compiled = subroutine(function)
        _pending.append((compiled, arguments))
        return compiled

    return declare


def compile_kernels() -> None:
    """Compile every kernel declared so far, or load it from the cache. Free once that is done."""
    with _lock:
        while _pending:
            compiled, arguments = _pending[0]
            compiled.compile(arguments)
            compiled.disable_compile()
            del _pending[0]
