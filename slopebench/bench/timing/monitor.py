"""Times one solve, and certifies the iterates that the solver passes to its callback.

The clock is paused while an iterate is certified. The supervisor, which is the parent process,
kills the worker at a deadline, so it must be told of pauses in order to extend that deadline.
"""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter, process_time
from typing import Any

from slopebench.bench.records.schema import Point, TracePoint
from slopebench.bench.task import Task
from slopebench.bench.timing.answers import checked_x, sparse_row
from slopebench.bench.timing.journal import Journal
from slopebench.model.arrays import Floats
from slopebench.model.certificate import Rule, certify
from slopebench.model.problem import Problem
from slopebench.runtime.blas import serial_blas

# A solver is stopped after this many iterations, so that it ends even with no time limit.
MAX_ITERATIONS = 1_000_000
# The curve of accuracy against time has a point for every iteration up to this one.
FULL_CURVE_ITERATIONS = 2000
# After that, the curve gets a point whenever the iteration count has grown by this factor.
CURVE_GROWTH = 1.005
# Brief pauses are reported to the supervisor only once they add up to this. It is well below the
# grace period that the supervisor adds to each deadline.
MAX_UNREPORTED_SECONDS = 0.1
# A pause may last this much longer than the time limit. It needs a limit because the solver's code,
# such as a benchopt class's `get_result`, also runs during pauses.
PAUSE_SECONDS = 60.0

# The phases of a run, as a message names them. Only the solve is timed.
WARM_UP, SOLVE, CERTIFICATE = "its import or warm-up", "the solve", "the certificate"

# Tells the supervisor the name of the phase that begins, and its limit in seconds or None.
AnnouncePhase = Callable[[str, float | None], None]


def _cpu_clock() -> float:
    """Return the processor seconds of all threads, and of the child processes that have ended."""
    times = os.times()
    return process_time() + times.children_user + times.children_system


class Monitor:
    """The clock and the stopping test of one solve. Its time leaves out the pauses.

    `startup` is the seconds beyond the time limit that the solver gets to start a program.
    `size` is the length of x. `iterations` and `last_x` come from the latest callback for the
    current weight sequence, and are None before the first. `cpu_seconds` is the processor time up
    to the latest pause.
    """

    def __init__(
        self,
        task: Task,
        problem: Problem,
        announce_phase: AnnouncePhase,
        journal: Journal,
        startup: float,
    ) -> None:
        self._task, self._problem = task, problem
        self._announce_phase, self._journal = announce_phase, journal
        self._rule, self._limit = Rule(task.stop, task.tol), task.time_limit or math.inf
        self._startup, self.size = startup, problem.A.shape[1]
        self._elapsed = self._unreported = self.cpu_seconds = 0.0
        self._last_check_was_quick = False  # if so, the next pause is expected to be brief
        self.curve: list[TracePoint] = []
        self.hit_max_iterations = False  # whether the solver has reached MAX_ITERATIONS
        self.begin_point(problem.penalty.weights)

    def start(self) -> None:
        """Start or resume the clock, and tell the supervisor how much time is left."""
        # Past the limit, set no new deadline: a solver that ignores its callback must be killed.
        if self._elapsed < self._limit:
            left = self._limit + self._startup - self._elapsed
            self._announce_phase(SOLVE, left if left < math.inf else None)
        self._unreported = 0.0
        self._resume()

    def _resume(self) -> None:
        self._cpu_at_resume = _cpu_clock()
        self._resumed_at = perf_counter()

    def seconds(self) -> float:
        """Return the seconds since the first `start`, without the pauses."""
        return self._elapsed + perf_counter() - self._resumed_at

    @contextmanager
    def paused(
        self, *, brief: bool = False, phase: str = CERTIFICATE, allowance: float = PAUSE_SECONDS
    ) -> Iterator[float]:
        """Stop the clock for the duration of the block, and yield the seconds so far.

        Unless the pause is `brief`, the supervisor is told beforehand that this `phase` begins, and
        may take `allowance` seconds more than the time limit.
        """
        self._elapsed, began = self.seconds(), perf_counter()
        self.cpu_seconds += _cpu_clock() - self._cpu_at_resume
        if not brief and self._elapsed < self._limit < math.inf:
            self._announce_phase(phase, self._limit + allowance)
        try:
            yield self._elapsed
        finally:
            self._unreported += perf_counter() - began
            if not brief or self._unreported > MAX_UNREPORTED_SECONDS:
                self.start()
            self._resume()

    def begin_point(self, weights: Floats, first: int = 1) -> None:
        """Switch to the next weight sequence. Its first callback counts as iteration `first`."""
        self._weights, self._first_iteration = weights, first
        self._point_problem: Problem | None = None
        self.iterations: int | None = None
        self.last_x: Floats | None = None

    def should_stop(self, iterate: Callable[[], Any]) -> bool:
        """Return whether the solver should stop: it has converged, or has reached a limit.

        `iterate` returns the current x, or None if there is none. Neither that call nor the
        certificate of x is timed, so the caller must have computed any lazy array.
        """
        with self.paused(brief=self._last_check_was_quick) as seconds:
            began = perf_counter()
            if (given := iterate()) is None:
                return seconds >= self._limit
            self.iterations = done = (
                self._first_iteration if self.iterations is None else self.iterations + 1
            )
            self.last_x = checked_x(given, self.size).copy()
            self._point_problem = self._point_problem or self._problem.with_weights(self._weights)
            with serial_blas:
                certificate = certify(self._point_problem, self.last_x)
            solved, self.hit_max_iterations = self._rule.holds(certificate), done >= MAX_ITERATIONS
            if self._task.sweep.kind == "single":
                self._save_progress(
                    Point(**vars(certificate), solved=solved, seconds=seconds, iterations=done)
                )
            self._last_check_was_quick = perf_counter() - began < MAX_UNREPORTED_SECONDS
            return solved or self.hit_max_iterations or seconds >= self._limit

    def _save_progress(self, point: Point) -> None:
        """Save the latest iterate in the journal, and add it to the curve if a point is due."""
        done, step = point.iterations or 0, None
        if not self.curve:
            self._journal.clear()
        if done <= FULL_CURVE_ITERATIONS or done >= CURVE_GROWTH * (self.curve[-1].iteration or 0):
            self.curve.append(step := TracePoint.of(point))
        assert self.last_x is not None
        self._journal.add(step, point, sparse_row(self.last_x))
