"""The type of a kernel's arrays under unmodified numba: an array whose rows are contiguous.

A bare numba array would not do, for three reasons. numba has no layout for a block of a larger
matrix, so it would not vectorise loops along its rows. It tests every index for being negative,
which prevents vectorising too, and hides that mistake from a bounds check. And it would compile
each kernel again for read-only arguments.
"""

import operator
from typing import Any

import numpy as np
from numba import types
from numba.extending import (
    intrinsic,
    make_attribute_wrapper,
    models,
    overload,
    overload_attribute,
    register_jitable,
    register_model,
)

from slopebench.runtime.jit.arguments import WRONG_ARRAY


class Contiguous(types.Type):
    """The type of a wrapper around a numba `array`, to which all indexing is passed on."""

    def __init__(self, dtype: Any, ndim: int) -> None:
        self.array = types.Array(dtype, ndim, "C" if ndim == 1 else "A")
        super().__init__(f"Contiguous({dtype}, {ndim})")


@register_model(Contiguous)
class _ContiguousModel(models.StructModel):
    def __init__(self, manager: Any, kind: Contiguous) -> None:
        super().__init__(manager, kind, [("array", kind.array)])


make_attribute_wrapper(Contiguous, "array", "array")


@intrinsic
def _wrap(typing_context: Any, array: Any) -> Any:
    kind = Contiguous(array.dtype, array.ndim)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.nrt.incref(builder, array, values[0])
        return builder.insert_value(context.get_constant_undef(kind), values[0], 0)

    return kind(array), generate


# In compiled code: make a `Contiguous` of an array that is known to have contiguous rows.
wrap: Any = _wrap


@register_jitable
def check_and_wrap(array: Any) -> Any:
    """In compiled code: make a `Contiguous` of an array that comes from Python."""
    if array.size and array.shape[-1] > 1 and array.strides[-1] != array.itemsize:
        raise TypeError(WRONG_ARRAY)
    return wrap(array)


# The indices are made unsigned, so numba does not test their sign. `strict=False` lets the
# annotations of an overload differ from those of the function that it returns.
@overload(operator.getitem, strict=False)
def _get(v: Any, i: Any) -> Any:
    if not isinstance(v, Contiguous):
        return None
    if isinstance(i, types.BaseTuple):
        return lambda v, i: v.array[np.uintp(i[0]), np.uintp(i[1])]
    if v.array.ndim == 2:
        return lambda v, i: wrap(v.array[np.uintp(i)])
    if isinstance(i, types.SliceType):
        return lambda v, i: wrap(v.array[i])
    return lambda v, i: v.array[np.uintp(i)]


@overload(operator.setitem, strict=False)
def _set(v: Any, i: Any, value: Any) -> Any:
    def in_vector(v: Any, i: Any, value: Any) -> None:
        v.array[np.uintp(i)] = value

    def in_matrix(v: Any, i: Any, value: Any) -> None:
        v.array[np.uintp(i[0]), np.uintp(i[1])] = value

    if not isinstance(v, Contiguous):
        return None
    return in_vector if v.array.ndim == 1 else in_matrix


@overload_attribute(Contiguous, "size", strict=False)  # type: ignore[call-arg]
def _size(v: Any) -> Any:
    return lambda v: v.array.size


@overload_attribute(Contiguous, "shape", strict=False)  # type: ignore[call-arg]
def _shape(v: Any) -> Any:
    return lambda v: v.array.shape
