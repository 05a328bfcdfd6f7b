"""numba's compiler, without the passes and the repeated work that no kernel needs.

All of it applies to the compilation of one kernel, so other users of numba are not affected.
"""

from typing import Any, ClassVar

from numba import types
from numba.core import typed_passes, untyped_passes
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import PassManager

from slopebench.runtime.jit.accelerator.counter import kernel_range

_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class Pipeline(CompilerBase):
    """Compiles functions that have no closures, generators, inlining or reference counts."""

    def define_pipelines(self) -> list[PassManager]:
        self.state.typingctx = _Typing(self.state.typingctx)
        self.state.type_annotation = None
        self.state.library = _library(self.state.targetctx.codegen())
        manager = PassManager("kernel")
        for each in _PASSES:
            manager.add_pass(each)
        manager.finalize()
        return [manager]


class _Typing:
    """numba's typing context, but it remembers each call's signature, and replaces `range`."""

    _signatures: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_value_type(self, value: Any) -> Any:
        # numba refuses a function whose globals redefine `range`, so it is replaced here.
        return self._context.resolve_value_type(kernel_range if value is range else value)

    def resolve_function_type(self, function: Any, args: Any, kwargs: Any) -> Any:
        if kwargs or isinstance(function, types.Dispatcher):
            return self._context.resolve_function_type(function, args, kwargs)
        key = (function, *args)
        if self._signatures.get(key) is None:
            self._signatures[key] = self._context.resolve_function_type(function, args, kwargs)
        return self._signatures[key]


def _library(codegen: Any) -> Any:
    """Return a library for one kernel's code that optimises it once, when it is complete."""
    library = codegen.create_library("kernel")
    library.enable_object_caching()

    def prepare(module: Any) -> None:
        module.data_layout = codegen._data_layout

    def optimise() -> None:
        manager, builder = codegen._module_pass_manager()
        manager.run(library._final_module, builder)

    library._optimize_functions, library._optimize_final_module = prepare, optimise
    return library
