"""What only a kernel can call: scratch space, bit casts, and another kernel by its address."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from slopebench.model.arrays import Floats, Indices
from slopebench.model.jit.views import ADDRESS, WORD, View, pack


def _allocator(view: View) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        malloc = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(ADDRESS, [WORD]), "malloc"
        )
        (size,) = arguments
        memory = builder.call(malloc, [builder.mul(builder.add(size, WORD(1)), WORD(8))])
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, memory)):
            context.call_conv.return_user_exc(builder, MemoryError)
        data = builder.bitcast(memory, context.get_data_type(view.dtype).as_pointer())
        return pack(context, builder, view, data, size)

    return intrinsic(lambda context, size: (view(types.int64), generate))


@intrinsic
def _release(context: Any, views: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        free = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(ir.VoidType(), [ADDRESS]), "free"
        )
        for value in cgutils.unpack_tuple(builder, arguments[0]):
            builder.call(free, [builder.bitcast(builder.extract_value(value, 0), ADDRESS)])
        return context.get_dummy_value()

    return types.none(views), generate


@intrinsic
def _bits(context: Any, number: Any) -> Any:
    return types.int64(types.float64), lambda _, builder, __, a: builder.bitcast(a[0], WORD)


@intrinsic
def _from_bits(context: Any, number: Any) -> Any:
    real = ir.DoubleType()
    return types.float64(types.int64), lambda _, builder, __, a: builder.bitcast(a[0], real)


@intrinsic
def _as_integers(context: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, size = (builder.extract_value(arguments[0], k) for k in range(2))
        data = builder.bitcast(data, WORD.as_pointer())
        return pack(context, builder, signature.return_type, data, size)

    return View(types.int64, 1)(vector), generate


@intrinsic
def _aligned(context: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data, size = (builder.extract_value(arguments[0], k) for k in range(2))
        skipped = builder.lshr(
            builder.and_(builder.neg(builder.ptrtoint(data, WORD)), WORD(63)), WORD(3)
        )
        return pack(
            context, builder, vector, builder.gep(data, [skipped]), builder.sub(size, skipped)
        )

    return vector(vector), generate


# Scratch space of a given size, not filled in.
new_vector: Callable[[int], Floats] = _allocator(View(types.float64, 1))
new_index: Callable[[int], Indices] = _allocator(View(types.int64, 1))
# Gives back a tuple of those.
release = cast(Callable[[tuple[Any, ...]], None], _release)
# Scratch space from its first whole cache line on, which skips up to seven entries.
aligned = cast(Callable[[Floats], Floats], _aligned)
# The same memory, read as integers.
as_integers = cast(Callable[[Floats], Indices], _as_integers)
# The integer that has a float's bits, and back.
bits = cast(Callable[[float], int], _bits)
from_bits = cast(Callable[[int], float], _from_bits)


def emit_call(context: Any, builder: Any, callee: Any, signature: Any, arguments: Any) -> Any:
    status, result = context.call_conv.call_function(
        builder, callee, signature.return_type, signature.args, arguments
    )
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)
    return result


@intrinsic
def _by_address(context: Any, address: Any, arguments: Any) -> Any:
    signature = types.UniTuple(types.float64, 2)(*arguments)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = context.call_conv.get_function_type(signature.return_type, signature.args)
        callee = builder.inttoptr(values[0], kind.as_pointer())
        return emit_call(
            context, builder, callee, signature, cgutils.unpack_tuple(builder, values[1])
        )

    return signature.return_type(address, arguments), generate


# Inside a kernel: call the kernel at an address, which must take this tuple and return two floats.
by_address = cast(Callable[[int, tuple[Any, ...]], tuple[float, float]], _by_address)


@intrinsic
def _exact_difference(context: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        # numba gives its flags only to instructions that have none.
        return builder.fsub(*values, flags=("contract",))

    return types.float64(types.float64, types.float64), generate


# Inside a kernel: a − b, which no reordering may spread over a sum that it is a part of.
exact_difference = cast(Callable[[float, float], float], _exact_difference)


@intrinsic
def _fused(context: Any, a: Any, b: Any, c: Any) -> Any:
    real = types.float64
    return real(real, real, real), lambda _, builder, __, values: builder.fma(*values)


# Inside a kernel: a · b + c, rounded once.
fused = cast(Callable[[float, float, float], float], _fused)


@intrinsic
def _square32(context: Any, number: Any) -> Any:
    return types.int32(types.int32), lambda _, builder, __, a: builder.mul(a[0], a[0])


# Inside a kernel: a small integer's square. numba would multiply in 64 bits, a quarter as fast.
square32 = cast(Callable[[int], int], _square32)
