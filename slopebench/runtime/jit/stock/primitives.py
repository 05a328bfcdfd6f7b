"""The functions of `jit.primitives` for unmodified numba. Several compile as they are written."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable

from slopebench.runtime.jit import primitives
from slopebench.runtime.jit.primitives import CACHE_LINE_BYTES
from slopebench.runtime.jit.stock.arrays import wrap

# Without `fastmath=False`, a primitive would inherit its caller's flags and could be reordered.
_jitable = register_jitable(fastmath=False)


@intrinsic
def _fused(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    real = types.float64
    return real(real, real, real), lambda _, builder, __, values: builder.fma(*values)


def _new_vector(size: int) -> Any:
    return wrap(np.empty(size))


def _new_index(size: int) -> Any:
    return wrap(np.empty(size, np.int64))


def _as_integers(v: Any) -> Any:
    return wrap(v.array.view(np.int64))


def _aligned(v: Any) -> Any:
    return v[-np.int64(v.array.ctypes.data) % CACHE_LINE_BYTES // 8 :]


REPLACEMENTS: dict[Any, Any] = {
    primitives.new_vector: _jitable(_new_vector),
    primitives.new_index: _jitable(_new_index),
    primitives.release: _jitable(primitives.release),
    primitives.aligned: _jitable(_aligned),
    primitives.as_integers: _jitable(_as_integers),
    primitives.bits: _jitable(primitives.bits),
    primitives.from_bits: _jitable(primitives.from_bits),
    primitives.exact_difference: _jitable(primitives.exact_difference),
    primitives.fused: _fused,
}
