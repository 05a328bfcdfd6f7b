"""Kernels: plain loops over arrays, which numba compiles when they are first called.

A process runs all its kernels in one of three ways, called *roads*, which `roads.py` chooses:

- `accelerator` compiles quickly, by numba's private parts, on the versions that were tested;
- `stock` uses only numba's documented interface, and checks indices if NUMBA_BOUNDSCHECK=1;
- `plain` runs them as Python, if NUMBA_DISABLE_JIT=1.

To write a kernel that is valid on all three:

- Declare it with `@kernel`, or with `@subroutine` if only kernels call it. Annotate each parameter
  as `int`, `float`, `bool`, an array type from `arguments.py`, or a `NamedTuple` of such arrays.
  The kernel is compiled for those types only; `retyped` makes a copy for data of another dtype.
- A vector has `v[i]`, `v[i:j]` and `v.size`, and a matrix `M[i]`, `M[i, j]` and `M.shape`. No
  index may be negative or beyond the end, and a slice must start inside the vector or at its end.
- Return numbers, or a tuple of numbers. Write other results into arrays that the caller passes.
- Take scratch space from `new_vector` or `new_index`, and `release` it before every return.
- Call only other kernels, `primitives`, `range`, `abs`, `min` of two integers, `int`, `float`, and
  scalar functions of `math` and NumPy. Use no comprehension, inner function or recursion. To call
  a kernel that is chosen at run time, call a `Placeholder`, and fill it in with `bound`.
- Import a constant by its own name, not as `module.NAME`, so that the cache notices a change.
- Widen an entry of fewer than 64 bits before arithmetic, as in `int(text[i]) - 48`, unless the
  other operand is a float64. numba widens it by itself, but NumPy does not.
- Sums may be reordered. Where the order matters, use `exact_difference` or `@strict`.

Then make `tests/every_kernel.py` call the kernel. The tests run that script on each road.
"""

# ruff: noqa: F401  (these names are imported for the modules that declare kernels)
from slopebench.runtime.jit.arguments import (
    ByteMatrix,
    Entries,
    EntryMatrix,
    Index,
    Matrix,
    Positions,
    RowIndex,
    ShortMatrix,
    SingleMatrix,
    SingleVector,
    Text,
    Vector,
)
from slopebench.runtime.jit.kernels import (
    Kernel,
    Placeholder,
    all_retyped,
    bound,
    compile_kernels,
    kernel,
    retyped,
    strict,
    subroutine,
)
from slopebench.runtime.jit.primitives import (
    aligned,
    as_integers,
    bits,
    exact_difference,
    from_bits,
    fused,
    new_index,
    new_vector,
    release,
)
