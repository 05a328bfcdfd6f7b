"""Choosing how this process runs its kernels.

A *road* is one way to run them: `accelerator`, `stock` or `plain`. Each is a module that defines:

- `NAME`, which goes into the cache key of each kernel;
- `REPLACEMENTS`, a dict from what a global name means in Python to what it means in a kernel;
- `build(function, arguments, from_python)`, which returns what other kernels call, and a function
  that makes what Python calls. That function is used only if `from_python` is true.
"""

import os
from functools import cache
from types import ModuleType

import numba

from slopebench.runtime.jit import plain

STOCK_VARIABLE = "SLOPEBENCH_STOCK_NUMBA"


@cache
def road() -> ModuleType:
    """Return the road of this process, which is fixed when the first kernel is loaded."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return plain
    asked_for_stock = os.environ.get(STOCK_VARIABLE, "") not in ("", "0")
    if not (asked_for_stock or checks_bounds()):
        try:
            import slopebench.runtime.jit.accelerator as accelerator

            if accelerator.NAME:  # a folder that holds only `__pycache__` can be imported too
                return accelerator
        except Exception:  # it was deleted, or it does not work with this version of numba
            pass
    from slopebench.runtime.jit import stock

    return stock


def checks_bounds() -> bool:
    """Return whether numba would check indices in code that it compiled now."""
    # numba reads the variable again whenever it compiles, so its `config` can lag behind.
    variable = os.environ.get("NUMBA_BOUNDSCHECK", "0")
    return bool(numba.config.BOUNDSCHECK) or variable != "0"  # type: ignore[attr-defined]
