"""The loop around every solver: it owns the clock, the limits, the stopping rule and the trace."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from slopebench.model.certificate import (
    Accuracy,
    Iterate,
    Rule,
    check_point,
    complete,
    evaluate,
    measure,
)
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters
from slopebench.model.threads import serial_blas
from slopebench.solvers.method import Limits, Method
from slopebench.solvers.result import Progress, Result, Status

# The trace keeps a check once the iterations have grown by this factor: 200 points in 50,000.
TRACE_GROWTH = 1.04
# Stop this far inside the tolerance, so that the rule also holds under another's rounding.
MARGIN = 0.99


class Outcome(NamedTuple):
    """Where a method stopped, and why."""

    at: Iterate
    accuracy: Accuracy
    status: Status


class Trace:
    """The accuracy over time."""

    def __init__(self, began: float) -> None:
        self._began = began
        self.points: list[Progress] = []

    def add(self, iteration: int, accuracy: Accuracy) -> None:
        points = self.points
        if len(points) > 1 and points[-1].iteration < TRACE_GROWTH * points[-2].iteration:
            points.pop()
        points.append(Progress(time.perf_counter() - self._began, iteration, *accuracy[:4]))


def drive(
    method: Method,
    problem: Problem,
    at: Iterate,
    rule: Rule,
    limits: Limits,
    trace: Trace | None = None,
) -> Outcome:
    """Advance a method until the rule holds. Each x it returns is evaluated afresh."""
    method.start(problem, rule, limits)
    accuracy = measure(problem, at)
    while True:
        if trace is not None:
            trace.add(method.iterations, accuracy)
        x = None
        within = method.iterations < limits.iterations and not limits.expired()
        if within and MARGIN * rule.tol < rule.error(accuracy) < math.inf:
            x = method.advance(at, accuracy)
        if x is None:
            return Outcome(at, accuracy, _status(rule.holds(accuracy), method.iterations, limits))
        at = evaluate(problem, x, method.z)
        accuracy = measure(problem, at)


def _status(solved: bool, iterations: int, limits: Limits) -> Status:
    if solved:
        return "solved"
    if iterations >= limits.iterations:
        return "max_iter"
    return "time_limit" if limits.expired() else "stalled"


def drive_path(
    method: Method,
    make: Callable[[Any], Problem],
    path: Iterable[Any],
    rule: Rule,
    x0: Any,
    max_iter: int,
    time_limit: float,
    budget: float,
) -> Iterator[Result]:
    """Solve for each weight sequence in turn, starting from the solution before.

    `time_limit` holds for each point, and `budget` for all of them together.
    """
    problem: Problem | None = None
    at: Iterate | None = None
    for weights in path:
        began = time.perf_counter()
        with serial_blas, np.errstate(all="ignore"):
            problem = make(weights) if problem is None else problem.with_weights(weights)
            n = problem.A.shape[1]
            if at is None:
                at = _first_iterate(problem, x0)
            trace, limits = Trace(began), Limits(max_iter, began + min(time_limit, budget))
            at, accuracy, status = drive(method, problem, at, rule, limits, trace)
            certificate = complete(problem, at, accuracy)
        seconds = time.perf_counter() - began
        budget -= seconds
        yield Result(
            **vars(certificate),
            status=status,
            iterations=method.iterations,
            inner_iterations=method.inner_iterations,
            n_features=n,
            support=at.x.support.copy(),  # a view would keep the sort's whole buffer alive
            values=at.x.values.copy(),
            trace=tuple(trace.points),
            seconds=seconds,
        )


def _first_iterate(problem: Problem, x0: Any) -> Iterate:
    """x0, unless zero is better. No relative gap can close on an optimum of 0 but at x = 0."""
    x = zero = Clusters.of(np.zeros(0))
    if x0 is not None:
        x = check_point("x0", x0, problem.A.shape[1])
        if not x.penalty(problem.weights) <= problem.loss.fit(np.zeros(problem.A.shape[0])).value:
            x = zero
    return evaluate(problem, x)
