"""What a run has reached, kept in the worker's folder so that it outlives a kill."""

import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from slopebench.bench.records.schema import Point, TracePoint

# The last solution goes into two files in turn, and a third says which of them is whole.
_CURVE, _WHOLE, _SOLUTIONS = "curve", "whole", ("solution-0", "solution-1")


class Reached(NamedTuple):
    """A curve, and the last solution on it."""

    curve: list[TracePoint]
    point: Point
    solution: Any  # one sparse row


class Journal:
    """Each write goes straight to the system, and is complete or ignored."""

    def __init__(self, scratch: Path) -> None:
        self._folder, self._turn = scratch / "journal", 0

    def clear(self) -> None:
        """Before another run."""
        for name in (_WHOLE, _CURVE):
            (self._folder / name).unlink(missing_ok=True)

    def add(self, step: TracePoint | None, point: Point, solution: Any) -> None:
        """Replace the last solution, and add a point to the curve if there is one."""
        self._folder.mkdir(exist_ok=True)
        if step:
            with (self._folder / _CURVE).open("ab") as file:
                pickle.dump(step, file)
        self._turn = 1 - self._turn
        self._overwrite(_SOLUTIONS[self._turn], pickle.dumps((point, solution)))
        self._overwrite(_WHOLE, bytes([self._turn]))

    def _overwrite(self, name: str, content: bytes) -> None:
        """Without truncating, which makes some file systems wait for the disk."""
        path = self._folder / name
        with path.open("r+b" if path.exists() else "wb") as file:
            file.write(content)

    def read(self) -> Reached | None:
        """Once the worker has ended or is idle."""
        try:
            whole = _SOLUTIONS[(self._folder / _WHOLE).read_bytes()[0]]
        except (FileNotFoundError, IndexError):
            return None
        curve = []
        with (self._folder / _CURVE).open("rb") as file, suppress(EOFError, pickle.PickleError):
            while True:
                curve.append(pickle.load(file))
        return Reached(curve, *pickle.loads((self._folder / whole).read_bytes()))
