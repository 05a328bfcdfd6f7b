"""The functions that kernels may call besides `math`, NumPy's scalar types and one another.

These definitions say what each one means, and plain Python runs them as they are.
`stock.primitives` and `accelerator.primitives` have the compiled versions.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from slopebench.runtime.jit.arguments import Index, Vector

CACHE_LINE_BYTES = 64


def new_vector(size: int) -> Vector:
    """Allocate scratch space for floats, uninitialised. Pass it to `release` before returning."""
    return np.empty(size)


def new_index(size: int) -> Index:
    """Allocate scratch space for integers, as `new_vector` does for floats."""
    return np.empty(size, np.int64)


def release(scratch: tuple[Any, ...]) -> None:
    """Free a tuple of scratch arrays. Only the accelerator needs this: it counts no references."""


def aligned(v: Vector) -> Vector:
    """Return the part of v from its first whole cache line on. Up to seven entries are skipped."""
    return v[-v.ctypes.data % CACHE_LINE_BYTES // 8 :]


def as_integers(v: Vector) -> Index:
    """Return the memory of v, read as 64-bit integers."""
    return v.view(np.int64)


def bits(number: float) -> int:
    """Return the 64-bit integer that has the bits of a float."""
    return np.float64(number).view(np.int64)  # type: ignore[return-value]


def from_bits(number: int) -> float:
    """Return the float that has the bits of a 64-bit integer."""
    return np.int64(number).view(np.float64)


def exact_difference(a: float, b: float) -> float:
    """Return a − b in float64. The compiler must not reorder it with the sum around it."""
    return np.float64(a) - np.float64(b)


def fused(a: float, b: float, c: float) -> float:
    """Return a · b + c, rounded once."""
    rounded_twice = a * b + c
    if not math.isfinite(rounded_twice):
        return rounded_twice
    return float(Fraction(a) * Fraction(b) + Fraction(c))
