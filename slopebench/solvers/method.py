"""What a solver is: something that advances an iterate."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from slopebench.model import clock
from slopebench.model.arrays import Floats
from slopebench.model.certificate import Accuracy, Iterate, Rule
from slopebench.model.designs.base import Design
from slopebench.model.losses.base import Loss
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters
from slopebench.model.weights import Multiple

# The paper stops its two baselines after this many iterations.
BASELINE_MAX_ITER = 50_000
# What counts as progress: a tenth off the error, or a fall of the objective that is not rounding.
ERROR_PROGRESS = 0.9
OBJECTIVE_PROGRESS = 1 - 1e-13


Weights = Floats | Multiple  # either is read by slicing


class Limits(NamedTuple):
    """When to give up."""

    iterations: int
    deadline: float  # on `clock.now`

    def expired(self) -> bool:
        return clock.passed(self.deadline)

    def left(self) -> float:
        """The seconds until the deadline."""
        return self.deadline - clock.now()


class Guesses(NamedTuple):
    """What a method takes for the solutions of some points of a path. None is checked yet."""

    points: Sequence[Clusters]
    images: Floats  # Ax, a row each
    steps: Sequence[int]  # the inner iterations


class Method(ABC):
    """One solver's state on one data set. Along a path it is kept from one point to the next."""

    description: ClassVar[str]
    defaults: ClassVar[dict[str, Any]] = {}  # the options, which are the constructor's keywords
    max_iter: ClassVar[int]
    guesses_first_point: ClassVar[bool] = False  # of a path: it can `anticipate` from nothing

    problem: Problem
    rule: Rule
    limits: Limits
    on_path = False  # it has more than one point to solve
    iterations = 0
    inner_iterations = 0
    z: Floats | None = None  # A times the x last returned, if the method has computed just that

    @classmethod
    def takes(cls, loss: type[Loss]) -> bool:
        """Whether it solves problems with this loss."""
        return loss.quadratic

    @classmethod
    def for_loss(cls, loss: type[Loss], options: Mapping[str, Any]) -> "Method":
        """The method, with no state yet, for a loss that it takes."""
        return cls(**options)

    def for_design(self, A: Design) -> "Method":
        """The method in the form that suits what a pass over this design costs."""
        return self

    def start(self, problem: Problem, rule: Rule, limits: Limits) -> None:
        """Take up a problem: the first one, or the same data with new weights."""
        self.problem, self.rule, self.limits = problem, rule, limits
        self.iterations = self.inner_iterations = 0
        self._least_error = self._least_objective = math.inf
        self._idle = 0

    @abstractmethod
    def advance(self, at: Iterate, accuracy: Accuracy) -> Clusters | None:
        """Iterate from `at` until the next check is due. None means that no progress is possible.

        `at` is the starting point, and after that the last point returned.
        """

    def abandon(self) -> None:  # noqa: B027
        """Drop what a step left half made, when it ran out of time."""

    def finish(self, weights: Floats, at: Iterate) -> None:  # noqa: B027
        """Note where a point of the path has ended."""

    def foresight(self) -> int:
        """How many further points of the path it would `anticipate` at once."""
        return 0

    def anticipate(
        self, path: Sequence[Weights], at: Iterate, missed: Sequence[Iterate], limits: Limits
    ) -> Guesses:
        """Guess the solutions of the next points, so that one pass over A can check them all.

        `missed` holds the guesses for these points that an earlier call made, if the first failed.
        """
        raise NotImplementedError

    def batch(self, size: int) -> Iterator[int]:
        """Count off at least one iteration and at most `size`, within the limits."""
        for k in range(size):
            self.iterations += 1
            yield k
            if self.iterations >= self.limits.iterations or self.limits.expired():
                return

    def stalled(self, accuracy: Accuracy, patience: int) -> bool:
        """Note a check; true after `patience` in a row that lowered neither error nor objective."""
        error, objective = self.rule.error(accuracy), accuracy.objective
        better = error < ERROR_PROGRESS * self._least_error
        if better:
            self._least_error = error
        if objective < OBJECTIVE_PROGRESS * self._least_objective:
            self._least_objective, better = objective, True
        self._idle = 0 if better else self._idle + 1
        return self._idle >= patience
