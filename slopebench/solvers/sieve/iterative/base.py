"""What FISTA and the splitting method share: they run in stretches, and learn their own pace."""

import math
from abc import abstractmethod

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.solvers.sieve.hessian.hessian import Hessian
from slopebench.solvers.sieve.iterative.scaled_prox import Metric
from slopebench.solvers.sieve.subproblem import InnerMethod, Point, Subproblem

# An iteration costs this much beside its products: once, and for each column.
ITERATION_OVERHEAD, COLUMN_OVERHEAD = 300_000, 100
# The choice of method is made again after this many iterations, or this share of those so far.
STRETCH, STRETCH_SHARE = 40, 0.25
# A method that solved the last subproblem may begin with this many times the iterations it took.
TRUST = 1.5
# The metric, the first step size and the last check in float64 cost about this many iterations.
ENDING = 8
# A method that has gained less than this many digits is charged as if it had gained them.
LEAST_DIGITS = 0.5
# New columns first raise the error, so a new subproblem is charged for this many digits at least.
FIRST_DIGITS = 1.0
# After a failure, it is tried again only if it looks this much cheaper.
DISTRUST = 4.0
# Pivoting takes about this many steps for each change that an iterative method made in a stretch.
STEPS_PER_CHANGE = 2
# And this share of the clusters change later still.
UNSETTLED_SHARE = 0.03


class Iterative(InnerMethod):
    """Each digit costs it about as many iterations as the last."""

    def __init__(self) -> None:
        self._pace = 1.0  # iterations a digit, over what `usual_pace` says
        self._task: Subproblem | None = None
        self._failed = False  # another method had to take over, with less than a digit gained
        self._last: Point | None = None
        self._last_solve = 0  # its iterations on the last subproblem, if it solved that
        self._metric_of: tuple[Hessian, int] | None = None

    @abstractmethod
    def usual_pace(self, task: Subproblem) -> float:
        """The iterations that a digit takes on a typical problem of this shape."""

    @abstractmethod
    def product_cost(self, task: Subproblem) -> float:
        """That of an iteration's products."""

    def setup_cost(self, task: Subproblem) -> float:
        """What it needs before it can iterate."""
        return 0.0

    @abstractmethod
    def restart(self, task: Subproblem) -> None:
        """Take up the task's point."""

    @abstractmethod
    def iterate(self, task: Subproblem, count: int) -> int:
        """Move the task's point, in at most about `count` iterations. Returns how many."""

    def _iteration_cost(self, task: Subproblem) -> float:
        return self.product_cost(task) + ITERATION_OVERHEAD + COLUMN_OVERHEAD * task.point.x.size

    def cost(self, task: Subproblem) -> float:
        pace = self._pace * self.usual_pace(task)
        if self._failed and task is not self._task:
            pace *= DISTRUST
        iterations = pace * max(task.digits(), LEAST_DIGITS if task is self._task else FIRST_DIGITS)
        setup = self.setup_cost(task) + task.hessian.rough_setup_cost() / task.horizon
        return setup + (iterations + ENDING) * self._iteration_cost(task)

    def run(self, task: Subproblem, budget: float) -> bool:
        if task is not self._task:
            self._task, self._iterations, self._digits = task, 0, 0.0
            task.aim_further(self._pace * self.usual_pace(task) * self._iteration_cost(task))
        if self._metric_of != (task.hessian, task.hessian.set.version):
            self._metric_of = task.hessian, task.hessian.set.version
            self.metric = Metric(task.hessian.diagonal())
        task.work += self.setup_cost(task)
        if task.point is not self._last or not self._iterations:
            self.restart(task)
        start, error = task.point, task.error()
        stretch = STRETCH_SHARE * self._iterations or TRUST * self._last_solve
        count = self.iterate(task, max(STRETCH, int(stretch)))
        self._last = task.point
        task.steps += count
        task.work += count * self._iteration_cost(task)
        self._iterations += count
        solved = task.error() <= task.aim()
        if 0 < task.error() < math.inf and 0 < error < math.inf:
            self._digits += math.log10(error / task.error())
        pace = self._iterations / max(self._digits, LEAST_DIGITS) / self.usual_pace(task)
        self._pace = math.sqrt(pace * self._pace) if solved else max(pace, self._pace / 2)
        self._last_solve = self._iterations if solved else 0
        self._failed = not solved and self._digits < 1
        if not solved:
            task.changes = STEPS_PER_CHANGE * pattern_distance(start.x, task.point.x)
            task.changes += UNSETTLED_SHARE * task.rank()
        return solved


def pattern_distance(x: Floats, other: Floats) -> int:
    """The splits and merges of clusters, with zero as one, that lead from one x to the other."""
    one, two = np.abs(x), np.abs(other)
    joint = np.unique(one + math.pi * two).size  # the pairs of magnitudes
    return 2 * joint - np.unique(one).size - np.unique(two).size
