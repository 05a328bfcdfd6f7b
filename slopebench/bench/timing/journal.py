"""Saves a run's progress in the worker's scratch folder, so that it survives a killed worker.

The progress is the curve of accuracy against time, and the latest solution.
"""

import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any

from slopebench.bench.records.schema import Point, TracePoint

# The curve's points are appended to this file, one pickle for each.
_CURVE_FILE = "curve"
# Solutions are written to these files in turn, so a kill during a write leaves the other intact.
_SOLUTION_FILES = ("solution-0", "solution-1")
# This file has one byte: the index of the solution file that was last written completely.
_LATEST_FILE = "whole"


class Journal:
    """Writes a run's progress straight to files. An incomplete write is ignored on reading."""

    def __init__(self, scratch: Path) -> None:
        self._folder, self._slot = scratch / "journal", 0

    def clear(self) -> None:
        """Discard the saved progress, before another solve."""
        for name in (_LATEST_FILE, _CURVE_FILE):
            (self._folder / name).unlink(missing_ok=True)

    def add(self, step: TracePoint | None, point: Point, solution: Any) -> None:
        """Replace the latest solution, and append `step` to the curve unless it is None."""
        self._folder.mkdir(exist_ok=True)
        if step:
            with (self._folder / _CURVE_FILE).open("ab") as file:
                pickle.dump(step, file)
        self._slot = 1 - self._slot
        self._overwrite(_SOLUTION_FILES[self._slot], pickle.dumps((point, solution)))
        self._overwrite(_LATEST_FILE, bytes([self._slot]))

    def _overwrite(self, name: str, content: bytes) -> None:
        """Write over the start of a file. Truncating it would make some file systems wait."""
        path = self._folder / name
        with path.open("r+b" if path.exists() else "wb") as file:
            file.write(content)

    def read(self) -> tuple[list[TracePoint], Point, Any] | None:
        """Return the curve, the latest point and its x as a sparse row; None if nothing is saved.

        Call this only when the worker is dead or idle.
        """
        try:
            latest = _SOLUTION_FILES[(self._folder / _LATEST_FILE).read_bytes()[0]]
        except (FileNotFoundError, IndexError):
            return None
        curve = []
        with (
            (self._folder / _CURVE_FILE).open("rb") as file,
            suppress(EOFError, pickle.PickleError),
        ):
            while True:
                curve.append(pickle.load(file))
        point, solution = pickle.loads((self._folder / latest).read_bytes())
        return curve, point, solution
