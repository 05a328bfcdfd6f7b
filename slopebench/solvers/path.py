"""A path of problems on the same data: each point is solved from the one before, and certified.

A point is either solved alone, with a check after every step, or guessed in a batch with the next
few, which one pass over A then checks together. A single `solve` is a path of one point.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from itertools import islice
from typing import Any

import numpy as np

from slopebench.model.certificate import (
    Accuracy,
    Iterate,
    Rule,
    certificate_fields,
    check_point,
    evaluate,
    evaluate_all,
    measure,
)
from slopebench.model.problem import Problem
from slopebench.model.solution import nonzeros_of
from slopebench.model.sorted_l1 import ZERO, Clusters
from slopebench.runtime import clock
from slopebench.runtime.blas import serial_blas
from slopebench.solvers.driver import TOLERANCE_MARGIN, Trace, drive, within_time
from slopebench.solvers.method import Limits, Method
from slopebench.solvers.result import Progress, Result, Status

# A gradient of up to this many entries stays a view of its batch's array. A longer one is copied,
# so that it does not keep the whole batch in memory.
MAX_SHARED_GRADIENT = 1000
# After this many failed guesses for a point, it is solved alone.
MAX_MISSES = 2


class Path:
    """Runs a method along a path. `time_limit` is in seconds for each point, `budget` for all."""

    _problem: Problem
    _at: Iterate

    def __init__(
        self,
        method: Method,
        rule: Rule,
        max_iter: int,
        time_limit: float = math.inf,
        budget: float = math.inf,
        *,
        paper: bool = True,
    ) -> None:
        """If `paper` is false, the results skip two measures: `eta_kkt` is NaN and `nnz` is 0."""
        self._method, self._rule, self._paper = method, rule, paper
        self._max_iter, self._time_limit, self._budget = max_iter, time_limit, budget
        self._waiting: deque[Any] = deque()  # the penalties or weights of the unsolved points
        self._missed: list[Iterate] = []  # the last batch's guesses, from the first that failed
        self._misses = 0  # the number of failed guesses for the first waiting point
        self._declined = False  # whether the method has made no guess for that point
        self._seconds_spent = 0.0  # the seconds already spent on that point

    def results(
        self, make: Callable[[Any], Problem], path: Iterable[Any], x0: Any
    ) -> Iterator[Result]:
        """Yield a result for each `Penalty` or sequence of weights in `path`.

        `make` builds the problem from the first.
        """
        # A generator may yield the same array each time with new values, so its items are copied.
        source = iter(path) if isinstance(path, list | tuple | np.ndarray) else map(copy, path)
        for first in islice(source, 1):
            began = clock.now()
            with serial_blas, np.errstate(all="ignore"):
                self._problem = make(first)
                self._method = self._method.for_design(self._problem.A)
                self._at = _first_iterate(self._problem, x0)
                self._method.on_path = bool(self._look_ahead(source, 1))
                if self._method.guesses_first_point and self._method.on_path:
                    self._method.start(self._problem, self._rule, self._limits(began))
                    self._waiting.appendleft(first)
                    results, self._seconds_spent = [], clock.now() - began
                else:
                    results = [self._solve(began)]
            yield from results
        while self._look_ahead(source, 1):
            count = self._method.foresight() if self._may_guess() else 0
            count = self._look_ahead(source, count)
            began = clock.now() - self._seconds_spent
            with serial_blas, np.errstate(all="ignore"):
                if count:
                    results = self._guess(count, began)
                else:
                    penalty = self._problem.as_penalty(self._waiting.popleft())
                    self._problem = self._problem.with_penalty(penalty)
                    results = [self._solve(began)]
            yield from results

    def _look_ahead(self, source: Iterator[Any], count: int) -> int:
        """Queue points from `source` until `count` wait. Return `count`, or fewer at its end."""
        self._waiting.extend(islice(source, max(0, count - len(self._waiting))))
        return min(count, len(self._waiting))

    def _may_guess(self) -> bool:
        """Return whether to try a batch. A gradient of zero points to no column to solve on."""
        return (
            not self._declined
            and bool(self._at.g.any())
            and self._misses < min(MAX_MISSES, self._max_iter)
            and min(self._time_limit, self._budget) > 0
        )

    def _limits(self, began: float) -> Limits:
        return Limits(self._max_iter - self._misses, began + min(self._time_limit, self._budget))

    def _solve(self, began: float) -> Result:
        """Solve one point, with a check after every step. Its time counts from `began`."""
        method, problem, trace = self._method, self._problem, Trace(began)
        outcome = drive(method, problem, self._at, self._rule, self._limits(began), trace)
        self._at = outcome.at
        fields = self._finish(problem, *outcome, method.iterations, method.inner_iterations)
        for name in ("support", "values"):  # a view would keep a sort's whole buffer alive
            fields[name] = fields[name].copy()
        seconds = clock.now() - began
        self._budget -= seconds
        return Result.of(fields, seconds, tuple(trace.points))

    def _guess(self, count: int, began: float) -> list[Result]:
        """Guess `count` points and check them together. Return those before the first failure."""
        rule, limits = self._rule, self._limits(began)
        path = list(map(self._problem.as_penalty, islice(self._waiting, count)))
        guesses = within_time(
            self._method, limits, self._method.anticipate, path, self._at, self._missed, limits
        )
        self._missed = []  # frees the last batch's gradients before the next are computed
        iterates = evaluate_all(self._problem, guesses.points, guesses.images) if guesses else []
        done = []
        for penalty, at, steps in zip(
            path, iterates, guesses.steps if guesses else (), strict=False
        ):
            problem = self._problem.with_penalty(penalty)
            if at.g.size > MAX_SHARED_GRADIENT:
                at = at._replace(g=at.g.copy())
            accuracy = measure(problem, at)
            self._at = at if accuracy.gap < math.inf else self._at
            if not rule.error(accuracy) <= TOLERANCE_MARGIN * rule.tol:
                break
            self._waiting.popleft()
            done.append(self._finish(problem, at, accuracy, "solved", 1, steps))
        self._missed = iterates[len(done) :]
        self._misses += bool(self._missed)
        self._declined = not iterates
        # Each guess is charged an equal share of the time. The shares of the guesses that were not
        # accepted go to the first point that is still unsolved.
        share = (clock.now() - began) / max(1, len(iterates))
        self._seconds_spent = share * (max(1, len(iterates)) - len(done))
        self._budget -= share * len(done)
        return [Result.of(fields, share, (_progress(share, fields),)) for fields in done]

    def _finish(
        self,
        problem: Problem,
        at: Iterate,
        accuracy: Accuracy,
        status: Status,
        iterations: int,
        steps: int,
    ) -> dict[str, Any]:
        """Return the fields of a point's result other than its times, and move on to the next."""
        self._method.finish(problem.penalty, at)
        fields = certificate_fields(problem, at, accuracy, paper=self._paper)
        support, values = nonzeros_of(problem, at.x, at.fit)
        fields.update(
            status=status,
            iterations=iterations + self._misses,
            inner_iterations=steps,
            n_features=at.g.size,
            support=support,
            values=values,
        )
        self._missed, self._misses, self._declined, self._seconds_spent = [], 0, False, 0.0
        return fields


def _progress(seconds: float, fields: dict[str, Any]) -> Progress:
    measures = fields["objective"], fields["gap"], fields["eta_g"], fields["eta_d"]
    return Progress(seconds, fields["iterations"], *measures)


def _first_iterate(problem: Problem, x0: Any) -> Iterate:
    """Start from x0, unless its penalty alone exceeds the objective at zero.

    That matters if the optimal objective is 0, as the relative gap then closes only at x = 0.
    """
    zeros = np.zeros(problem.A.shape[0])
    if x0 is not None:
        x = check_point("x0", x0, problem.A.shape[1])
        if problem.origin and problem.origin.free is not None:
            start = x.dense(problem.A.shape[1]).reshape(problem.loss.outputs, -1)
            start[:, problem.origin.free] = 0.0
            x = Clusters.of(start.ravel())
        at_zero = problem.origin.fit if problem.origin else problem.loss.fit(zeros)
        if x.support.size and problem.penalty.value(x) <= at_zero.value:
            return evaluate(problem, x)
    return Iterate(ZERO, zeros, *problem.at_zero())
