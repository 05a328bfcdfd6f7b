"""`range` and `min` for kernels. numba's `range` alone would be half of all the code to compile."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from slopebench.model.jit.views import WORD


class Counter(types.SimpleIteratorType):
    """A range that is its own iterator: where it has got to, its end and its step."""

    def __init__(self) -> None:
        super().__init__("Counter", types.int64)


@register_model(Counter)
class _CounterModel(models.StructModel):
    def __init__(self, manager: Any, counter: Counter) -> None:
        members = [
            ("at", types.CPointer(types.int64)),
            ("stop", types.int64),
            ("step", types.int64),
        ]
        super().__init__(manager, counter, members)


def _range(*bounds: int) -> None:
    """Stands for `range`, whose step must not be zero."""


@type_callable(_range)
def _type_range(context: Any) -> Any:
    return lambda first, second=None, third=None: Counter()


@lower_builtin(_range, types.VarArg(types.Integer))
def _start(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    bounds = [
        context.cast(builder, *each, types.int64)
        for each in zip(arguments, signature.args, strict=True)
    ]
    start, stop, step = [*[WORD(0)] * (len(bounds) == 1), *bounds, WORD(1)][:3]
    return cgutils.make_anonymous_struct(
        builder, [cgutils.alloca_once_value(builder, start), stop, step]
    )


@lower_builtin("iternext", Counter)
def _next(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    at, stop, step = cgutils.unpack_tuple(builder, arguments[0], 3)
    value = builder.load(at)
    builder.store(builder.add(value, step, flags=["nsw"]), at)
    rising, falling = builder.icmp_signed("<", value, stop), builder.icmp_signed(">", value, stop)
    within = builder.select(builder.icmp_signed(">", step, WORD(0)), rising, falling)
    return cgutils.make_anonymous_struct(builder, [value, within])


@intrinsic
def _min(context: Any, a: Any, b: Any) -> Any:
    """Stands for `min`, of two integers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.icmp_signed("<", *arguments), *arguments)

    if isinstance(a, types.Integer) and isinstance(b, types.Integer):
        return types.int64(types.int64, types.int64), generate
    return None


def substitute(value: Any) -> Any:
    """What a global name means inside a kernel."""
    return _range if value is range else _min if value is min else value
