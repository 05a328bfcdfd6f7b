"""A researcher's own solver: found and fingerprinted without running it, and loaded in a worker."""

import ast
import hashlib
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from importlib import import_module, invalidate_caches, metadata, util
from pathlib import Path
from typing import Any

from slopebench.errors import InputError

ENTRY_POINT_GROUP = "slopebench.solvers"


@dataclass(frozen=True)
class Plugin:
    """A function in a file, or behind an entry point."""

    module: str
    function: str
    digest: str
    folder: Path | None = None  # of the file
    # The file and the modules beside it that it imports, for a worker that does not see our disk.
    files: dict[str, bytes] = field(default_factory=dict)

    def load(self, scratch: Path) -> Callable[..., Any]:
        """Import it afresh, so that it remembers nothing of an earlier solve."""
        for name in (self.module, *(Path(file).stem for file in self.files)):
            sys.modules.pop(name, None)
        if self.folder is None:
            found: Any = import_module(self.module)
        else:
            folder = self.folder if _read(self.folder, self.files) == self.files else scratch
            if folder is scratch:
                for name, content in self.files.items():
                    (scratch / name).write_bytes(content)
            found = _run_file(folder / f"{self.module}.py")
        for name in self.function.split("."):
            found = getattr(found, name)
        return found


def _run_file(path: Path) -> Any:
    if str(path.parent) not in sys.path:
        sys.path.insert(0, str(path.parent))
        invalidate_caches()
    spec = util.spec_from_file_location(path.stem, path)
    assert spec is not None
    module = sys.modules[path.stem] = util.module_from_spec(spec)
    # Compiled here: Python's own cache would miss an edit made within a second of the last.
    exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
    return module


def _read(folder: Path, names: Iterable[str]) -> dict[str, bytes]:
    return {name: (folder / name).read_bytes() for name in names if (folder / name).is_file()}


def digest_files(paths: Iterable[Path]) -> str:
    """A hash of some files' contents, the same on every machine."""
    sha = hashlib.sha256()
    for path in sorted(paths):
        sha.update(hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).digest())
    return sha.hexdigest()


def entry_points() -> dict[str, metadata.EntryPoint]:
    """The solvers that other installed packages offer."""
    return {each.name: each for each in metadata.entry_points(group=ENTRY_POINT_GROUP)}


def from_entry_point(point: metadata.EntryPoint) -> Plugin:
    """Its code is all Python of its top-level package, with the distribution's version."""
    spec = util.find_spec(point.module.partition(".")[0])
    if spec is None or not point.attr:
        raise InputError(f"the entry point {point.name} = {point.value} names no function")
    folders = spec.submodule_search_locations or ()
    paths = [path for folder in folders for path in Path(folder).rglob("*.py")]
    code = digest_files(paths or [Path(spec.origin or "")])
    return Plugin(point.module, point.attr, f"{point.dist.version if point.dist else ''} {code}")


def from_file(reference: str, folder: Path) -> Plugin:
    """`file.py:function`, relative to `folder`."""
    file, _, function = reference.rpartition(":")
    path = (folder / file).resolve()
    if path.suffix != ".py" or not path.is_file():
        raise InputError(f"there is no Python file {folder / file}")
    tree = _parse(path)
    if function.partition(".")[0] not in _bound_names(tree):
        functions = [node.name for node in tree.body if isinstance(node, ast.FunctionDef)]
        raise InputError(f"{file} has no {function!r}; it defines {', '.join(functions) or 'none'}")
    paths, waiting = {path}, [tree]
    while waiting:
        for name in _imported(waiting.pop()):
            if (other := path.with_name(f"{name}.py")).is_file() and other not in paths:
                paths.add(other)
                waiting.append(_parse(other))
    files = _read(path.parent, (each.name for each in paths))
    return Plugin(path.stem, function, digest_files(paths), path.parent, files)


def _parse(path: Path) -> ast.Module:
    try:
        return ast.parse(path.read_bytes())
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}") from error


def _bound_names(tree: ast.Module) -> set[str]:
    fields = ("name", "asname", "id")
    return {getattr(node, each, None) or "" for node in ast.walk(tree) for each in fields}


def _imported(tree: ast.Module) -> Iterable[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
