"""Finds and hashes the code of a plug-in, which is a user's solver in Python, without running it.

A plug-in's *own* code is all that it imports, directly or not, except the standard library,
slopebench and released packages. Own code is hashed by content, and a released package by its
version. An own package is hashed whole, so it does not matter how its modules find each other.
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
# Every solver depends on these, built-in solvers too. Their versions are stored in each record, but
# are not part of a run's key.
_BASE_MODULES = {"numpy", "scipy", "numba", *sys.stdlib_module_names}


@dataclass(frozen=True)
class Plugin:
    """A user's solver: a function or a benchopt class in a file, or an entry point's function."""

    module: str
    function: str
    digest: str
    folder: Path | None  # the folder that it imports from; None for an entry point
    # The contents of its own files, by path relative to `folder`, for a worker on another machine.
    local_files: dict[str, bytes]
    # The other modules in `folder`, if the plug-in computes the names that it imports. They are
    # sent along too, but a change to one matters only if the run has loaded it.
    spare_files: dict[str, bytes]
    # Its own packages outside `folder`, each with the hashes of its Python files. They are not sent
    # along, so a worker must have the same files installed.
    installed: dict[str, list[str]]
    packages: frozenset[str]  # the top-level names of all its own modules
    compiled: bool  # whether some of its own code is machine code
    slopebench_names: frozenset[str]  # the dotted names that it imports from slopebench
    absent: frozenset[str]  # the top-level names that it imports but that are not installed
    file: str = ""  # the path of the solver's file, relative to `folder`
    benchopt: bool = False  # whether `function` names a benchopt solver class
    parameters: dict[str, Any] | None = None  # that class's parameters, if they are a literal

    def changed_file(self, loaded: dict[str, str]) -> str | None:
        """Return the first file of `loaded`, a hash by path, that has changed or gone; or None."""
        for name, digest in loaded.items():
            path = (self.folder or Path()) / name
            if not path.is_file() or files.digest(path.read_bytes()) != digest:
                return name
        return None


def entry_points() -> list[metadata.EntryPoint]:
    """Return the entry points of the solvers that other installed packages offer."""
    found = metadata.entry_points(group=ENTRY_POINT_GROUP)
    return list({(each.name, each.value): each for each in found}.values())


def from_entry_point(point: metadata.EntryPoint) -> Plugin:
    """Return an entry point's plug-in. Its distribution counts as own code, even if released."""
    search = _CodeSearch(None, point.dist)
    if not point.attr or not files.locations(point.module.partition(".")[0]):
        raise InputError(f"the entry point {point.name} = {point.value} names no function")
    search.follow(point.module, own=True)
    return search.plugin(point.module, point.attr)


def from_file(reference: str, folder: Path) -> Plugin:
    """Return the plug-in that `reference` names as `file.py:function`, relative to `folder`."""
    file, _, function = reference.rpartition(":")
    path = (folder / file).resolve()
    if path.suffix != ".py" or not path.is_file():
        raise InputError(f"there is no Python file {folder / file}")
    tree = _parse(path, path.read_bytes())
    if function.partition(".")[0] not in _bound_names(tree):
        functions = [n.name for n in tree.body if isinstance(n, ast.FunctionDef | ast.ClassDef)]
        raise InputError(f"{file} has no {function!r}; it defines {', '.join(functions) or 'none'}")
    if node := benchopt.solver_class(tree, function):
        # A benchopt solver's file is often named after the package that it imports. It gets another
        # module name, and installed packages come first, so that it does not hide that package.
        root, module = benchopt.benchmark_folder(path), f"benchopt_solver_{path.stem}"
        search = _CodeSearch(root, None, folder_last=True)
        search.add(module, path, local=True, root=root)
        return replace(
            search.plugin(module, function),
            file=str(path.relative_to(root)),
            benchopt=True,
            parameters=benchopt.declared_parameters(node),
        )
    search = _CodeSearch(path.parent, None)
    search.add(path.stem, path, local=True)
    return replace(search.plugin(path.stem, function), file=path.name)


class _CodeSearch:
    """Collects a plug-in's code by following its imports."""

    def __init__(
        self,
        folder: Path | None,
        distribution: metadata.Distribution | None,
        *,
        folder_last: bool = False,
    ) -> None:
        """With `folder_last`, an installed package hides a module of its name in `folder`."""
        invalidate_caches()
        self._folder_last = folder_last
        self._folder, self._distribution = folder, distribution
        self._followed: set[str] = set()
        self._unparsed: list[tuple[Path, bytes]] = []
        self._digests: dict[str, str] = {}
        self._versions = {distribution.name: distribution.version} if distribution else {}
        self._local: dict[str, bytes] = {}
        self._installed: dict[str, list[str]] = {}
        self._packages: set[str] = set()
        self._slopebench_names: set[str] = set()
        self._computes_imports = False

    def follow(self, name: str, *, own: bool = False) -> None:
        """Add the top-level module or package of a dotted name, found as a worker would find it.

        With `own`, the package counts as the plug-in's own code even if it is released.
        """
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
        elif top not in _BASE_MODULES:
            elsewhere = [each for each in files.locations(top) if each.parent != self._folder]
            # Python prefers a regular module anywhere on the path to a folder with no __init__.py.
            if local and not any(e.is_file() or (e / "__init__.py").is_file() for e in elsewhere):
                self.add(top, local, local=True)
            self._add_installed(top, elsewhere, own)

    def _in_folder(self, top: str) -> tuple[Path | None, bool]:
        """Find `top` in the folder. Return its path or None, and True for a namespace package."""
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
        """Add a package outside the folder: by version if it is released, or else by content."""
        own_distribution = self._distribution.name if self._distribution else None
        for location in locations:
            library = None if own else files.library_of(location)
            if library and library.name != own_distribution:
                self._versions[library.name] = library.version
            else:
                self.add(top, location, local=False)
                self._installed[top] = files.python_digest(locations)

    def add(self, top: str, location: Path, *, local: bool, root: Path | None = None) -> None:
        """Hash a module or a whole package as own code. `local` files are also kept for sending."""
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
                self._unparsed.append((path, content))

    def _follow_imports(self, path: Path, content: bytes) -> None:
        """Add the code that one Python file imports, or names by its path."""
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
            # A string that names a file of code may be a path for ctypes or runpy to load.
            for named in filter(files.is_code, (path.parent / text for text in strings(tree))):
                self._add_file(named, self._folder, True)

    def _spare_files(self) -> dict[str, bytes]:
        """Return the folder's other modules, if the plug-in imports any by a computed name."""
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
        """Follow the remaining imports, and return the description of the plug-in."""
        while self._unparsed:
            self._follow_imports(*self._unparsed.pop())
        hashed = module, sorted(self._digests.items()), sorted(self._versions.items())
        return Plugin(
            module=module,
            function=function,
            digest=files.digest(ascii(hashed).encode()),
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
    except (SyntaxError, ValueError) as error:  # a null byte raises ValueError
        line = getattr(error, "lineno", None) or 1
        raise InputError(f"{path}, line {line}: {error.args[0]}") from error


def _bound_names(tree: ast.Module) -> set[str]:
    """Return every name that occurs in the module, which includes the names that it defines."""
    fields = ("name", "asname", "id")
    return {getattr(node, each, None) or "" for node in ast.walk(tree) for each in fields}
