"""What the source of a solver for benchopt says, without running it."""

import ast
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from slopebench.errors import InputError
from slopebench.readers.yamlfile.schema import as_list, unknown

# The one package of a benchmark that its solvers may import.
_UTILITIES = "benchmark_utils"


def solver_class(tree: ast.Module, name: str) -> ast.ClassDef | None:
    """The class of that name, if it is such a solver."""
    for node in tree.body:
        if isinstance(node, ast.ClassDef) and node.name == name:
            methods = {getattr(each, "name", None) for each in node.body}
            derived = any("Solver" in ast.unparse(base) for base in node.bases)
            if "set_objective" in methods or (derived and "__call__" not in methods):
                return node
    return None


def benchmark_folder(path: Path) -> Path:
    """Where a solver's file finds the code that it shares with others."""
    above = path.parent.parent
    shares = (above / _UTILITIES).is_dir() or (above / f"{_UTILITIES}.py").is_file()
    return above if shares else path.parent


def declared_parameters(node: ast.ClassDef) -> dict[str, Any] | None:
    """Its `parameters`. None unless the class has them as a literal."""
    for each in node.body:
        match each:
            case ast.Assign([ast.Name("parameters")], value) | ast.AnnAssign(
                ast.Name("parameters"), _, ast.expr() as value
            ):
                with suppress(ValueError, TypeError):
                    return dict(ast.literal_eval(value))
    return None


def choices(parameters: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Each parameter's values. A key such as "a, b" has a tuple for each."""
    found: dict[str, list[Any]] = {}
    for key, values in parameters.items():
        names = [name.strip() for name in key.split(",")]
        rows = [each if len(names) > 1 else [each] for each in as_list(values)]
        found |= {name: [row[k] for row in rows] for k, name in enumerate(names)}
    return found


def chosen_parameters(parameters: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """The config's options, and the first value of every other parameter."""
    firsts = {name: values[0] for name, values in choices(parameters).items()}
    for name in options:
        if name not in firsts:
            problem = unknown("parameter", name, list(firsts))
            raise InputError(problem if firsts else f"it has no parameters, so no {name!r}")
    return firsts | dict(options)
