"""The one-off costs of a process, paid before any clock starts."""

from functools import cache

import slopebench.solvers.registry  # noqa: F401  (declares the solvers' kernels)
from slopebench.model.jit import compile_kernels
from slopebench.model.threads import serial_blas


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from numba's cache, and find the BLAS libraries."""
    compile_kernels()
    serial_blas.threads()
