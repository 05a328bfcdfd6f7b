"""Reads a benchopt solver's class and parameters from its source, without running the source."""

import ast
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from slopebench.errors import InputError
from slopebench.readers.yamlfile.schema import as_list, unknown_name_message

# The package in which a benchopt benchmark keeps the code that its solvers share.
_UTILS_PACKAGE = "benchmark_utils"


def solver_class(tree: ast.Module, name: str) -> ast.ClassDef | None:
    """Return the definition of the class `name` if it looks like a benchopt solver, or None."""
    for node in tree.body:
        if isinstance(node, ast.ClassDef) and node.name == name:
            methods = {getattr(each, "name", None) for each in node.body}
            derived = any("Solver" in ast.unparse(base) for base in node.bases)
            if "set_objective" in methods or (derived and "__call__" not in methods):
                return node
    return None


def benchmark_folder(path: Path) -> Path:
    """Return the folder that the solver file at `path` imports from.

    That is the benchmark's root if it has `benchmark_utils`, and otherwise the file's folder.
    """
    above = path.parent.parent
    has_utils = (above / _UTILS_PACKAGE).is_dir() or (above / f"{_UTILS_PACKAGE}.py").is_file()
    return above if has_utils else path.parent


def declared_parameters(node: ast.ClassDef) -> dict[str, Any] | None:
    """Return the class's `parameters` attribute, or None if that is absent or not a literal."""
    for each in node.body:
        match each:
            case ast.Assign([ast.Name("parameters")], value) | ast.AnnAssign(
                ast.Name("parameters"), _, ast.expr() as value
            ):
                with suppress(ValueError, TypeError):
                    return dict(ast.literal_eval(value))
    return None


def choices(parameters: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Return the list of values of each parameter.

    A key such as "a, b" names several parameters, and each of its values is a tuple.
    """
    found: dict[str, list[Any]] = {}
    for key, values in parameters.items():
        names = [name.strip() for name in key.split(",")]
        rows = [each if len(names) > 1 else [each] for each in as_list(values)]
        found |= {name: [row[k] for row in rows] for k, name in enumerate(names)}
    return found


def chosen_parameters(parameters: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the config's options, with the first listed value of every other parameter."""
    defaults = {name: values[0] for name, values in choices(parameters).items()}
    for name in options:
        if name not in defaults:
            problem = unknown_name_message("parameter", name, list(defaults))
            raise InputError(problem if defaults else f"it has no parameters, so no {name!r}")
    return defaults | dict(options)
