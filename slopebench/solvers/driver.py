"""The loop around every solver: it owns the clock, the limits, the stopping rule and the trace."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from slopebench.model.certificate import Accuracy, Iterate, Rule, evaluate, measure
from slopebench.model.problem import Problem
from slopebench.runtime import clock
from slopebench.solvers.method import Limits, Method
from slopebench.solvers.result import Progress, Status

# Apart from its latest point, the trace keeps one only when the iteration count has grown by this
# factor. That leaves about 200 points for 50,000 iterations.
TRACE_GROWTH = 1.04
# A solve goes on to this fraction of the tolerance, so that the rule still holds when someone else
# recomputes the certificate with different rounding.
TOLERANCE_MARGIN = 0.99


T = TypeVar("T")


class Outcome(NamedTuple):
    """Where a method stopped, and why."""

    at: Iterate
    accuracy: Accuracy
    status: Status


class Trace:
    """Records the accuracy at each check, thinned so that a long run has few points."""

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
    """Advance a method from `at` until the rule holds, a limit is reached or the method stalls.

    The accuracy of each x that the method returns is computed here, and not taken from the method.
    """
    method.start(problem, rule, limits)
    accuracy = measure(problem, at)
    while True:
        if trace is not None:
            trace.add(method.iterations, accuracy)
        x = None
        within = method.iterations < limits.iterations and not limits.expired()
        if within and TOLERANCE_MARGIN * rule.tol < rule.error(accuracy) < math.inf:
            x = within_time(method, limits, method.advance, at, accuracy)
        if x is None:
            return Outcome(at, accuracy, _status(rule.holds(accuracy), method.iterations, limits))
        at = evaluate(problem, x, method.z, method.fit)
        accuracy = measure(problem, at)


def within_time(
    method: Method, limits: Limits, step: Callable[..., T], *arguments: Any
) -> T | None:
    """Call a step of the method. Return None if the deadline interrupted it at a checkpoint."""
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
