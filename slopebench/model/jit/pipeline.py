"""numba's compiler, without the passes that no kernel needs."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numba
from numba import types
from numba.core import lowering, typed_passes, untyped_passes
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import PassManager, register_pass

from slopebench.model.jit.builtins import substitute

# `_library` uses private parts of numba. Other versions than these keep their own, slower, way.
KNOWN_VERSIONS = {(0, 68)}


class _Lower(lowering.Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        if getattr(self.func_ir.func_id.func, "compact", False):
            self.builder.function.attributes.add("optsize")


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "slopebench_lowering"
    lowering_class = _Lower


_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    _Lowering,
    typed_passes.NoPythonBackend,
)


class _Typing:
    """A typing context that remembers each call's signature, which numba finds anew each time."""

    _signatures: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_value_type(self, value: Any) -> Any:
        return self._context.resolve_value_type(substitute(value))

    def resolve_function_type(self, function: Any, args: Any, kwargs: Any) -> Any:
        if kwargs or isinstance(function, types.Dispatcher):
            return self._context.resolve_function_type(function, args, kwargs)
        key = (function, *args)
        if self._signatures.get(key) is None:
            self._signatures[key] = self._context.resolve_function_type(function, args, kwargs)
        return self._signatures[key]


def _library(codegen: Any) -> Any:
    """A home for one kernel's code that optimises it once. numba's does so three times over."""
    library = codegen.create_library("kernel")
    library.enable_object_caching()

    def prepare(module: Any) -> None:
        module.data_layout = codegen._data_layout

    def optimise() -> None:
        manager, builder = codegen._module_pass_manager()
        manager.run(library._final_module, builder)

    library._optimize_functions, library._optimize_final_module = prepare, optimise
    return library


class Pipeline(CompilerBase):
    """For functions with no closures, generators, inlining or reference counts."""

    def define_pipelines(self) -> list[PassManager]:
        self.state.typingctx = _Typing(self.state.typingctx)
        self.state.type_annotation = None
        if numba.version_info.short in KNOWN_VERSIONS:
            self.state.library = _library(self.state.targetctx.codegen())
        manager = PassManager("kernel")
        for each in _PASSES:
            manager.add_pass(each)
        manager.finalize()
        return [manager]


@contextmanager
def collector_paused() -> Iterator[None]:
    """The compiler makes so many objects that looking for garbage takes a sixth of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
