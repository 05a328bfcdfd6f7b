"""The interface of a solver. A solver only advances an iterate: `driver` decides when to stop.

A *check* is the driver's test of the stopping rule. A *path* is a series of problems, its *points*,
that differ only in the penalty.

Along a path, a solver may also offer guesses for the solutions of several points at once. Checking
them together takes one pass over A, where solving them one by one would take a pass for each.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from slopebench.model.arrays import Floats
from slopebench.model.certificate import Accuracy, Iterate, Rule
from slopebench.model.designs.base import Design
from slopebench.model.losses.base import Fit, Loss
from slopebench.model.penalties.base import Penalty
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters
from slopebench.runtime import clock

# The paper (see `solvers.paper`) stops its baselines, ADMM and APG, after this many iterations.
BASELINE_MAX_ITER = 50_000
# A check shows progress if the error has fallen below this fraction of its least value so far,
ERROR_PROGRESS = 0.9
# or the objective below this fraction of its least value, which is more than rounding can cause.
OBJECTIVE_PROGRESS = 1 - 1e-13


class Limits(NamedTuple):
    """The limits at which a solve gives up."""

    iterations: int
    deadline: float  # a value of `clock.now()`

    def expired(self) -> bool:
        return clock.passed(self.deadline)

    def left(self) -> float:
        """Return the seconds until the deadline."""
        return self.deadline - clock.now()


class Guesses(NamedTuple):
    """A method's guesses for the solutions of the next points of a path, not yet certified."""

    points: Sequence[Clusters]
    images: Floats  # Ax for each point, as a row
    steps: Sequence[int]  # the inner iterations that each point took


class Method(ABC):
    """One solver's state on one data set. Along a path it is kept from one point to the next."""

    description: ClassVar[str]
    defaults: ClassVar[dict[str, Any]] = {}  # the options, which are the constructor's keywords
    max_iter: int
    guesses_first_point: ClassVar[bool] = False  # whether `anticipate` works with no solved point

    problem: Problem
    rule: Rule
    limits: Limits
    on_path = False  # whether there is more than one point to solve
    iterations = 0
    inner_iterations = 0
    z: Floats | None = None  # A times the x last returned, if the method has it already
    fit: Fit | None = None  # the loss at that z, likewise

    @classmethod
    def takes(cls, loss: type[Loss]) -> bool:
        """Whether the method solves problems with this loss."""
        return loss.quadratic

    @classmethod
    def for_loss(cls, loss: type[Loss], options: Mapping[str, Any]) -> "Method":
        """Return a new instance of the method, in the form that this loss needs."""
        return cls(**options)

    def for_design(self, A: Design) -> "Method":
        """Return the method to use on this design, which may differ if a pass over it is slow."""
        return self

    def start(self, problem: Problem, rule: Rule, limits: Limits) -> None:
        """Begin a problem: the first one, or the same data with a new penalty."""
        self.problem, self.rule, self.limits = problem, rule, limits
        self.iterations = self.inner_iterations = 0
        self._least_error = self._least_objective = math.inf
        self._idle_checks = 0

    @abstractmethod
    def advance(self, at: Iterate, accuracy: Accuracy) -> Clusters | None:
        """Iterate from `at` until the next check is due. None means that no progress is possible.

        `at` is the starting point, and after that the last point returned.
        """

    def abandon(self) -> None:  # noqa: B027
        """Discard any state that a step left inconsistent when the deadline interrupted it."""

    def finish(self, penalty: Penalty, at: Iterate) -> None:  # noqa: B027
        """Take note of the final iterate of a point of the path."""

    def foresight(self) -> int:
        """Return how many further points of the path the method wants to `anticipate` at once."""
        return 0

    def anticipate(
        self, path: Sequence[Penalty], at: Iterate, missed: Sequence[Iterate], limits: Limits
    ) -> Guesses | None:
        """Guess the solutions of the next points, so that one pass over A can check them all.

        If the last call's guess for the first of these points failed its check, `missed` holds that
        guess and those after it, evaluated on the whole problem. None means that the first of these
        points should be solved alone.
        """
        raise NotImplementedError

    def batch(self, size: int) -> Iterator[int]:
        """Yield once for each of up to `size` iterations, counting them, until a limit is met."""
        for k in range(size):
            self.iterations += 1
            yield k
            if self.iterations >= self.limits.iterations or self.limits.expired():
                return

    def stalled(self, accuracy: Accuracy, max_idle: int) -> bool:
        """Record a check. Return True after `max_idle` checks in a row that show no progress."""
        error, objective = self.rule.error(accuracy), accuracy.objective
        better = error < ERROR_PROGRESS * self._least_error
        if better:
            self._least_error = error
        if objective < OBJECTIVE_PROGRESS * self._least_objective:
            self._least_objective, better = objective, True
        self._idle_checks = 0 if better else self._idle_checks + 1
        return self._idle_checks >= max_idle
