"""A solver that is a command, and the files that it is made of. Nothing is run."""

import os
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from slopebench.bench.code import files
from slopebench.errors import InputError, SlopebenchError

# The files travel with each task.
MAX_BYTES = 100_000_000
_SCRIPTS = {".m", ".r", ".jl", ".py", ".sh"}


@dataclass(frozen=True)
class Command:
    """Its words have fields in braces, such as {input} and {output}."""

    words: tuple[str, ...]
    format: str
    startup: float
    folder: Path  # in which it runs
    files: dict[str, bytes]  # by path from that folder

    def fingerprint(self) -> Any:
        """All that decides what it does. Raises if its program is absent."""
        program = self.words[0]
        if not shutil.which(self.folder / program if os.sep in program else program):
            raise SlopebenchError(f"the program {program} is not installed, or cannot be run")
        digests = sorted((name, files.digest(content)) for name, content in self.files.items())
        return self.words, self.format, digests


def find_command(
    words: Sequence[str], form: str, startup: float, patterns: Sequence[str], folder: Path
) -> Command:
    """With the files in the folder that it names, those that they name, and those of `patterns`."""
    folder, words = folder.resolve(), list(words)
    used = [any(field in word for word in words) for field in ("{input}", "{output}")]
    if not any(used):
        words += ["{input}", "{output}"]
    elif not all(used):
        raise InputError("a command must have both {input} and {output}, or neither")
    waiting = _named(" ".join(words), folder) + [folder / word for word in words]
    for pattern in patterns:
        if Path(pattern).is_absolute() or not (matched := sorted(folder.glob(pattern))):
            raise InputError(f"files: nothing in {folder} matches {pattern}")
        waiting += [path for each in matched for path in (each, *each.rglob("*"))]
    found: dict[str, bytes] = {}
    while waiting:
        name = os.path.relpath(path := waiting.pop(), folder)
        if name in found or name.startswith(os.pardir) or not os.path.isfile(path):
            continue
        if path.stat().st_size + sum(map(len, found.values())) > MAX_BYTES:
            raise InputError(f"with {name}, the command's files pass {MAX_BYTES:,} bytes")
        found[name] = path.read_bytes()
        if path.suffix.lower() in _SCRIPTS:
            waiting += _named(found[name].decode(errors="replace"), path.parent)
    return Command(tuple(words), form, startup, folder, found)


def _named(text: str, folder: Path) -> list[Path]:
    """The scripts that a text names by a path, or by their stem as MATLAB calls a function."""
    stems = set(re.findall(r"\w+", text))
    scripts = [path for path in folder.iterdir() if path.stem in stems]
    scripts += [folder / path for path in re.findall(r"[\w./-]+\.\w+", text)]
    return [path for path in scripts if path.suffix.lower() in _SCRIPTS]
