"""Carries out one task inside a worker: warm up, time the solve, certify it, and repeat it.

A solver that cannot stop by slopebench's rule first climbs a *ladder*: a series of fresh solves
(rungs), each with a tighter tolerance or more iterations (its *budget*), until an answer is
certified. Only the last rung is repeated. A time counts only if the solve started *cold*, that is,
with nothing cached from an earlier solve.
"""

import time
import traceback
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np

from slopebench.bench.adapters.base import Skipped, SolverAdapter
from slopebench.bench.adapters.benchopt import BenchoptAdapter
from slopebench.bench.adapters.builtin_and_peer import BuiltInAdapter, PeerAdapter
from slopebench.bench.adapters.command import CommandAdapter
from slopebench.bench.adapters.function import FunctionAdapter
from slopebench.bench.config.weights import Sequences
from slopebench.bench.errors import describe_error
from slopebench.bench.records.schema import TracePoint
from slopebench.bench.task import Outcome, Task
from slopebench.bench.timing.answers import NotFiniteAnswer
from slopebench.bench.timing.gains import Gains
from slopebench.bench.timing.journal import Journal
from slopebench.bench.timing.monitor import CERTIFICATE, WARM_UP, AnnouncePhase, Monitor
from slopebench.bench.timing.verify import checked_copy, verify
from slopebench.bench.workers.machine import peak_memory, reset_peak_memory
from slopebench.errors import SlopebenchError
from slopebench.model.arrays import Floats
from slopebench.model.designs.base import Design
from slopebench.model.preparation import make_problem
from slopebench.readers.dataset import Dataset
from slopebench.runtime.memory import machine_memory
from slopebench.solvers.peers import PEERS

# A solve that is shorter than this is repeated, and its median time is reported. The rows of a grid
# are not repeated, because there are enough of them to average out the noise.
SHORT_RUN_SECONDS = 1.0
# A short solve is timed at least this many times in all.
MIN_REPEATS = 3
# More repeats follow until they have taken this long in all, including their untimed work.
REPEAT_BUDGET_SECONDS = 0.5
# No solve is timed more often than this.
MAX_REPEATS = 15
# A plug-in is called a second time, to see whether it compiled on the clock, if its solve took a
# time in this range. A shorter one cannot hold much compiling, and a longer one is mostly work.
SECOND_CALL_SECONDS = (0.02, 60.0)
# A record has the time of one A.T @ b as a unit of speed. It is the median of this many products.
PRODUCT_REPEATS = 7
# BLAS's idle threads spin for about this long, and would take a core from the next run.
BLAS_SPIN_SECONDS = 0.1


def time_task(task: Task, data: Dataset, announce_phase: AnnouncePhase, scratch: Path) -> Outcome:
    """Run a task, and return its outcome. An exception in the solver becomes a failed outcome."""
    try:
        timer = _Timer(task, data, announce_phase, scratch)
        reset_peak_memory()
        outcome = replace(timer.run(), peak_memory_bytes=peak_memory())
        outcome = timer.with_second_call(outcome)
    except Skipped as reason:
        return Outcome("skipped", str(reason))
    except NotFiniteAnswer as error:
        return Outcome("nan", str(error))
    except MemoryError as error:
        traceback.print_exc()
        return Outcome("memory_limit", f"an allocation failed: {error}".removesuffix(": "))
    except (Exception, SystemExit) as error:
        traceback.print_exc()  # standard error goes to the worker's log
        return Outcome("error", describe_error(error))
    return replace(outcome, product_seconds=_product_seconds(task, data))


def _make_adapter(task: Task, data: Dataset, scratch: Path) -> SolverAdapter:
    """Return the adapter for the task's solver. `scratch` is the worker's temporary folder."""
    solver = task.solver
    if solver.command:
        return CommandAdapter(task, data, scratch)
    if solver.plugin:
        return (BenchoptAdapter if solver.plugin.benchopt else FunctionAdapter)(task, data, scratch)
    return (PeerAdapter if solver.name in PEERS else BuiltInAdapter)(task, data)


class _Timer:
    """Runs and times the solves of one task: its ladder, if it has one, and its repeats."""

    def __init__(
        self, task: Task, data: Dataset, announce_phase: AnnouncePhase, scratch: Path
    ) -> None:
        self._task, self._announce_phase, self._journal = task, announce_phase, Journal(scratch)
        self._adapter = adapter = _make_adapter(task, data, scratch)
        self._problem = make_problem(data.A, data.b, np.ones, **adapter.model, **adapter.reference)
        self._path = Sequences(task.sweep, self._problem)
        self._original_checksum = self._matrix_checksum()
        adapter.use_path(self._path)

    def _matrix_checksum(self) -> Floats:
        """Return a product that reveals a change to A: C code can write to read-only arrays."""
        return self._problem.A.rmatvec(np.linspace(1, 2, self._problem.A.shape[0]))

    def run(self) -> Outcome:
        """Climb the ladder, redo the last rung if it was not cold, and repeat a short solve."""
        adapter = self._adapter
        self._prepare()
        outcome, began = self._climb_ladder()
        budget = outcome.budget
        if outcome.warm and adapter.can_restart_cold():
            self._prepare()
            outcome = replace(self._solve_once(budget), ladder=outcome.ladder)
        while outcome.status == "solved" and self._needs_repeat(
            outcome.times, time.perf_counter() - began
        ):
            if not adapter.can_restart_cold():
                outcome = replace(outcome, repeat_in_new_worker=True)
                break
            self._prepare()
            outcome = outcome.followed_by(self._solve_once(budget))
        if budget is None:
            return outcome
        message = f"{outcome.message} at its own {adapter.budget_name}={budget:g}"
        return replace(outcome, message=message.strip())

    def with_second_call(self, outcome: Outcome) -> Outcome:
        """Time one more solve of a plug-in with no fresh import, so that it keeps what it compiled.

        That time is only evidence. It is not taken where a limit could kill the solve, and an
        exception in it does not fail the run.
        """
        task, (least, most), seconds = self._task, SECOND_CALL_SECONDS, outcome.times[-1]
        most = min(most, (task.time_limit or np.inf) / 2)
        final = outcome.status == "solved" and not outcome.warm and task.sweep.kind != "grid"
        if outcome.warm_up and final and not task.memory_limit and least <= seconds <= most:
            with suppress(Exception, SystemExit):
                if (again := self._solve_once(outcome.budget)).status == "solved":
                    update = {"second_call_seconds": again.times[0]}
                    return replace(outcome, warm_up=outcome.warm_up.model_copy(update=update))
        return outcome

    def _climb_ladder(self) -> tuple[Outcome, float]:
        """Solve with each budget in turn, until one is certified, fails, or gains no more.

        Return the outcome of the last solve, and the `perf_counter` time at which its rung began. A
        solver with no ladder is run once.
        """
        adapter, rungs, gains = self._adapter, list[TracePoint](), Gains(self._task.tol)
        ladder = adapter.ladder() if self._task.budget is None else [self._task.budget]
        outcome: Outcome | None = None
        for budget in [None] if ladder is None else ladder:
            cold, last, began = True, outcome, time.perf_counter()
            if last:
                # Keep the previous rung's end point. A curve from a callback has no budgets, and is
                # replaced by the curve of the next solve.
                rungs += [step for step in last.curves[0] if step.budget is not None]
                self._announce_warm_up()
                cold = adapter.prepare_rung()
            outcome = replace(self._solve_once(budget), ladder=rungs)
            if outcome.status != "uncertified":
                return replace(outcome, warm=not cold and outcome.status == "solved"), began
            gains.add(outcome.points, budget if adapter.budget_name == "tol" else None)
            if gains.rungs_since_last == adapter.max_idle_rungs:
                message = f"{adapter.max_idle_rungs} rungs gained nothing: {outcome.message}"
                return replace(outcome, message=message), began
        if outcome is None:
            raise SlopebenchError("the solver's get_next gives nothing to try")
        return outcome, began

    def _announce_warm_up(self) -> None:
        if (allowed := self._adapter.warm_up_seconds) and (limit := self._task.time_limit):
            self._announce_phase(WARM_UP, limit + allowed)

    def _prepare(self) -> None:
        self._announce_warm_up()
        self._adapter.prepare()

    def _needs_repeat(self, times: list[float], elapsed: float) -> bool:
        if self._task.sweep.kind == "grid" or times[0] >= SHORT_RUN_SECONDS:
            return False
        return len(times) < (MAX_REPEATS if elapsed < REPEAT_BUDGET_SECONDS else MIN_REPEATS)

    def _solve_once(self, budget: float | None) -> Outcome:
        """Run one timed solve of the whole sweep, and return its verified outcome."""
        task, adapter, problem = self._task, self._adapter, self._problem
        whole = adapter.path_at_once or task.sweep.kind == "single"
        path: Iterable[Floats] = list(self._path) if whole else self._path
        monitor = Monitor(
            task, problem, self._announce_phase, self._journal, adapter.startup_seconds
        )
        answers, ends = [], [0.0]
        monitor.start()
        for answer in adapter.solve(path, budget, monitor):
            with monitor.paused(brief=True) as seconds:
                ends.append(seconds)
                answers.append(checked_copy(answer, monitor.size))
        self._announce_phase(CERTIFICATE, None)
        adapter.finish()
        times, reported = np.diff(ends).tolist(), answers[0].seconds is not None
        if reported:
            times = [answer.seconds or 0.0 for answer in answers]
        elif adapter.path_at_once:
            times = [ends[-1] / len(times)] * len(times)
        if task.solver.plugin and not np.array_equal(
            self._original_checksum, self._matrix_checksum()
        ):
            raise SlopebenchError("the solver wrote to A")
        outcome = verify(task, problem, self._path, answers, times)
        if monitor.hit_max_iterations and outcome.status == "uncertified":
            outcome = replace(outcome, status="max_iter", message="")
        if task.sweep.kind == "single" and not outcome.curves[0]:
            outcome = replace(outcome, curves=[self._curve(monitor, outcome, budget)])
        if monitor.curve:
            self._journal.clear()  # these iterates must not pass for those of a later solve
        return replace(
            outcome, budget=budget, wall_times=ends[-1:] if reported else [],
            cpu_times=[monitor.cpu_seconds], warm_up=adapter.warm_up_record,
        )  # fmt: skip

    def _curve(self, monitor: Monitor, outcome: Outcome, budget: float | None) -> list[TracePoint]:
        """Return the curve of a solver that has no trace of its own.

        The curve has the iterates from the callback, if any, and ends at the returned solution.
        """
        (point,), curve = outcome.points, monitor.curve
        last = TracePoint.of(point, None if curve else budget)
        if not curve and outcome.status == "uncertified":
            # Save this rung's answer, in case the worker is killed during a later rung.
            self._journal.add(last, point, outcome.solutions)
        return [*(curve[:-1] if curve and curve[-1].gap == last.gap else curve), last]


def _product_seconds(task: Task, data: Dataset) -> float | None:
    """Return the median time of NumPy's or SciPy's A.T @ b.

    A `Design` is first made dense. Return None instead if the run has a memory limit, or if the
    dense matrix would take over an eighth of the machine's memory.
    """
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
    time.sleep(BLAS_SPIN_SECONDS)
    return median(times)
