"""The loop around every solver: it owns the clock, the limits, the stopping rule and the trace."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from slopebench.model import clock
from slopebench.model.certificate import Accuracy, Iterate, Rule, evaluate, measure
from slopebench.model.problem import Problem
from slopebench.solvers.method import Limits, Method
from slopebench.solvers.result import Progress, Status

# The trace keeps a check once the iterations have grown by this factor: 200 points in 50,000.
TRACE_GROWTH = 1.04
# Stop this far inside the tolerance, so that the rule also holds under another's rounding.
MARGIN = 0.99


T = TypeVar("T")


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
        points.append(Progress(clock.now() - self._began, iteration, *accuracy[:4]))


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
            x = within_time(method, limits, method.advance, at, accuracy)
        if x is None:
            return Outcome(at, accuracy, _status(rule.holds(accuracy), method.iterations, limits))
        at = evaluate(problem, x, method.z)
        accuracy = measure(problem, at)


def within_time(
    method: Method, limits: Limits, step: Callable[..., T], *arguments: Any
) -> T | None:
    """What a method's step returns, or None if it gave up at a `clock.checkpoint`."""
    outer, clock.state.deadline = clock.state.deadline, limits.deadline
    try:
        return step(*arguments)
    except clock.OutOfTime:
        method.abandon()
        return None
    finally:
        clock.state.deadline = outer


def _status(solved: bool, iterations: int, limits: Limits) -> Status:
    if solved:
        return "solved"
    if iterations >= limits.iterations:
        return "max_iter"
    return "time_limit" if limits.expired() else "stalled"
