"""The part of slopebench that a run uses, found by following imports, and its digest."""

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
# These packages list what is in them. They count for a module that imports from them, but not for
# every module that they hold.
_INDEXES = (slopebench.__name__, peers.__name__)
# A line more in this table changes nothing for the other losses.
_LOSS_TABLE = "LOSSES"


class _Source(NamedTuple):
    text: bytes
    package: str


@dataclass(frozen=True)
class Code:
    """Some of slopebench's modules, with all that they import."""

    roots: frozenset[str]
    digest: str  # blind to comments, docstrings and layout


@cache
def read_sources() -> dict[str, _Source]:
    """Every module as it was at the first call: a later edit does not reach a running process."""
    sources = {}
    for path in filter(Path.is_file, PACKAGE.rglob("*.py")):
        package = ".".join((slopebench.__name__, *path.parent.relative_to(PACKAGE).parts))
        name = package if path.stem == "__init__" else f"{package}.{path.stem}"
        sources[name] = _Source(path.read_bytes(), package)
    return sources


@cache
def code_of(roots: frozenset[str]) -> Code:
    """The code behind these dotted names."""
    sources = read_sources()
    digests = [(name, _read(sources[name])[0]) for name in sorted(modules_used(roots))]
    return Code(roots, hashlib.sha256(repr(digests).encode()).hexdigest())


def modules_used(roots: Iterable[str]) -> set[str]:
    """The modules of these dotted names, and those that they import, directly or not."""
    sources = read_sources()
    used, waiting = set(), {_module_of(name) for name in roots}
    while waiting:
        name = waiting.pop()
        if name in used or name in ("", warm_up.__module__):  # which ends before a clock starts
            continue
        used.add(name)
        imported = {_module_of(each) for each in _read(sources[name])[1]}
        if name == iter_path.__module__:  # it asks the registry for one solver, which is a root
            imported.discard(make_method.__module__)
        parents = {name.rsplit(".", k)[0] for k in range(1, name.count(".") + 1)}
        waiting |= imported | parents.difference(_INDEXES).intersection(sources)
    return used


def _module_of(name: str) -> str:
    """The module of ours that holds a dotted name; empty if there is none."""
    while name and name not in read_sources():
        name = name.rpartition(".")[0]
    return name


@cache
def _read(source: _Source) -> tuple[str, frozenset[str]]:
    """A module's digest, and the names that it imports."""
    tree = ast.parse(source.text)
    digest = hashlib.sha256(ascii(_essence(tree)).encode()).hexdigest()
    return digest, frozenset(imported_names(tree, source.package))


def _essence(node: Any) -> Any:
    """A syntax tree as plain values. Empty fields are left out, as each Python adds some."""
    if isinstance(node, list):
        return [_essence(each) for each in node if not _inert(each)]
    if not isinstance(node, ast.AST):
        return node
    fields = ((name, _essence(value)) for name, value in ast.iter_fields(node))
    return type(node).__name__, [field for field in fields if field[1] not in (None, [])]


def _inert(node: Any) -> bool:
    """Whether a statement is a docstring, or the table of losses."""
    match node:
        case ast.Expr(ast.Constant()):
            return True
        case ast.Assign([ast.Name(name)]) | ast.AnnAssign(ast.Name(name)):
            return name == _LOSS_TABLE
    return False
