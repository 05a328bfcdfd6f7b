"""Compiled kernels: plain loops over arrays, compiled by numba when they are first called.

A first fit waits for the compiler, so kernels are written in a subset that compiles several
times faster than ordinary numba code:

- An array is a bare address and a shape (`views`). It has `v[i]`, `v[i:j]`, `v.size`, `M[i]`,
  `M[i, j]` and `M.shape`. No index is checked, and none may be negative.
- Results go into arrays that the caller passes. Scratch space comes from `new_vector` or
  `new_index`, and goes back by `release`.
- `min` takes two integers.
- A `NamedTuple` of arrays may be passed whole.
- Each kernel is compiled once, for the types in its annotations, and others call that copy.
"""

from slopebench.model.jit.intrinsics import (
    as_integers,
    bits,
    by_address,
    exact_difference,
    from_bits,
    new_index,
    new_vector,
    release,
)
from slopebench.model.jit.kernels import (
    Kernel,
    compact,
    compile_kernels,
    kernel,
    shared,
    strict,
    subroutine,
    variant,
)
from slopebench.model.jit.views import (
    Index,
    Matrix,
    RowIndex,
    ShortMatrix,
    SingleMatrix,
    SingleVector,
    Vector,
)

__all__ = [
    "Index",
    "Kernel",
    "Matrix",
    "RowIndex",
    "ShortMatrix",
    "SingleMatrix",
    "SingleVector",
    "Vector",
    "as_integers",
    "bits",
    "by_address",
    "compact",
    "compile_kernels",
    "exact_difference",
    "from_bits",
    "kernel",
    "new_index",
    "new_vector",
    "release",
    "shared",
    "strict",
    "subroutine",
    "variant",
]
