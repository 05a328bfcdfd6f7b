"""Finds what a Python file imports, from its syntax tree and without running it."""

import ast
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import resolve_name

_IMPORT_FUNCTIONS = ("import_module", "__import__")


def imported_names(tree: ast.AST, package: str) -> Iterator[str]:
    """Yield the dotted names that a module of `package` imports, at its top or in a function.

    `from a import b` gives "a.b", whether or not b is a module. A computed name gives its package
    if that is spelled out: `import_module(f"a.{b}")` gives "a".
    """
    for name in _names_as_written(tree):
        with suppress(ImportError):  # a relative import that leaves the package
            yield resolve_name(name, package)


def computes_imports(tree: ast.AST) -> bool:
    """Return whether the code imports a module whose name is computed at run time."""
    return any(
        not isinstance(name, ast.Constant)
        for name in map(_imported_argument, ast.walk(tree))
        if name
    )


def strings(tree: ast.AST) -> Iterator[str]:
    """Yield the string literals in a piece of code."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def _names_as_written(tree: ast.AST) -> Iterator[str]:
    """Yield the imported names, with the leading dots of relative imports."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            stem = "." * node.level + (f"{node.module}." if node.module else "")
            yield from (stem + alias.name for alias in node.names)
        elif argument := _imported_argument(node):
            text = next(strings(argument), "")
            if name := text if isinstance(argument, ast.Constant) else text.rpartition(".")[0]:
                yield name


def _imported_argument(node: ast.AST) -> ast.expr | None:
    """Return the first argument if `node` calls `import_module` or `__import__`, or else None."""
    if isinstance(node, ast.Call) and node.args:
        called = getattr(node.func, "attr", None) or getattr(node.func, "id", None)
        return node.args[0] if called in _IMPORT_FUNCTIONS else None
    return None
