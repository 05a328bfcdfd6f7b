"""One task inside a worker: warm up, time, certify, repeat."""

import importlib
import time
import traceback
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np

from slopebench.bench.code.builtin import PACKAGE
from slopebench.bench.config.weights import Sequences
from slopebench.bench.task import Outcome, Task
from slopebench.bench.timing.adapters import SolverAdapter, make_adapter
from slopebench.bench.timing.verify import NotFiniteAnswer, checked_copy, verify
from slopebench.bench.workers.machine import peak_memory, reset_peak_memory
from slopebench.datasets.dataset import Dataset
from slopebench.errors import SlopebenchError
from slopebench.model.arrays import Floats
from slopebench.model.designs.base import Design
from slopebench.model.memory import machine_memory
from slopebench.model.problem import make_problem

# A run shorter than a second is repeated: at least 3 times, and up to 15 while that takes less than
# half a second. A grid is not: its many rows average the noise out.
SHORT_SECONDS = 1.0
LEAST_REPEATS, MOST_REPEATS = 3, 15
REPEAT_SECONDS = 0.5
# A plug-in's import and warm-up may take this much longer than the time limit.
WARM_UP_SECONDS = 10.0
# The unit of speed, one A.T @ b, is the median of this many.
PRODUCT_REPEATS = 7
# BLAS's idle threads spin for about this long, and would take a core from the next run.
SPIN_SECONDS = 0.1

# Tells the supervisor what begins and how many seconds it may take; None for no limit.
Watch = Callable[[str, float | None], None]


def time_task(task: Task, data: Dataset, watch: Watch, scratch: Path) -> Outcome:
    """Run a task. Whatever the solver raises becomes the outcome."""
    try:
        timer = _Timer(task, data, watch, make_adapter(task, data, scratch))
        reset_peak_memory()
        outcome = replace(timer.run(), peak_memory_bytes=peak_memory())
    except NotFiniteAnswer as error:
        return Outcome("nan", str(error))
    except MemoryError as error:
        return Outcome("memory_limit", f"an allocation failed: {error}")
    except (Exception, SystemExit) as error:
        return Outcome("error", describe_error(error))
    return replace(outcome, product_seconds=_product_seconds(task, data))


def describe_error(error: BaseException) -> str:
    """An exception in a line, with the last place outside slopebench that it passed."""
    if isinstance(error, SlopebenchError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    foreign = [frame for frame in frames if not _is_ours(frame.filename)]
    frame = foreign[0] if foreign else frames[-1]
    return f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})"


def _is_ours(file: str) -> bool:
    """Whether a frame is slopebench's, or of the import machinery that loads a plug-in for it."""
    return Path(file).is_relative_to(PACKAGE) or file.startswith(
        ("<frozen import", importlib.__file__)
    )


class _Timer:
    def __init__(self, task: Task, data: Dataset, watch: Watch, adapter: SolverAdapter) -> None:
        self._task, self._watch, self._adapter = task, watch, adapter
        self._problem = make_problem(data.A, data.b, np.ones, **adapter.model, **adapter.reference)
        self._path = Sequences(task.sweep, self._problem)
        self._signature = self._sign()

    def _sign(self) -> Floats:
        """Changes if A does, which C code can bring about in a read-only array too."""
        return self._problem.A.rmatvec(np.linspace(1, 2, self._problem.A.shape[0]))

    def run(self) -> Outcome:
        tolerances = self._adapter.tolerances
        for tol in tolerances:
            began, outcome = time.perf_counter(), self._once(tol)
            if outcome.status != "uncertified":
                break
        while outcome.status == "solved" and self._repeat(
            outcome.times, time.perf_counter() - began
        ):
            if not self._adapter.can_restart_cold():
                return replace(outcome, repeat_in_new_worker=True)
            outcome = outcome.followed_by(self._once(tol))
        if len(tolerances) > 1:
            outcome = replace(outcome, message=f"{outcome.message} at its own tol={tol:g}".strip())
        return outcome

    def _repeat(self, times: list[float], elapsed: float) -> bool:
        if self._task.sweep.kind == "grid" or times[0] >= SHORT_SECONDS:
            return False
        return len(times) < (MOST_REPEATS if elapsed < REPEAT_SECONDS else LEAST_REPEATS)

    def _once(self, tol: float) -> Outcome:
        """One timed solve from a cold start, and the verdict on it."""
        task, adapter, limit = self._task, self._adapter, self._task.time_limit
        if adapter.is_plugin:
            self._watch("its warm-up", limit and limit + WARM_UP_SECONDS)
        adapter.prepare()
        whole = adapter.path_at_once or task.sweep.kind == "single"
        path: Iterable[Floats] = list(self._path) if whole else self._path
        answers, times = [], []
        self._watch("the solve", limit)
        began = time.perf_counter()
        for answer in adapter.solve(path, tol):
            times.append(time.perf_counter() - began)
            answers.append(checked_copy(answer, self._problem.A.shape[1]))
            began = time.perf_counter()
        self._watch("the certificate", None)
        adapter.finish()
        if adapter.path_at_once:
            times = [sum(times) / len(times)] * len(times)
        if adapter.is_plugin and not np.array_equal(self._signature, self._sign()):
            raise SlopebenchError("the solver wrote to A")
        return verify(task, self._problem, self._path, answers, times)


def _product_seconds(task: Task, data: Dataset) -> float | None:
    """The time of NumPy's or SciPy's own product with the stored matrix, if that can be had."""
    A = data.A
    if isinstance(A, Design):
        if task.memory_limit or 8 * A.shape[0] * A.shape[1] > machine_memory() / 8:
            return None
        A = A.toarray()
    times = []
    for _ in range(PRODUCT_REPEATS):
        began = time.perf_counter()
        A.T @ data.b
        times.append(time.perf_counter() - began)
    time.sleep(SPIN_SECONDS)
    return median(times)
