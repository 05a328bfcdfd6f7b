"""A plug-in inside a worker: imported afresh for each solve, with a log of what it loaded."""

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

# In the worker's scratch folder. The log is a file so that it outlives a worker that is killed.
_COPY, _LOG = "plugin", "loaded.jsonl"


def loaded_files(scratch: Path) -> dict[str, str]:
    """The digests of the plug-in's own files that it loaded, but that its imports did not show."""
    log = scratch / _LOG
    whole_lines = log.read_text().split("\n")[:-1] if log.is_file() else []
    return dict(map(json.loads, whole_lines))


class PluginLoader:
    """Imports a plug-in. It joins `sys.meta_path`, and stays until the worker ends."""

    def __init__(self, plugin: Plugin, scratch: Path) -> None:
        self._plugin, self._log = plugin, scratch / _LOG
        for name, digests in plugin.installed.items():
            if (found := files.locations(name)) and files.python_digest(found) != digests:
                raise SlopebenchError(f"the worker has another version of the plug-in's {name}")
        self._root = plugin.folder and files.folder_with(
            plugin.folder, plugin.local_files, plugin.spare_files, scratch / _COPY
        )
        self._compiled = plugin.compiled
        self._noted: set[Path] = set()
        self._modules_before, self._libraries_before = set(sys.modules), _shared_libraries()
        self._children_before = set(psutil.Process().children())
        if self._root:
            sys.path.insert(len(sys.path) if plugin.benchopt else 0, str(self._root))
        sys.meta_path.insert(0, self)
        invalidate_caches()
        gc.freeze()  # so that each collection below looks at the plug-in's objects alone

    def load(self) -> Callable[..., Any]:
        """The function, from modules that remember nothing of an earlier solve."""
        for name in self._own_modules():
            module = sys.modules.pop(name)
            parent, _, last = name.rpartition(".")
            holder = getattr(sys.modules.get(parent), "__dict__", {})
            if holder.get(last) is module:  # or `from parent import last` would find it again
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
        loader = _FromSource(name, str(path), self._note)
        spec = util.spec_from_file_location(name, path, loader=loader)
        assert spec is not None
        module = sys.modules[name] = util.module_from_spec(spec)
        loader.exec_module(module)
        return module

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """What Python's other finders find, with our loader for the plug-in's own source files."""
        others = (each for each in sys.meta_path if each is not self and hasattr(each, "find_spec"))
        spec = next(filter(None, (each.find_spec(name, path, target) for each in others)), None)
        if spec and type(spec.loader) is SourceFileLoader and self._owns(name, spec.loader.path):
            spec.loader = _FromSource(name, spec.loader.path, self._note)
        return spec

    def note_loaded(self) -> None:
        """Log the plug-in's own code that came in by another way than a Python import."""
        for name, file in self._own_modules().items():
            if file:
                self._note(name, Path(file))
        for path in _shared_libraries() - self._libraries_before:
            nearby = self._root and path.is_relative_to(self._root)
            if nearby and not path.is_relative_to(sys.prefix) and self._owns("", str(path)):
                self._note("", path)

    def can_reload(self) -> bool:
        """Whether `load` makes it forget all: machine code and child processes keep their state."""
        return not self._compiled and set(psutil.Process().children()) <= self._children_before

    def _own_modules(self) -> dict[str, str | None]:
        """The file of each of the plug-in's modules that is now imported."""
        own = {}
        for name, module in list(sys.modules.items()):
            if name not in self._modules_before or name.partition(".")[0] in self._plugin.packages:
                with suppress(AttributeError):  # getattr would wake a library's lazy module
                    file = object.__getattribute__(module, "__dict__").get("__file__")
                    if self._owns(name, file):
                        own[name] = file
        return own

    def _owns(self, name: str, file: str | None) -> bool:
        if name.partition(".")[0] in self._plugin.packages:
            return True
        if not isinstance(file, str) or not os.path.isfile(file):
            return False
        path = Path(file)
        return not (
            files.in_environment(path) or path.is_relative_to(PACKAGE) or files.library_of(path)
        )

    def _note(self, module: str, path: Path) -> None:
        if path in self._noted or not path.is_file():
            return
        self._noted.add(path)
        self._compiled |= files.is_compiled(path)
        plugin, digest, path = self._plugin, files.digest(path.read_bytes()), path.absolute()
        base = self._root if self._root and path.is_relative_to(self._root) else plugin.folder
        name = os.path.relpath(path, base) if base else str(path)
        installed = plugin.installed.get(module.partition(".")[0])
        in_key = installed and (digest in installed or files.is_compiled(path))
        if name not in plugin.local_files and not in_key:
            with self._log.open("a") as log:
                print(json.dumps([name, digest]), file=log)


class _FromSource(SourceFileLoader):
    """Skips Python's bytecode cache, which misses an edit made within a second of the last."""

    def __init__(self, name: str, path: str, note: Callable[[str, Path], None]) -> None:
        super().__init__(name, path)
        self._note = note

    def get_code(self, fullname: str) -> CodeType:
        self._note(fullname, Path(self.path))
        return _compile(self.path)


@cache
def _compile(path: str) -> CodeType:
    """Once for a worker, so that every repeat runs the same code."""
    return compile(Path(path).read_bytes(), path, "exec", dont_inherit=True)


def _shared_libraries() -> set[Path]:
    """Those that this process has loaded. Only Linux tells."""
    with suppress(OSError):
        lines = os.fsdecode(Path("/proc/self/maps").read_bytes()).splitlines()
        names = {line.split(maxsplit=5)[-1] for line in lines}
        return set(filter(files.is_compiled, map(Path, names)))
    return set()
