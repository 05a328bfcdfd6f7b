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
  `retyped` declares it again for data of another dtype.
"""

from slopebench.model.jit.intrinsics import (
    aligned,
    as_integers,
    bits,
    by_address,
    exact_difference,
    from_bits,
    fused,
    new_index,
    new_vector,
    release,
    square32,
)
from slopebench.model.jit.kernels import (
    Kernel,
    all_retyped,
    compact,
    compile_kernels,
    kernel,
    retyped,
    shared,
    strict,
    subroutine,
)
from slopebench.model.jit.views import (
    ByteLines,
    Bytes,
    Entries,
    Index,
    Lines,
    Matrix,
    Positions,
    RowIndex,
    ShortMatrix,
    SingleLines,
    SingleVector,
    Text,
    Vector,
)

__all__ = [
    "ByteLines",
    "Bytes",
    "Entries",
    "Index",
    "Kernel",
    "Lines",
    "Matrix",
    "Positions",
    "RowIndex",
    "ShortMatrix",
    "SingleLines",
    "SingleVector",
    "Text",
    "Vector",
    "aligned",
    "all_retyped",
    "as_integers",
    "bits",
    "by_address",
    "compact",
    "compile_kernels",
    "exact_difference",
    "from_bits",
    "fused",
    "kernel",
    "new_index",
    "new_vector",
    "release",
    "retyped",
    "shared",
    "square32",
    "strict",
    "subroutine",
]
