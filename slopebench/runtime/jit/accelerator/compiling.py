"""Compiling a kernel with the shortened pipeline, and letting other kernels call its code."""

from collections.abc import Callable
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin

from slopebench.runtime.jit.accelerator.pipeline import Pipeline
from slopebench.runtime.jit.accelerator.views import numba_type
from slopebench.runtime.jit.arguments import Argument
from slopebench.runtime.jit.cache import compile_cached


def build(
    function: Callable[..., Any], arguments: tuple[Argument, ...], from_python: bool
) -> tuple[Any, Callable[[], Any]]:
    """Return what other kernels call, and a function that returns what Python calls."""
    signature = tuple(map(numba_type, arguments))
    dispatcher = compile_cached(
        function,
        signature,
        pipeline_class=Pipeline,
        no_cpython_wrapper=not from_python,
        no_cfunc_wrapper=True,
    )
    compiled = dispatcher.overloads[signature]
    name = f"{function.__module__}.{function.__qualname__}"
    return _Symbol(name, compiled), lambda: compiled.entry_point


class _Symbol:
    """A compiled kernel that others call by name. numba would compile it again inside each."""

    def __init__(self, name: str, compiled: Any) -> None:
        self._name, self._compiled = name, compiled  # which keeps the machine code alive
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        binding.add_symbol(name, address)
        signature = compiled.signature
        template: Any = type("Calls", (ConcreteTemplate,), {"key": self, "cases": [signature]})
        infer_global(self, types.Function(template))
        lower_builtin(self, *signature.args)(self._emit_call)

    def _emit_call(self, context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        returned, taken = self._compiled.signature.return_type, self._compiled.signature.args
        kind = context.call_conv.get_function_type(returned, taken)
        callee = cgutils.get_or_insert_function(builder.module, kind, self._name)
        status, result = context.call_conv.call_function(
            builder, callee, returned, taken, arguments
        )
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result
