"""Describes a solver that is an external command, and collects its files without running it."""

import os
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from slopebench.bench.code import files
from slopebench.errors import InputError, SlopebenchError

# The total size of a command's files is limited, because they are sent along with every task.
MAX_TOTAL_BYTES = 100_000_000
_SCRIPT_SUFFIXES = {".m", ".r", ".jl", ".py", ".sh"}


@dataclass(frozen=True)
class Command:
    """A solver's command line, with the contents of the files that it needs."""

    words: tuple[str, ...]  # the program and its arguments, with fields such as {input}
    format: str  # of the input and output files: "mat", "npz" or "hdf5"
    startup: float  # seconds allowed beyond the time limit, for the program to start
    folder: Path  # the working directory
    files: dict[str, bytes]  # the contents, by path relative to `folder`

    def fingerprint(self) -> Any:
        """Return the command's part of a run's key. Raise if its program cannot be found."""
        program = self.words[0]
        if not shutil.which(self.folder / program if os.sep in program else program):
            raise SlopebenchError(f"the program {program} is not installed, or cannot be run")
        digests = sorted((name, files.digest(content)) for name, content in self.files.items())
        return self.words, self.format, digests


def find_command(
    words: Sequence[str], form: str, startup: float, patterns: Sequence[str], folder: Path
) -> Command:
    """Return the command with the files in `folder` that it needs.

    These are the files that `words` name, the files that match the glob `patterns`, and the scripts
    that any of those scripts name in turn. `form` is the format of the input and output files.
    """
    folder, words = folder.resolve(), list(words)
    used = [any(field in word for word in words) for field in ("{input}", "{output}")]
    if not any(used):
        words += ["{input}", "{output}"]
    elif not all(used):
        raise InputError("a command must have both {input} and {output}, or neither")
    waiting = _scripts_named_in(" ".join(words), folder) + [folder / word for word in words]
    for pattern in patterns:
        if Path(pattern).is_absolute() or not (matched := sorted(folder.glob(pattern))):
            raise InputError(f"files: nothing in {folder} matches {pattern}")
        waiting += [path for each in matched for path in (each, *each.rglob("*"))]
    found: dict[str, bytes] = {}
    while waiting:
        name = os.path.relpath(path := waiting.pop(), folder)
        if name in found or name.startswith(os.pardir) or not os.path.isfile(path):
            continue
        if path.stat().st_size + sum(map(len, found.values())) > MAX_TOTAL_BYTES:
            raise InputError(f"with {name}, the command's files pass {MAX_TOTAL_BYTES:,} bytes")
        found[name] = path.read_bytes()
        if path.suffix.lower() in _SCRIPT_SUFFIXES:
            waiting += _scripts_named_in(found[name].decode(errors="replace"), path.parent)
    return Command(tuple(words), form, startup, folder, found)


def _scripts_named_in(text: str, folder: Path) -> list[Path]:
    """Return the scripts that `text` may name: by path, or by stem as MATLAB calls a function."""
    stems = set(re.findall(r"\w+", text))
    scripts = [path for path in folder.iterdir() if path.stem in stems]
    scripts += [folder / path for path in re.findall(r"[\w./-]+\.\w+", text)]
    return [path for path in scripts if path.suffix.lower() in _SCRIPT_SUFFIXES]
