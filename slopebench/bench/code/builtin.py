"""Finds the modules of slopebench that a run uses, by following imports, and hashes them.

The hash goes into the run's key, so an edit invalidates only the records of the runs that import
the edited module. The *roots* are the dotted names from which the search starts.
"""

import ast
import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import slopebench
from slopebench.bench.code.imports import imported_names
from slopebench.solvers import peers
from slopebench.solvers.api import iter_path
from slopebench.solvers.registry import make_method
from slopebench.solvers.warmup import warm_up

PACKAGE = Path(slopebench.__file__).parent
# The `__init__.py` of these packages only lists their contents. It counts for a module that imports
# from the package, but not, as other parent packages do, for every module inside.
_INDEX_PACKAGES = (slopebench.__name__, peers.__name__)
# The name of the table of families. It is not hashed, as a new one does not affect the others.
_FAMILY_TABLE = "FAMILIES"


class _Source(NamedTuple):
    """A module's source text, and the package in which its relative imports are resolved."""

    text: bytes
    package: str


@dataclass(frozen=True)
class Code:
    """Identifies the code of some of slopebench's modules, and of all the modules they import."""

    roots: frozenset[str]
    digest: str  # does not depend on comments, docstrings or layout


@cache
def read_sources() -> dict[str, _Source]:
    """Return the source of every module of slopebench, by dotted name.

    The files are read once, because a later edit does not change the code of a running process.
    """
    sources = {}
    for path in filter(Path.is_file, PACKAGE.rglob("*.py")):
        package = ".".join((slopebench.__name__, *path.parent.relative_to(PACKAGE).parts))
        name = package if path.stem == "__init__" else f"{package}.{path.stem}"
        sources[name] = _Source(path.read_bytes(), package)
    return sources


@cache
def code_of(roots: frozenset[str]) -> Code:
    """Hash the modules that these dotted names use."""
    sources = read_sources()
    digests = [
        (name, _digest_and_imports(sources[name])[0]) for name in sorted(modules_used(roots))
    ]
    return Code(roots, hashlib.sha256(repr(digests).encode()).hexdigest())


def modules_used(roots: Iterable[str]) -> set[str]:
    """Return the modules of these dotted names, and all that they import, directly or not."""
    sources = read_sources()
    used, waiting = set(), {_module_of(name) for name in roots}
    while waiting:
        name = waiting.pop()
        # The warm-up imports every solver, but it ends before any timing starts, so skip it.
        if name in used or name in ("", warm_up.__module__):
            continue
        used.add(name)
        imported = {_module_of(each) for each in _digest_and_imports(sources[name])[1]}
        # This module imports the registry of all solvers, but runs only one, which is a root.
        if name == iter_path.__module__:
            imported.discard(make_method.__module__)
        parents = {name.rsplit(".", k)[0] for k in range(1, name.count(".") + 1)}
        waiting |= imported | parents.difference(_INDEX_PACKAGES).intersection(sources)
    return used


def _module_of(name: str) -> str:
    """Return the module of slopebench that holds a dotted name, or "" if there is none."""
    while name and name not in read_sources():
        name = name.rpartition(".")[0]
    return name


@cache
def _digest_and_imports(source: _Source) -> tuple[str, frozenset[str]]:
    """Return the hash of a module's syntax tree, and the dotted names that the module imports."""
    tree = ast.parse(source.text)
    digest = hashlib.sha256(ascii(_plain_tree(tree)).encode()).hexdigest()
    return digest, frozenset(imported_names(tree, source.package))


def _plain_tree(node: Any) -> Any:
    """Convert a syntax tree to nested lists and tuples.

    Empty fields are left out, because each version of Python adds some.
    """
    if isinstance(node, list):
        return [_plain_tree(each) for each in node if not _is_ignored(each)]
    if not isinstance(node, ast.AST):
        return node
    fields = ((name, _plain_tree(value)) for name, value in ast.iter_fields(node))
    return type(node).__name__, [field for field in fields if field[1] not in (None, [])]


def _is_ignored(node: Any) -> bool:
    """Return whether a statement is left out of the hash: a docstring, or the table of losses."""
    match node:
        case ast.Expr(ast.Constant()):
            return True
        case ast.Assign([ast.Name(name)]) | ast.AnnAssign(ast.Name(name)):
            return name == _FAMILY_TABLE
    return False
