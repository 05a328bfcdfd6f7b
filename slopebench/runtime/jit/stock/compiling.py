"""Compiling a kernel with unmodified numba, and the entry through which Python calls it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from numba import types

from slopebench.runtime.jit.arguments import Argument, Array, Record
from slopebench.runtime.jit.cache import SCALAR_TYPES, compile_cached
from slopebench.runtime.jit.stock.arrays import Contiguous, check_and_wrap


def build(
    function: Callable[..., Any], arguments: tuple[Argument, ...], from_python: bool
) -> tuple[Any, Callable[[], Any]]:
    """Return what other kernels call, and a function that compiles what Python calls."""
    callee = compile_cached(function, tuple(map(_type_inside, arguments)))
    return callee, partial(_compile_entry, function, arguments, callee)


def _type_inside(argument: Argument) -> Any:
    """Return the type that the kernel sees."""
    if isinstance(argument, Record):
        return types.BaseTuple.from_types([*map(_type_inside, argument.fields)], argument.cls)
    if isinstance(argument, Array):
        return Contiguous(numba.from_dtype(np.dtype(argument.dtype)), argument.ndim)
    return SCALAR_TYPES[argument]


def _type_outside(argument: Argument) -> Any:
    """Return a type to which numba converts every value that the entry should accept."""
    if isinstance(argument, Record):
        return types.Tuple([*map(_type_outside, argument.fields)])
    if isinstance(argument, Array):
        dtype = numba.from_dtype(np.dtype(argument.dtype))
        return types.Array(dtype, argument.ndim, "A", readonly=True)
    return SCALAR_TYPES[argument]


def _compile_entry(function: Any, arguments: tuple[Argument, ...], callee: Any) -> Any:
    """Compile a function that wraps each array, and then calls the kernel.

    For a kernel of a vector, a named tuple of two arrays and a number, its source is
    `def entry(a0, a1, a2): return callee(wrap(a0), Record1(wrap(a1[0]), wrap(a1[1])), a2)`.
    """
    names = {"__name__": function.__module__, "callee": callee, "wrap": check_and_wrap}
    parameters = [f"a{k}" for k in range(len(arguments))]
    wrapped, unnamed = parameters.copy(), parameters.copy()
    for k, argument in enumerate(arguments):
        if isinstance(argument, Array):
            wrapped[k] = f"wrap(a{k})"
        elif isinstance(argument, Record):
            names[f"Record{k}"] = argument.cls
            fields = ", ".join(f"wrap(a{k}[{j}])" for j in range(len(argument.fields)))
            wrapped[k], unnamed[k] = f"Record{k}({fields})", f"tuple(a{k})"
    source = f"def entry({', '.join(parameters)}): return callee({', '.join(wrapped)})"
    # The entry is given the kernel's file name, so that numba caches it beside the kernel.
    exec(compile(source, function.__code__.co_filename, "exec"), names)
    names["entry"].__qualname__ = f"{function.__qualname__}_entry"
    entry = compile_cached(names["entry"], tuple(map(_type_outside, arguments)))
    if unnamed == parameters:
        return entry
    # numba converts the fields of a plain tuple, but not those of a named one.
    return eval(f"lambda {', '.join(parameters)}: entry({', '.join(unnamed)})", {"entry": entry})
