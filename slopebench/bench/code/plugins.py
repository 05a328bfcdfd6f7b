"""A researcher's own solver, found and fingerprinted without running it.

Its own code is all that it imports, directly or not, except Python's modules, slopebench and
released packages. A package counts whole, so it does not matter how its modules find each other.
"""

import ast
import os
import sys
from dataclasses import dataclass, replace
from importlib import invalidate_caches, metadata
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

import slopebench
from slopebench.bench.code import benchopt, files
from slopebench.bench.code.imports import computes_imports, imported_names, strings
from slopebench.errors import InputError

ENTRY_POINT_GROUP = "slopebench.solvers"
# Every solver stands on these, ours too. Their versions are recorded, but are in no key.
_COMMON = {"numpy", "scipy", "numba", *sys.stdlib_module_names}


@dataclass(frozen=True)
class Plugin:
    """A function or a class in a file, or a function behind an entry point."""

    module: str
    function: str
    digest: str
    folder: Path | None  # of the file
    # Its code by path from that folder, for a worker that does not see our disk.
    local_files: dict[str, bytes]
    # The folder's other modules, if it computes names to import. They count once they are loaded.
    spare_files: dict[str, bytes]
    # Its packages elsewhere, which a worker must have too: the digests of their Python files.
    installed: dict[str, list[str]]
    packages: frozenset[str]  # the top-level names of all its own modules
    compiled: bool  # some of its own code is machine code
    slopebench_names: frozenset[str]  # what it imports from us
    absent: frozenset[str]  # what it imports, but is not installed
    file: str = ""  # its path from `folder`
    benchopt: bool = False  # it is a class for benchopt, and no function
    parameters: dict[str, Any] | None = None  # of such a class, if its source shows them

    def changed_file(self, loaded: dict[str, str]) -> str | None:
        """One of the files that a run loaded, given with their digests, that is not as it was."""
        for name, digest in loaded.items():
            path = (self.folder or Path()) / name
            if not path.is_file() or files.digest(path.read_bytes()) != digest:
                return name
        return None


def entry_points() -> list[metadata.EntryPoint]:
    """The solvers that other installed packages offer."""
    found = metadata.entry_points(group=ENTRY_POINT_GROUP)
    return list({(each.name, each.value): each for each in found}.values())


def from_entry_point(point: metadata.EntryPoint) -> Plugin:
    """The distribution that offers it is its own code, released or not."""
    search = _Search(None, point.dist)
    if not point.attr or not files.locations(point.module.partition(".")[0]):
        raise InputError(f"the entry point {point.name} = {point.value} names no function")
    search.follow(point.module, own=True)
    return search.plugin(point.module, point.attr)


def from_file(reference: str, folder: Path) -> Plugin:
    """`file.py:function`, relative to `folder`."""
    file, _, function = reference.rpartition(":")
    path = (folder / file).resolve()
    if path.suffix != ".py" or not path.is_file():
        raise InputError(f"there is no Python file {folder / file}")
    tree = _parse(path, path.read_bytes())
    if function.partition(".")[0] not in _bound_names(tree):
        functions = [n.name for n in tree.body if isinstance(n, ast.FunctionDef | ast.ClassDef)]
        raise InputError(f"{file} has no {function!r}; it defines {', '.join(functions) or 'none'}")
    if node := benchopt.solver_class(tree, function):
        # These files are named for the packages that they call, which they must not hide.
        root, module = benchopt.benchmark_folder(path), f"benchopt_solver_{path.stem}"
        search = _Search(root, None, folder_last=True)
        search.add(module, path, local=True, root=root)
        return replace(
            search.plugin(module, function),
            file=str(path.relative_to(root)),
            benchopt=True,
            parameters=benchopt.declared_parameters(node),
        )
    search = _Search(path.parent, None)
    search.add(path.stem, path, local=True)
    return replace(search.plugin(path.stem, function), file=path.name)


class _Search:
    """Collects a plug-in's code by following its imports."""

    def __init__(
        self,
        folder: Path | None,
        distribution: metadata.Distribution | None,
        *,
        folder_last: bool = False,
    ) -> None:
        """With `folder_last`, an installed package comes before a module in the folder."""
        invalidate_caches()
        self._folder_last = folder_last
        self._folder, self._distribution = folder, distribution
        self._followed: set[str] = set()
        self._unread: list[tuple[Path, bytes]] = []
        self._digests: dict[str, str] = {}
        self._versions = {distribution.name: distribution.version} if distribution else {}
        self._local: dict[str, bytes] = {}
        self._installed: dict[str, list[str]] = {}
        self._packages: set[str] = set()
        self._slopebench_names: set[str] = set()
        self._computes_imports = False

    def follow(self, name: str, *, own: bool = False) -> None:
        """Take in the top-level module or package of a dotted name, from where a worker would."""
        top = name.partition(".")[0]
        if top == slopebench.__name__:
            self._slopebench_names.add(name)
            return
        if top in self._followed or top in sys.builtin_module_names:
            return
        self._followed.add(top)
        local, namespace = self._in_folder(top)
        if local and not namespace:
            self.add(top, local, local=True)
        elif top not in _COMMON:
            elsewhere = [each for each in files.locations(top) if each.parent != self._folder]
            # A folder without __init__.py yields to a module of its name anywhere on the path.
            if local and not any(e.is_file() or (e / "__init__.py").is_file() for e in elsewhere):
                self.add(top, local, local=True)
            self._add_installed(top, elsewhere, own)

    def _in_folder(self, top: str) -> tuple[Path | None, bool]:
        """The module or package of this name in the plug-in's folder, and if it is a namespace."""
        spec = PathFinder.find_spec(top, [str(self._folder)]) if self._folder else None
        if spec is None or self._folder is None:
            return None, False
        others = [entry for entry in sys.path if Path(entry).resolve() != self._folder]
        if self._folder_last and PathFinder.find_spec(top, others):
            return None, False
        if spec.submodule_search_locations is None:
            return Path(str(spec.origin)), False
        return self._folder / top, spec.origin is None

    def _add_installed(self, top: str, locations: list[Path], own: bool) -> None:
        offering = self._distribution.name if self._distribution else None
        for location in locations:
            library = None if own else files.library_of(location)
            if library and library.name != offering:
                self._versions[library.name] = library.version
            else:
                self.add(top, location, local=False)
                self._installed[top] = files.python_digest(locations)

    def add(self, top: str, location: Path, *, local: bool, root: Path | None = None) -> None:
        """Take in a module or a whole package."""
        self._packages.add(top)
        for path in files.code_files(location):
            self._add_file(path, root or location.parent, local)

    def _add_file(self, path: Path, root: Path, local: bool) -> None:
        name = os.path.relpath(path, root)
        if (key := name if local else f"installed/{name}") not in self._digests:
            content = path.read_bytes()
            self._digests[key] = files.digest(content)
            if local and not name.startswith(os.pardir):
                self._local[name] = content
            if path.suffix == ".py":
                self._unread.append((path, content))

    def _read(self, path: Path, content: bytes) -> None:
        try:
            tree = _parse(path, content)
        except InputError:
            if path.parent == self._folder:
                raise
            return  # a package may hold a file that nothing imports
        self._computes_imports |= computes_imports(tree)
        for name in imported_names(tree, ""):  # a relative import stays inside its package
            self.follow(name)
        if self._folder and path.is_relative_to(self._folder):
            # Code that it loads by its path, as ctypes and runpy do.
            for named in filter(files.is_code, (path.parent / text for text in strings(tree))):
                self._add_file(named, self._folder, True)

    def _spare_files(self) -> dict[str, bytes]:
        if not (self._folder and self._computes_imports):
            return {}
        modules = [
            each
            for each in self._folder.iterdir()
            if files.is_code(each) or os.path.isfile(each / "__init__.py")
        ]
        paths = (path for module in modules for path in files.code_files(module))
        named = {os.path.relpath(path, self._folder): path for path in paths}
        return {name: path.read_bytes() for name, path in named.items() if name not in self._local}

    def plugin(self, module: str, function: str) -> Plugin:
        """Follow what is left to follow, and sum up."""
        while self._unread:
            self._read(*self._unread.pop())
        decisive = module, sorted(self._digests.items()), sorted(self._versions.items())
        return Plugin(
            module=module,
            function=function,
            digest=files.digest(ascii(decisive).encode()),
            folder=self._folder,
            local_files=self._local,
            spare_files=self._spare_files(),
            installed=self._installed,
            packages=frozenset(self._packages),
            compiled=any(files.is_compiled(Path(name)) for name in self._digests),
            slopebench_names=frozenset(self._slopebench_names),
            absent=frozenset(n for n in self._followed - self._packages if not files.locations(n)),
        )


def _parse(path: Path, content: bytes) -> ast.Module:
    try:
        return ast.parse(content)
    except (SyntaxError, ValueError) as error:  # the latter for a null byte
        line = getattr(error, "lineno", None) or 1
        raise InputError(f"{path}, line {line}: {error.args[0]}") from error


def _bound_names(tree: ast.Module) -> set[str]:
    fields = ("name", "asname", "id")
    return {getattr(node, each, None) or "" for node in ast.walk(tree) for each in fields}
