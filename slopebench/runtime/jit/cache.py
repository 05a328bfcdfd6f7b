"""Compiling a function through numba's cache, and telling the user when that costs time."""

import sys
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba import types

SCALAR_TYPES = {int: types.int64, float: types.float64, bool: types.boolean}

_warned_of_cache = False


def compile_cached(function: Callable[..., Any], signature: tuple[Any, ...], **options: Any) -> Any:
    """Return numba's dispatcher of a kernel, compiled for one signature or loaded from the cache.

    The kernel releases the GIL, and a division by zero in it gives infinity or NaN.
    """
    # Reordering lets sums be vectorised. The other fast-math flags stay off: NaN must propagate,
    # because that is how bad input is found without a separate pass over the data.
    fastmath = {"contract"} if getattr(function, "strict", False) else {"contract", "reassoc"}
    options |= {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}
    try:
        dispatcher = numba.njit([signature], cache=True, **options)(function)
    except Exception as error:
        # The cache may have no folder, a full disk or a damaged file. If the fault is in the
        # kernel instead, this second attempt raises it again.
        dispatcher = numba.njit([signature], **options)(function)
        _warn_of_cache(error)
    if getattr(getattr(dispatcher, "stats", None), "cache_misses", None):
        _tell_of_compiling()
    return dispatcher


@cache
def _tell_of_compiling() -> None:
    """Explain the wait to a user at a terminal, once.

    This is called after a kernel has been compiled. The first is short, so the message comes early.
    """
    if sys.stderr is not None and sys.stderr.isatty():
        print(
            "slopebench is compiling its solver. This takes some seconds, and the result is "
            "kept for later runs.",
            file=sys.stderr,
            flush=True,
        )


def _warn_of_cache(error: Exception) -> None:
    global _warned_of_cache
    if not _warned_of_cache:
        _warned_of_cache = True
        cause = "no folder can be written" if isinstance(error, RuntimeError) else repr(error)
        warnings.warn(
            f"slopebench cannot use its cache of compiled code ({cause}), so every process "
            "compiles anew. Set NUMBA_CACHE_DIR to a folder that you can write.",
            RuntimeWarning,
            stacklevel=1,
        )
