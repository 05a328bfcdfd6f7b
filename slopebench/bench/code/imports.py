"""What a Python file imports, read without running it."""

import ast
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import resolve_name

_IMPORT_FUNCTIONS = ("import_module", "__import__")


def imported_names(tree: ast.AST, package: str) -> Iterator[str]:
    """The dotted names that a module of `package` imports, at its top or inside a function.

    `from a import b` gives "a.b", whether or not b is a module. Of a name that is computed, the
    package is given if it is spelled out, as in `import_module(f"a.{b}")`.
    """
    for name in _as_written(tree):
        with suppress(ImportError):  # a relative import that leaves the package
            yield resolve_name(name, package)


def computes_imports(tree: ast.AST) -> bool:
    """Whether it imports a module whose name is known only when it runs."""
    return any(
        not isinstance(name, ast.Constant) for name in map(_argument, ast.walk(tree)) if name
    )


def strings(tree: ast.AST) -> Iterator[str]:
    """The string literals in a piece of code."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def _as_written(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            stem = "." * node.level + (f"{node.module}." if node.module else "")
            yield from (stem + alias.name for alias in node.names)
        elif argument := _argument(node):
            text = next(strings(argument), "")
            if name := text if isinstance(argument, ast.Constant) else text.rpartition(".")[0]:
                yield name


def _argument(node: ast.AST) -> ast.expr | None:
    """The module's name, if this is a call of a function that imports."""
    if isinstance(node, ast.Call) and node.args:
        called = getattr(node.func, "attr", None) or getattr(node.func, "id", None)
        return node.args[0] if called in _IMPORT_FUNCTIONS else None
    return None
