"""The stock road, or way to run kernels: `numba.njit`, by numba's documented interface only."""

from slopebench.runtime.jit.stock.compiling import build
from slopebench.runtime.jit.stock.primitives import REPLACEMENTS

NAME = "stock"

__all__ = ["NAME", "REPLACEMENTS", "build"]
