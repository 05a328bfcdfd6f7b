"""A cheaper `range` for kernels. numba's counts the iterations first, and keeps two counters."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from slopebench.runtime.jit.accelerator.views import WORD


class Counter(types.SimpleIteratorType):
    """A range that is its own iterator: its next value, its end and its step."""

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


def kernel_range(*bounds: int) -> None:
    """Stands for `range` in a kernel. The step must not be zero."""


@type_callable(kernel_range)
def _type_range(context: Any) -> Any:
    return lambda first, second=None, third=None: Counter()


@lower_builtin(kernel_range, types.VarArg(types.Integer))
def _start(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    bounds = [
        context.cast(builder, *each, types.int64)
        for each in zip(arguments, signature.args, strict=True)
    ]
    if len(bounds) == 1:
        bounds.insert(0, WORD(0))
    start, stop, step = [*bounds, WORD(1)][:3]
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
