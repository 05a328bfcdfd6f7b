"""Which files on the disk are a user's own code, and which belong to a library."""

import hashlib
import os
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import metadata, util
from pathlib import Path

# Machine code, which a process cannot unload.
_COMPILED = {".so", ".dylib"}
# Python, and the languages that a solver may compile or call on its way.
_SOURCE = {".py", ".pyx", ".pxd", ".c", ".cpp", ".h", ".hpp", ".cu", ".f90", ".jl", ".m", ".R"}
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_SITE_FOLDERS = {"site-packages", "dist-packages"}


def is_compiled(path: Path) -> bool:
    """Whether it is an extension module or a shared library, such as `libalgo.so.1`."""
    return path.suffix in _COMPILED or (".so" in path.suffixes and path.suffix[1:].isdigit())


def is_code(path: Path) -> bool:
    """Whether it is a file of code. Data do not count, as a solver may well write them."""
    return (path.suffix in _SOURCE or is_compiled(path)) and os.path.isfile(path)


def code_files(location: Path) -> Iterator[Path]:
    """A module's file, or the files of code in a package's folder."""
    if location.is_file():
        yield location
    visited = set()
    for folder, below, names in os.walk(location, followlinks=True):
        visited.add(os.path.realpath(folder))
        below[:] = [
            name
            for name in sorted(below)
            if not name.startswith((".", "__pycache__"))
            and os.path.realpath(Path(folder, name)) not in visited
        ]
        yield from filter(is_code, (Path(folder, name) for name in sorted(names)))


def digest(content: bytes) -> str:
    """A hash of a file's content, whatever its line ends."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def locations(name: str) -> list[Path]:
    """The file or folders from which Python would import a top-level name. Nothing is run."""
    try:
        spec = util.find_spec(name)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    files = [spec.origin] if spec.has_location and spec.origin else []
    return [Path(each) for each in spec.submodule_search_locations or files]


def python_digest(folders: Iterable[Path]) -> list[str]:
    """The digests of a package's Python files, which are the same on every platform."""
    paths = (path for folder in folders for path in code_files(folder) if path.suffix == ".py")
    return sorted(digest(path.read_bytes()) for path in paths)


def in_environment(path: Path) -> bool:
    """Whether it lies where Python keeps its own modules and the installed ones."""
    return path.is_relative_to(_STANDARD_LIBRARY) or not _SITE_FOLDERS.isdisjoint(path.parts)


def library_of(path: Path) -> metadata.Distribution | None:
    """The released package that holds it. One that was installed from a folder or git is none."""
    for part in (path, *path.parents):
        for name in _providers().get(part.name.partition(".")[0], ()):
            for found in metadata.distributions(name=name):
                if Path(str(found.locate_file(part.name))) == part and _released(found, part):
                    return found
    return None


def _released(distribution: metadata.Distribution, location: Path) -> bool:
    if distribution.read_text("direct_url.json"):  # which conda leaves from its own build
        return "conda" in (distribution.read_text("INSTALLER") or "")
    # A source tree has metadata too, but no list of installed files.
    return in_environment(location) or distribution.read_text("RECORD") is not None


_providers = cache(metadata.packages_distributions)


def folder_with(
    folder: Path, planned: dict[str, bytes], spare: dict[str, bytes], copy: Path
) -> Path:
    """That folder, if it is here with its files as they were planned; or else a copy of them."""
    if folder.is_dir() and all(
        (folder / name).is_file()
        and (name not in planned or digest((folder / name).read_bytes()) == digest(content))
        for name, content in (planned | spare).items()
    ):
        return folder
    copy.mkdir(exist_ok=True)
    for name, content in (planned | spare).items():
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        (copy / name).write_bytes(content)
        (copy / name).chmod(0o700)  # it may be a program
    return copy.resolve()
