"""Imports a user's plug-in solver inside a worker, afresh for each solve.

A plug-in's *own* code is all that it loads apart from the standard library, slopebench and released
packages. The planner has hashed the own files that its import statements show. Any others that it
loads are logged here, so that a change to them also invalidates the run's record.
"""

import gc
import json
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module, invalidate_caches, util
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import Any

import psutil

from slopebench.bench.code import files
from slopebench.bench.code.builtin import PACKAGE
from slopebench.bench.code.plugins import Plugin
from slopebench.errors import SlopebenchError

# The folder, inside the worker's scratch folder, for a copy of the plug-in's files.
_COPY_FOLDER = "plugin"
# The log of loaded files, in the scratch folder. It is a file so that it outlives a killed worker.
_LOG_FILE = "loaded.jsonl"


def loaded_files(scratch: Path) -> dict[str, str]:
    """Return, by path, the hashes of the plug-in's loaded files that the run's key leaves out."""
    log = scratch / _LOG_FILE
    whole_lines = log.read_text().split("\n")[:-1] if log.is_file() else []
    return dict(map(json.loads, whole_lines))


class PluginLoader:
    """Imports a plug-in. The loader adds itself to `sys.meta_path` until the worker ends."""

    def __init__(self, plugin: Plugin, scratch: Path) -> None:
        self._plugin, self._log_path = plugin, scratch / _LOG_FILE
        for name, digests in plugin.installed.items():
            if (found := files.locations(name)) and files.python_digest(found) != digests:
                raise SlopebenchError(f"the worker has another version of the plug-in's {name}")
        self._root = plugin.folder and files.folder_with(
            plugin.folder, plugin.local_files, plugin.spare_files, scratch / _COPY_FOLDER
        )
        self._has_machine_code = plugin.compiled
        self._seen_files: set[Path] = set()
        self._modules_before, self._libraries_before = set(sys.modules), _shared_libraries()
        self._children_before = set(psutil.Process().children())
        if self._root:
            sys.path.insert(len(sys.path) if plugin.benchopt else 0, str(self._root))
        sys.meta_path.insert(0, self)
        invalidate_caches()
        gc.freeze()  # so that `gc.collect` in `load` looks only at the plug-in's objects

    def load(self) -> Callable[..., Any]:
        """Import the plug-in's own modules afresh, and return its function or class."""
        for name in self._own_modules():
            module = sys.modules.pop(name)
            parent, _, last = name.rpartition(".")
            holder = getattr(sys.modules.get(parent), "__dict__", {})
            # Remove the parent's attribute too, or `from parent import last` would find it.
            if holder.get(last) is module:
                del holder[last]
        gc.collect()
        name = self._plugin.module
        found: Any = (
            self._run_file(name, self._root / self._plugin.file)
            if self._root
            else import_module(name)
        )
        for attribute in self._plugin.function.split("."):
            found = getattr(found, attribute)
        return found

    def _run_file(self, name: str, path: Path) -> Any:
        """Execute the file at `path` as the module `name`, and return that module."""
        loader = _FromSource(name, str(path), self._log_loaded)
        spec = util.spec_from_file_location(name, path, loader=loader)
        assert spec is not None
        module = sys.modules[name] = util.module_from_spec(spec)
        loader.exec_module(module)
        return module

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Ask Python's other finders, and use `_FromSource` for the plug-in's own source files."""
        others = (each for each in sys.meta_path if each is not self and hasattr(each, "find_spec"))
        spec = next(filter(None, (each.find_spec(name, path, target) for each in others)), None)
        if (
            spec
            and type(spec.loader) is SourceFileLoader
            and self._is_own_code(name, spec.loader.path)
        ):
            spec.loader = _FromSource(name, spec.loader.path, self._log_loaded)
        return spec

    def note_loaded(self) -> None:
        """Log the plug-in's own files that bypassed `_FromSource`, such as shared libraries."""
        for name, file in self._own_modules().items():
            if file:
                self._log_loaded(name, Path(file))
        for path in _shared_libraries() - self._libraries_before:
            in_root = self._root and path.is_relative_to(self._root)
            if in_root and not path.is_relative_to(sys.prefix) and self._is_own_code("", str(path)):
                self._log_loaded("", path)

    def can_reload(self) -> bool:
        """Return whether `load` resets all the plug-in's state.

        Machine code and child processes keep their state when the modules are imported again.
        """
        return (
            not self._has_machine_code and set(psutil.Process().children()) <= self._children_before
        )

    def _own_modules(self) -> dict[str, str | None]:
        """Return the files, by module name, of the plug-in's own modules in `sys.modules`."""
        own = {}
        for name, module in list(sys.modules.items()):
            if name not in self._modules_before or name.partition(".")[0] in self._plugin.packages:
                # A plain getattr would make a library's lazy module import itself.
                with suppress(AttributeError):
                    file = object.__getattribute__(module, "__dict__").get("__file__")
                    if self._is_own_code(name, file):
                        own[name] = file
        return own

    def _is_own_code(self, name: str, file: str | None) -> bool:
        """Return whether the module `name`, loaded from `file`, is the plug-in's own code."""
        if name.partition(".")[0] in self._plugin.packages:
            return True
        if not isinstance(file, str) or not os.path.isfile(file):
            return False
        path = Path(file)
        return not (
            files.in_environment(path) or path.is_relative_to(PACKAGE) or files.library_of(path)
        )

    def _log_loaded(self, module: str, path: Path) -> None:
        """Append a loaded file and its hash to the log, unless the run's key covers that file."""
        if path in self._seen_files or not path.is_file():
            return
        self._seen_files.add(path)
        self._has_machine_code |= files.is_compiled(path)
        plugin, digest, path = self._plugin, files.digest(path.read_bytes()), path.absolute()
        base = self._root if self._root and path.is_relative_to(self._root) else plugin.folder
        name = os.path.relpath(path, base) if base else str(path)
        installed = plugin.installed.get(module.partition(".")[0])
        in_key = installed and (digest in installed or files.is_compiled(path))
        if name not in plugin.local_files and not in_key:
            with self._log_path.open("a") as log:
                print(json.dumps([name, digest]), file=log)


class _FromSource(SourceFileLoader):
    """Loads a module from its source, and logs the file.

    Python's bytecode cache is skipped, because it can miss an edit within a second of the last.
    """

    def __init__(self, name: str, path: str, log_loaded: Callable[[str, Path], None]) -> None:
        super().__init__(name, path)
        self._log_loaded = log_loaded

    def get_code(self, fullname: str) -> CodeType:
        self._log_loaded(fullname, Path(self.path))
        return _compile(self.path)


@cache
def _compile(path: str) -> CodeType:
    """Compile a file once in each worker, so that every repeat of a solve runs the same code."""
    return compile(Path(path).read_bytes(), path, "exec", dont_inherit=True)


def _shared_libraries() -> set[Path]:
    """Return the shared libraries that this process has loaded; empty except on Linux."""
    with suppress(OSError):
        lines = os.fsdecode(Path("/proc/self/maps").read_bytes()).splitlines()
        names = {line.split(maxsplit=5)[-1] for line in lines}
        return set(filter(files.is_compiled, map(Path, names)))
    return set()
