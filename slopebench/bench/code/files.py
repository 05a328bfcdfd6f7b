"""Finds and hashes files of code, and tells a user's own code from released libraries."""

import hashlib
import os
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import metadata, util
from pathlib import Path

# Files of machine code, which a process cannot unload.
_COMPILED_SUFFIXES = {".so", ".dylib"}
# Source files of Python, and of the languages that a Python solver may compile or call.
_SOURCE_SUFFIXES = {
    ".py",
    ".pyx",
    ".pxd",
    ".c",
    ".cpp",
    ".h",
    ".hpp",
    ".cu",
    ".f90",
    ".jl",
    ".m",
    ".R",
}
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_SITE_FOLDERS = {"site-packages", "dist-packages"}


def is_compiled(path: Path) -> bool:
    """Return whether `path` is an extension module or a shared library, such as `libalgo.so.1`."""
    return path.suffix in _COMPILED_SUFFIXES or (
        ".so" in path.suffixes and path.suffix[1:].isdigit()
    )


def is_code(path: Path) -> bool:
    """Return whether `path` is a file of code. Data files do not count: a solver may write them."""
    return (path.suffix in _SOURCE_SUFFIXES or is_compiled(path)) and os.path.isfile(path)


def code_files(location: Path) -> Iterator[Path]:
    """Yield `location` if it is a file, or else every file of code below that folder."""
    if location.is_file():
        yield location
    visited = set()
    for folder, subfolders, names in os.walk(location, followlinks=True):
        visited.add(os.path.realpath(folder))
        subfolders[:] = [
            name
            for name in sorted(subfolders)
            if not name.startswith((".", "__pycache__"))
            and os.path.realpath(Path(folder, name)) not in visited
        ]
        yield from filter(is_code, (Path(folder, name) for name in sorted(names)))


def digest(content: bytes) -> str:
    """Return a hash of a file's content that is the same for Windows and Unix line endings."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def locations(name: str) -> list[Path]:
    """Return the file or folders from which Python would import a top-level name. Run nothing."""
    try:
        spec = util.find_spec(name)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    files = [spec.origin] if spec.has_location and spec.origin else []
    return [Path(each) for each in spec.submodule_search_locations or files]


def python_digest(folders: Iterable[Path]) -> list[str]:
    """Return the sorted hashes of a package's Python files, which no platform changes."""
    paths = (path for folder in folders for path in code_files(folder) if path.suffix == ".py")
    return sorted(digest(path.read_bytes()) for path in paths)


def in_environment(path: Path) -> bool:
    """Return whether `path` lies in the standard library or in a folder of installed packages."""
    return path.is_relative_to(_STANDARD_LIBRARY) or not _SITE_FOLDERS.isdisjoint(path.parts)


def library_of(path: Path) -> metadata.Distribution | None:
    """Return the released distribution that holds `path`, or None.

    A package that was installed from a folder or from git does not count as released, because its
    code can change while its version stays the same.
    """
    for part in (path, *path.parents):
        for name in _distributions_by_package().get(part.name.partition(".")[0], ()):
            for found in metadata.distributions(name=name):
                if Path(str(found.locate_file(part.name))) == part and _is_released(found, part):
                    return found
    return None


def _is_released(distribution: metadata.Distribution, location: Path) -> bool:
    # This file marks an install from a folder or a URL, but conda's builds leave it behind too.
    if distribution.read_text("direct_url.json"):
        return "conda" in (distribution.read_text("INSTALLER") or "")
    # A source tree has metadata too, but no list of installed files.
    return in_environment(location) or distribution.read_text("RECORD") is not None


_distributions_by_package = cache(metadata.packages_distributions)


def folder_with(
    folder: Path, planned: dict[str, bytes], spare: dict[str, bytes], copy: Path
) -> Path:
    """Return a folder in which the given files, by relative path, can be found.

    That is `folder` if it has every `planned` file unchanged, and every `spare` file with any
    content. Otherwise, as on another machine, the files are written into `copy`.
    """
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
        (copy / name).chmod(0o700)  # the file may be an executable
    return copy.resolve()
