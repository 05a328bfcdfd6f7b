"""The adapter for a solver in another language, which is run as a command.

The command reads the problem from one file, and writes x and its solve time to another.
`slopebench.bench.exchange` writes and reads those files.
"""

import re
import signal
import subprocess
from collections.abc import Iterable, Iterator
from pathlib import Path

from slopebench.bench.adapters.base import Answer, SolverAdapter
from slopebench.bench.code.files import folder_with
from slopebench.bench.exchange import FORMATS, read_answer, write_instance
from slopebench.bench.task import Task
from slopebench.bench.timing.monitor import Monitor
from slopebench.errors import SlopebenchError
from slopebench.model.arrays import Floats
from slopebench.readers.dataset import Dataset

# A command's deadline is extended by the time that it takes to read its input at this speed.
READ_BYTES_PER_SECOND = 20e6


class CommandAdapter(SolverAdapter):
    """Starts a new process for every solve. What the process prints goes to the worker's log."""

    path_at_once = True

    def __init__(self, task: Task, data: Dataset, scratch: Path) -> None:
        super().__init__(task, data)
        assert task.solver.command is not None
        self._command = command = task.solver.command
        self._folder = folder_with(command.folder, command.files, {}, scratch / "command")
        self._input, self._output = (
            scratch / f"{name}{FORMATS[command.format]}" for name in ("input", "output")
        )

    def use_path(self, path: Iterable[Floats]) -> None:
        task = self.task
        settings = {"stop": task.stop, "tol": task.tol, "time_limit": task.time_limit}
        write_instance(self._input, self.A, self.b, path, self.model | self.reference | settings)
        self.startup_seconds = (
            self._command.startup + self._input.stat().st_size / READ_BYTES_PER_SECOND
        )

    def ladder(self) -> Iterable[float] | None:
        takes_tol = any("{tol}" in word for word in self._command.words)
        return self.tolerances() if takes_tol and "tol" not in self.task.solver.options else None

    def solve(
        self, path: Iterable[Floats], budget: float | None, monitor: Monitor
    ) -> Iterator[Answer]:
        values: dict[str, object] = {"input": self._input, "output": self._output, "tol": budget}
        values |= self.task.solver.options
        fields = re.compile(r"\{(" + "|".join(map(re.escape, values)) + r")\}")
        words = [
            fields.sub(lambda at: _argument_text(values[at[1]]), word)
            for word in self._command.words
        ]
        self._output.unlink(missing_ok=True)
        try:
            code = subprocess.run(words, cwd=self._folder, check=False).returncode
        except OSError as error:
            raise SlopebenchError(f"cannot start {words[0]}: {error.strerror}") from error
        if code:
            how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
            raise SlopebenchError(f"the command failed ({how})")
        if not self._output.exists():
            raise SlopebenchError("the command wrote nothing to {output}")
        points = len(list(path))
        xs, seconds, iterations = read_answer(self._output, monitor.size, points)
        for x in xs:
            yield Answer(x, iterations if points == 1 else None, seconds / points)


def _argument_text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
