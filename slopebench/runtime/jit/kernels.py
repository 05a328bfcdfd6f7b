"""Declaring a kernel, and compiling it or loading it from the cache when it is first called.

A *kernel* is a loop over arrays that numba compiles. The *road* is the way in which this process
compiles and runs its kernels (see `roads`). A *template* is a kernel that calls a `Placeholder`. A
*variant* is a copy of a kernel for other dtypes, or with its placeholder filled in.
"""

import hashlib
import os
import threading
from collections.abc import Callable, Hashable
from functools import cache, partial, update_wrapper
from numbers import Number
from pathlib import Path
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, TypeVar, cast

import numpy as np

from slopebench.runtime import clock
from slopebench.runtime.jit.arguments import arguments_of
from slopebench.runtime.jit.roads import checks_bounds, road

F = TypeVar("F", bound=Callable[..., Any])

_declared: list["Kernel"] = []
_variants: dict[Hashable, "Kernel"] = {}

_loading = threading.RLock()
if hasattr(os, "register_at_fork"):
    # A fork waits until no other thread is loading a kernel. That thread would not exist in the
    # child, which would inherit this lock, numba's and LLVM's, with nobody to release them.
    os.register_at_fork(
        before=_loading.acquire, after_in_parent=_loading.release, after_in_child=_loading.release
    )


class Placeholder:
    """A global name that kernels call, for which `bound` supplies a kernel."""

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError("only a kernel can call a placeholder, after `bound` has replaced it")


class Kernel(partial):
    """A function that is compiled, on its first call, for the types in its annotations.

    It is a `functools.partial` that binds no arguments. Loading replaces the partial's target by
    the compiled code, so that later calls pass through no Python method of this class.
    """

    _digest: str
    _callee: Any
    _make_entry: Callable[[], Any]

    def __new__(cls, function: Callable[..., Any], *_: Any) -> "Kernel":
        return super().__new__(cls, function)

    def __init__(
        self,
        function: Callable[..., Any],
        from_python: bool,
        dtypes: dict[str, str] | None = None,
        callees: dict[str, "Kernel"] | None = None,
    ) -> None:
        update_wrapper(self, function)
        self.function, self._from_python = function, from_python
        self._dtypes, self._callees = dtypes or {}, callees or {}
        self.__name__ = "_".join([function.__name__, *self._dtypes.values()])
        self.loaded = False
        self._redirect(self._first_call)

    def __get__(self, instance: Any, owner: Any = None) -> "Kernel":
        return self  # as an attribute of a class, it does not become a method

    def _redirect(self, target: Callable[..., Any]) -> None:
        self.__setstate__((target, (), None, self.__dict__))  # type: ignore[attr-defined]

    def _first_call(self, *arguments: Any) -> Any:
        if not self._from_python:
            raise TypeError(f"only a kernel can call {self.__name__}")
        self.load()
        return self(*arguments)

    def uses(self) -> dict[str, Any]:
        """Return the global names in the kernel's code, with their values."""
        known = self.function.__globals__ | self._callees
        return {name: known[name] for name in self.function.__code__.co_names if name in known}

    def is_template(self) -> bool:
        """Return whether the kernel or a callee calls a `Placeholder`, and so cannot compile."""
        return any(
            each.is_template() if isinstance(each, Kernel) else isinstance(each, Placeholder)
            for each in self.uses().values()
        )

    def load(self) -> None:
        """Compile the kernel and its callees, or load them from the cache. The clock is paused."""
        with clock.paused(), _loading:
            self._build()
            if self._from_python and self.func == self._first_call:
                self._redirect(self._make_entry())

    def _build(self) -> None:
        """Make the code that other kernels call, from a copy of the function.

        In the copy's globals, each callee and each primitive is the one of this process's road.
        """
        if self.loaded:
            return
        names, arguments = self.uses(), arguments_of(self.function, self._dtypes)
        inputs: list[Any] = [arguments, self._from_python]
        for name, value in names.items():
            if isinstance(value, Kernel):
                value._build()
                names[name] = value._callee
                inputs.append(value._digest)
            elif callable(value) or isinstance(value, ModuleType):
                names[name] = road().REPLACEMENTS.get(value, value)
                inputs.append(getattr(value, "__name__", ""))
            elif isinstance(value, Number | tuple):
                inputs.append(value)
        function = FunctionType(self.function.__code__, self.function.__globals__ | names)
        vars(function).update(vars(self.function))
        # numba's cache is keyed on a function's name, and notices changes to its own file only.
        # So the name must change with everything else that shapes the machine code.
        self._digest = _digest(function, inputs)
        function.__qualname__ = f"{self.__name__}_{self._digest}"
        self._callee, self._make_entry = road().build(function, arguments, self._from_python)
        self.loaded = True


def _digest(function: Callable[..., Any], inputs: list[Any]) -> str:
    """Hash a function's code, its constants and callees (in `inputs`), and how it is compiled."""
    code = function.__code__
    own = function.__module__, code.co_code, code.co_consts, code.co_names, vars(function)
    compiler = road().NAME, checks_bounds(), _jit_source_digest()
    return hashlib.sha256(repr((own, inputs, compiler)).encode()).hexdigest()[:12]


@cache
def _jit_source_digest() -> str:
    """Hash the source files of `jit/`, so that any edit to them recompiles every kernel."""
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()


def kernel(function: F) -> F:
    """Declare a function that Python and other kernels call."""
    _declared.append(declared := Kernel(function, True))
    return cast(F, declared)


def subroutine(function: F) -> F:
    """Declare a function that only kernels call, which is quicker to compile."""
    _declared.append(declared := Kernel(function, False))
    return cast(F, declared)


def strict(function: F) -> F:
    """Keep a kernel's arithmetic in its written order. Put this below `kernel` or `subroutine`."""
    vars(function)["strict"] = True
    return function


def retyped(original: F, **dtypes: Any) -> F:
    """Return the kernel for other dtypes of `entries` or `positions` (see `arguments.Array`)."""
    return _variant(original, tuple((role, np.dtype(each)) for role, each in dtypes.items()), None)


@cache
def all_retyped(module: ModuleType, **dtypes: Any) -> Any:
    """Return a module's kernels by name, each `retyped`."""
    kernels = {name: each for name, each in vars(module).items() if isinstance(each, Kernel)}
    return SimpleNamespace(**{name: retyped(each, **dtypes) for name, each in kernels.items()})


def bound(template: F, callee: Kernel) -> F:
    """Return a kernel that calls `callee` wherever the template calls its `Placeholder`."""
    return _variant(template, (), callee)


@cache
def _variant(original: Any, dtypes: tuple[tuple[str, np.dtype], ...], callee: Kernel | None) -> Any:
    """Return a copy of a kernel and of the callees that change with it, or else the original."""
    function, uses = original.function, original.uses()
    roles = original._dtypes | {role: dtype.name for role, dtype in dtypes}
    callees: dict[str, Any] = {
        name: _variant(each, dtypes, callee) if isinstance(each, Kernel) else callee or each
        for name, each in uses.items()
        if isinstance(each, Kernel | Placeholder)
    }
    same_callees = all(each is uses[name] for name, each in callees.items())
    if same_callees and arguments_of(function, roles) == arguments_of(function, original._dtypes):
        return original
    # Threads that ask at the same moment must all get the same copy.
    copy = Kernel(function, original._from_python, roles, callees)
    return _variants.setdefault((original, dtypes, callee), copy)


def declared_kernels() -> list[Kernel]:
    """Return the kernels of the modules imported so far, and the variants asked for so far."""
    return [each for each in [*_declared, *_variants.values()] if not each.is_template()]


def compile_kernels() -> None:
    """Compile every kernel declared so far, or load it from the cache."""
    for each in declared_kernels():
        each.load()
