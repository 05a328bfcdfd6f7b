"""The accelerator's versions of `jit.primitives`, each written as a few LLVM instructions."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from slopebench.runtime.jit import primitives
from slopebench.runtime.jit.accelerator.views import ADDRESS, WORD, View, pack


def _allocator(view: View) -> Any:
    """Return an intrinsic that allocates size + 1 entries of 8 bytes, as malloc(0) may fail."""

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


@intrinsic
def _exact_difference(context: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        # numba adds its fast-math flags only to instructions that have none, so this one is
        # never reordered.
        return builder.fsub(*values, flags=("contract",))

    return types.float64(types.float64, types.float64), generate


@intrinsic
def _fused(context: Any, a: Any, b: Any, c: Any) -> Any:
    real = types.float64
    return real(real, real, real), lambda _, builder, __, values: builder.fma(*values)


REPLACEMENTS: dict[Any, Any] = {
    primitives.new_vector: _allocator(View(types.float64, 1)),
    primitives.new_index: _allocator(View(types.int64, 1)),
    primitives.release: _release,
    primitives.aligned: _aligned,
    primitives.as_integers: _as_integers,
    primitives.bits: _bits,
    primitives.from_bits: _from_bits,
    primitives.exact_difference: _exact_difference,
    primitives.fused: _fused,
}
