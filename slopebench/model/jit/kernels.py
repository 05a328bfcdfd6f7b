"""Declaring a kernel, and compiling it or loading it from numba's cache on its first call."""

import threading
import zlib
from collections.abc import Callable
from functools import cache, partial, update_wrapper
from pathlib import Path
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from llvmlite import binding
from numba import types
from numba.core import cgutils, event
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin

from slopebench.model import clock
from slopebench.model.jit import notices, pipeline, views
from slopebench.model.jit.intrinsics import emit_call

F = TypeVar("F", bound=Callable[..., Any])

_FLAGS: dict[str, Any] = {
    "nogil": True,
    # Sums may be reordered, which vectorises them. NaN must still propagate: that is how bad input
    # is found without a pass of its own.
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "pipeline_class": pipeline.Pipeline,
}

_declared: list["Kernel"] = []
_lock, _retyping = threading.RLock(), threading.Lock()


class Kernel(partial):
    """A function that is compiled for the types in its annotations. It releases the GIL.

    It is a `partial` of no arguments, so that a call goes through no Python to the compiled code.
    """

    def __new__(cls, function: Callable[..., Any], **_: bool) -> "Kernel":
        return super().__new__(cls, function)

    def __init__(self, function: Callable[..., Any], *, from_python: bool) -> None:
        update_wrapper(self, function)
        self._function, self._from_python = function, from_python
        self._flags: dict[str, Any] = _FLAGS | {"no_cpython_wrapper": not from_python}
        if getattr(function, "strict", False):
            self._flags["fastmath"] = {"contract"}
        self._redirect(self._first_call)
        self._compiled: Any = None
        self._address = 0
        self.entry = self if from_python else None  # what Python calls
        _declared.append(self)

    def __get__(self, instance: Any, owner: Any = None) -> "Kernel":
        return self  # as a class's attribute it is no method

    def _redirect(self, target: Callable[..., Any]) -> None:
        self.__setstate__((target, (), None, self.__dict__))  # type: ignore[attr-defined]

    def _first_call(self, *arguments: Any) -> Any:
        if self.entry is None:
            raise TypeError(f"only a kernel can call {self._function.__name__}")
        self.entry.load()
        self._redirect(self.entry.func)
        return self(*arguments)

    @property
    def address(self) -> int:
        """Where its code is, for `by_address`."""
        if not self._address:
            self.load()
        return self._address

    def load(self) -> None:
        """Compile it and all that it calls, or take them from the cache. No clock counts that."""
        with clock.paused(), _lock:
            if self._address:
                return
            with pipeline.collector_paused():
                self._compiled = compiled = self._compile()
            address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
            self._publish(compiled.signature, address)
            if self._from_python:
                self._redirect(compiled.entry_point)
            self._address = address

    def _compile(self) -> Any:
        function = self._function
        hints = get_type_hints(function, include_extras=True)
        arguments = tuple(views.numba_type(hints[name]) for name in hints if name != "return")
        # numba's cache notices a change to the function's own file only. So the name that it is
        # cached under takes in all else that its code depends on.
        uses: list[Any] = [_machinery(), arguments]
        for name in function.__code__.co_names:
            value = function.__globals__.get(name)
            if isinstance(value, Kernel):
                value.load()
                uses.append((value.__module__, value._compiled.signature))
            elif isinstance(value, int | float):
                uses.append(value)
        function.__qualname__ = f"{function.__name__}_{zlib.crc32(repr(uses).encode()):x}"
        with event.install_listener("numba:compile", notices.Compiling()):
            dispatcher = numba.njit(function, **self._flags)
            try:
                dispatcher.enable_caching()
                dispatcher.compile(arguments)
            except numba.core.errors.NumbaError:
                raise
            except Exception as error:  # no folder for the cache, a full disk or a damaged file
                notices.warn_uncached(error)
                if not dispatcher.overloads:
                    dispatcher = numba.njit(function, **self._flags)
                    dispatcher.compile(arguments)
        self._dispatcher = dispatcher  # owns the code
        return dispatcher.overloads[arguments]

    def _publish(self, signature: Any, address: int) -> None:
        """Let other kernels call it by name. numba would compile it again inside each of them."""
        symbol = f"{self.__module__}.{self._function.__name__}"
        binding.add_symbol(symbol, address)

        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            kind = context.call_conv.get_function_type(signature.return_type, signature.args)
            callee = cgutils.get_or_insert_function(builder.module, kind, symbol)
            return emit_call(context, builder, callee, signature, arguments)

        template: Any = type("Calls", (ConcreteTemplate,), {"key": self, "cases": [signature]})
        infer_global(self, types.Function(template))
        lower_builtin(self, *signature.args)(generate)


def kernel(function: F) -> F:
    """Declare a function that Python and other kernels call."""
    return cast(F, Kernel(function, from_python=True))


def subroutine(function: F) -> F:
    """Declare a function that only kernels call, which is quicker to compile."""
    return cast(F, Kernel(function, from_python=False))


def shared(function: F) -> F:
    """Declare a subroutine that Python calls too, but not in every fit.

    Its way in from Python takes as long to compile as a short kernel, so it is one of its own.
    """
    inner, code = Kernel(function, from_python=False), function.__code__
    arguments = ", ".join(code.co_varnames[: code.co_argcount])
    names: dict[str, Any] = {"inner": inner, "__name__": function.__module__}
    source = f"def call_{code.co_name}({arguments}): return inner({arguments})"
    exec(compile(source, code.co_filename, "exec"), names)
    outer = names[f"call_{code.co_name}"]
    outer.__annotations__ = get_type_hints(function, include_extras=True)
    inner.entry = Kernel(compact(outer), from_python=True)
    return cast(F, inner)


def retyped(original: F, **dtypes: Any) -> F:
    """The same kernel for other dtypes of its `Entries`, `Lines` and `Positions`, by role.

    Like any other, it is compiled when it is first called.
    """
    with _retyping:
        return _retyped(original, tuple((role, np.dtype(each)) for role, each in dtypes.items()))


@cache
def _retyped(original: Any, dtypes: tuple[tuple[str, np.dtype], ...]) -> Any:
    source = original.__wrapped__
    hints = get_type_hints(source, include_extras=True)
    annotations = {name: views.with_dtypes(hint, dict(dtypes)) for name, hint in hints.items()}
    if annotations == hints:
        return original
    callees = {
        name: _retyped(value, dtypes)
        for name in source.__code__.co_names
        if isinstance(value := source.__globals__.get(name), Kernel)
    }
    name = "_".join([source.__name__, *(dtype.name for _, dtype in dtypes)])
    function = FunctionType(source.__code__, source.__globals__ | callees, name)
    function.__annotations__ = annotations
    vars(function).update(vars(source))
    return Kernel(function, from_python=True)


@cache
def all_retyped(module: ModuleType, **dtypes: Any) -> Any:
    """A module's kernels by name, each `retyped`."""
    kernels = {name: each for name, each in vars(module).items() if isinstance(each, Kernel)}
    return SimpleNamespace(**{name: retyped(each, **dtypes) for name, each in kernels.items()})


def strict(function: F) -> F:
    """Under one of those: do its arithmetic in the order in which it is written."""
    vars(function)["strict"] = True
    return function


def compact(function: F) -> F:
    """Under one of those: its loops are short or branch, so do not try to vectorise them."""
    vars(function)["compact"] = True
    return function


def compile_kernels() -> None:
    """Compile every kernel declared so far, or load it from the cache."""
    for each in _declared:
        each.load()


@cache
def _machinery() -> int:
    return zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))
