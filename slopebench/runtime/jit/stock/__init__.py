"""The stock road: kernels compiled by `numba.njit`, through numba's documented interface only."""

from slopebench.runtime.jit.stock.compiling import build
from slopebench.runtime.jit.stock.primitives import REPLACEMENTS

NAME = "stock"

__all__ = ["NAME", "REPLACEMENTS", "build"]
