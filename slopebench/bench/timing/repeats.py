"""One task inside a worker: warm up, time, certify, repeat."""

import importlib
import time
import traceback
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np

from slopebench.bench.adapters.base import Skipped, SolverAdapter
from slopebench.bench.adapters.factory import make_adapter
from slopebench.bench.code.builtin import PACKAGE
from slopebench.bench.config.weights import Sequences
from slopebench.bench.records.schema import TracePoint
from slopebench.bench.task import Outcome, Task
from slopebench.bench.timing.answers import NotFiniteAnswer
from slopebench.bench.timing.journal import Journal
from slopebench.bench.timing.monitor import Monitor, Watch
from slopebench.bench.timing.verify import checked_copy, verify
from slopebench.bench.workers.machine import peak_memory, reset_peak_memory
from slopebench.errors import SlopebenchError
from slopebench.model.arrays import Floats
from slopebench.model.designs.base import Design
from slopebench.model.memory import machine_memory
from slopebench.model.problem import make_problem
from slopebench.readers.dataset import Dataset

# A run shorter than a second is repeated: at least 3 times, and up to 15 while that takes less than
# half a second. A grid is not: its many rows average the noise out.
SHORT_SECONDS = 1.0
LEAST_REPEATS, MOST_REPEATS = 3, 15
REPEAT_SECONDS = 0.5
# The unit of speed, one A.T @ b, is the median of this many.
PRODUCT_REPEATS = 7
# BLAS's idle threads spin for about this long, and would take a core from the next run.
SPIN_SECONDS = 0.1


def time_task(task: Task, data: Dataset, watch: Watch, scratch: Path) -> Outcome:
    """Run a task. Whatever the solver raises becomes the outcome."""
    try:
        timer = _Timer(task, data, watch, make_adapter(task, data, scratch), Journal(scratch))
        reset_peak_memory()
        outcome = replace(timer.run(), peak_memory_bytes=peak_memory())
    except Skipped as reason:
        return Outcome("skipped", str(reason))
    except NotFiniteAnswer as error:
        return Outcome("nan", str(error))
    except MemoryError as error:
        traceback.print_exc()
        return Outcome("memory_limit", f"an allocation failed: {error}")
    except (Exception, SystemExit) as error:
        traceback.print_exc()  # into the log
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
    def __init__(
        self, task: Task, data: Dataset, watch: Watch, adapter: SolverAdapter, journal: Journal
    ) -> None:
        self._task, self._watch, self._adapter, self._journal = task, watch, adapter, journal
        self._problem = make_problem(data.A, data.b, np.ones, **adapter.model, **adapter.reference)
        self._path = Sequences(task.sweep, self._problem)
        self._signature = self._sign()
        adapter.use_path(self._path)

    def _sign(self) -> Floats:
        """Changes if A does, which C code can bring about in a read-only array too."""
        return self._problem.A.rmatvec(np.linspace(1, 2, self._problem.A.shape[0]))

    def run(self) -> Outcome:
        adapter = self._adapter
        self._prepare()
        outcome, began = self._climb()
        budget = outcome.budget
        if outcome.warm and adapter.can_restart_cold():
            self._prepare()
            outcome = replace(self._once(budget), ladder=outcome.ladder)
        while outcome.status == "solved" and self._repeat(
            outcome.times, time.perf_counter() - began
        ):
            if not adapter.can_restart_cold():
                outcome = replace(outcome, repeat_in_new_worker=True)
                break
            self._prepare()
            outcome = outcome.followed_by(self._once(budget))
        if budget is None:
            return outcome
        message = f"{outcome.message} at its own {adapter.budget_name}={budget:g}"
        return replace(outcome, message=message.strip())

    def _climb(self) -> tuple[Outcome, float]:
        """The last solve of its ladder, or its only one; and when that began."""
        adapter, rungs, unchanged = self._adapter, list[TracePoint](), 0
        ladder = adapter.ladder() if self._task.budget is None else [self._task.budget]
        outcome: Outcome | None = None
        for budget in [None] if ladder is None else ladder:
            cold, last, began = True, outcome, time.perf_counter()
            if last:
                # A curve from a callback is that of one solve, which the next replaces.
                rungs += [step for step in last.curves[0] if step.budget is not None]
                self._watch_warm_up()
                cold = adapter.prepare_rung()
            outcome = replace(self._once(budget), ladder=rungs)
            if outcome.status != "uncertified":
                return replace(outcome, warm=not cold and outcome.status == "solved"), began
            same = last and [p.gap for p in last.points] == [p.gap for p in outcome.points]
            if (unchanged := unchanged + 1 if same else 0) == adapter.patience:
                break
        if outcome is None:
            raise SlopebenchError("the solver's get_next gives nothing to try")
        return outcome, began

    def _watch_warm_up(self) -> None:
        if (allowed := self._adapter.warm_up_seconds) and (limit := self._task.time_limit):
            self._watch("its warm-up", limit + allowed)

    def _prepare(self) -> None:
        self._watch_warm_up()
        self._adapter.prepare()

    def _repeat(self, times: list[float], elapsed: float) -> bool:
        if self._task.sweep.kind == "grid" or times[0] >= SHORT_SECONDS:
            return False
        return len(times) < (MOST_REPEATS if elapsed < REPEAT_SECONDS else LEAST_REPEATS)

    def _once(self, budget: float | None) -> Outcome:
        """One timed solve, and the verdict on it."""
        task, adapter, problem = self._task, self._adapter, self._problem
        whole = adapter.path_at_once or task.sweep.kind == "single"
        path: Iterable[Floats] = list(self._path) if whole else self._path
        monitor = Monitor(task, problem, self._watch, self._journal, adapter.startup_seconds)
        answers, ends = [], [0.0]
        monitor.start()
        for answer in adapter.solve(path, budget, monitor):
            with monitor.paused(brief=True) as seconds:
                ends.append(seconds)
                answers.append(checked_copy(answer, monitor.size))
        self._watch("the certificate", None)
        adapter.finish()
        times, reported = np.diff(ends).tolist(), answers[0].seconds is not None
        if reported:
            times = [answer.seconds or 0.0 for answer in answers]
        elif adapter.path_at_once:
            times = [ends[-1] / len(times)] * len(times)
        if task.solver.plugin and not np.array_equal(self._signature, self._sign()):
            raise SlopebenchError("the solver wrote to A")
        outcome = verify(task, problem, self._path, answers, times)
        if monitor.capped and outcome.status == "uncertified":
            outcome = replace(outcome, status="max_iter", message="")
        if task.sweep.kind == "single" and not outcome.curves[0]:
            outcome = replace(outcome, curves=[self._curve(monitor, outcome, budget)])
        return replace(outcome, budget=budget, wall_times=ends[-1:] if reported else [])

    def _curve(self, monitor: Monitor, outcome: Outcome, budget: float | None) -> list[TracePoint]:
        """That of a solver which keeps none itself. It ends at the solution that was returned."""
        (point,), curve = outcome.points, monitor.curve
        last = TracePoint.of(point, None if curve else budget)
        if not curve and outcome.status == "uncertified":
            self._journal.add(last, point, outcome.solutions)
        return [*(curve[:-1] if curve and curve[-1].gap == last.gap else curve), last]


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
