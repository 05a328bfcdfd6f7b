"""The clock of one solve. It stops while a solver's callback has an iterate certified."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

from slopebench.bench.records.schema import Point, TracePoint
from slopebench.bench.task import Task
from slopebench.bench.timing.answers import checked_x, sparse_row
from slopebench.bench.timing.journal import Journal
from slopebench.model.arrays import Floats
from slopebench.model.certificate import Rule, certify
from slopebench.model.problem import Problem
from slopebench.model.threads import serial_blas

# With no time limit, this is what ends a solver that does not converge.
MAX_ITERATIONS = 1_000_000
# A curve has every call up to this one, and then one whenever the calls have grown by this factor.
ALL_CALLS, CURVE_GROWTH = 2000, 1.005
# The supervisor hears of the pauses once they add up to this, which is well within its grace.
UNTOLD_SECONDS = 0.1
# A pause may take this much longer than the time limit. A solver's own code runs in it too.
PAUSE_SECONDS = 60.0

# Tells the supervisor what begins and how many seconds it may take; None for no limit.
Watch = Callable[[str, float | None], None]


class Monitor:
    """`seconds` counts from `start`, without the pauses."""

    def __init__(
        self, task: Task, problem: Problem, watch: Watch, journal: Journal, startup: float
    ) -> None:
        self._task, self._problem, self._watch, self._journal = task, problem, watch, journal
        self._rule, self._limit = Rule(task.stop, task.tol), task.time_limit or math.inf
        self._startup, self.size = startup, problem.A.shape[1]
        self._counted = self._untold = 0.0
        self._quick = False  # whether the last certificate was
        self.curve: list[TracePoint] = []
        self.capped = False  # it was stopped for its iterations
        self.aim_at(problem.weights)

    def start(self) -> None:
        """Start the clock, or let it go on."""
        if self._counted < self._limit:  # or one that ignores its callback would never be killed
            left = self._limit + self._startup - self._counted
            self._watch("the solve", left if left < math.inf else None)
        self._untold, self._since = 0.0, perf_counter()

    def seconds(self) -> float:
        """The time on the clock."""
        return self._counted + perf_counter() - self._since

    @contextmanager
    def paused(self, *, brief: bool = False) -> Iterator[float]:
        """Stop the clock, and give the time on it. Unless `brief`, the supervisor is warned."""
        self._counted, began = self.seconds(), perf_counter()
        if not brief and self._counted < self._limit < math.inf:
            self._watch("the certificate", self._limit + PAUSE_SECONDS)
        try:
            yield self._counted
        finally:
            self._untold += perf_counter() - began
            if not brief or self._untold > UNTOLD_SECONDS:
                self.start()
            self._since = perf_counter()

    def aim_at(self, weights: Floats, first: int = 1) -> None:
        """Begin the next point of a path. Its first callback comes after `first` iterations."""
        self._weights, self._first = weights, first
        self._aimed: Problem | None = None
        self.iterations: int | None = None
        self.last: Floats | None = None

    def should_stop(self, iterate: Callable[[], Any]) -> bool:
        """Certify what `iterate` gives, if anything. Neither is timed."""
        with self.paused(brief=self._quick) as seconds:
            began = perf_counter()
            if (given := iterate()) is None:
                return seconds >= self._limit
            self.iterations = done = self._first if self.iterations is None else self.iterations + 1
            self.last = checked_x(given, self.size).copy()
            self._aimed = self._aimed or self._problem.with_weights(self._weights)
            with serial_blas:
                certificate = certify(self._aimed, self.last)
            solved, self.capped = self._rule.holds(certificate), done >= MAX_ITERATIONS
            if self._task.sweep.kind == "single":
                self._note(
                    Point(**vars(certificate), solved=solved, seconds=seconds, iterations=done)
                )
            self._quick = perf_counter() - began < UNTOLD_SECONDS
            return solved or self.capped or seconds >= self._limit

    def _note(self, point: Point) -> None:
        done, step = point.iterations or 0, None
        if not self.curve:
            self._journal.clear()
        if done <= ALL_CALLS or done >= CURVE_GROWTH * (self.curve[-1].iteration or 0):
            self.curve.append(step := TracePoint.of(point))
        assert self.last is not None
        self._journal.add(step, point, sparse_row(self.last))
