"""What FISTA and the splitting method share: they run in stretches, and learn their own pace.

The *pace* of a method is the number of iterations in which it gains one decimal digit.
"""

import math
from abc import abstractmethod

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.model.penalties.base import Penalty
from slopebench.solvers.sieve.hessian.hessian import Hessian
from slopebench.solvers.sieve.subproblem import InnerMethod, Point, Subproblem

# The Python of an iteration takes about 60 µs.
ITERATION_OVERHEAD = 300_000
# Its prox and its vector arithmetic cost this much for each column.
COLUMN_OVERHEAD = 100
# The method is chosen again after this many iterations, or after a quarter of those so far.
STRETCH = 40
# The metric, the first step size and the last check in float64 cost about this many iterations.
FIXED_ITERATIONS = 10
# A method that has gained fewer digits than this is judged as if it had gained this many.
LEAST_DIGITS = 0.5
# Pivoting takes about this many steps for each change that an iterative method made in a stretch.
STEPS_PER_CHANGE = 2
# Columns whose squared norms are within this ratio gain less from a metric than it costs.
EVEN_RATIO = 3.0
# Below this share of the mean, a squared norm may be rounding error, and is replaced by the mean.
LEAST_SHARE = 1e-14


class Iterative(InnerMethod):
    """A method to which each digit costs about as many iterations as the last.

    It works in a diagonal metric `d`, which evens out the scales of the set's columns.
    """

    def __init__(self) -> None:
        self._slowness = 1.0  # the pace that it has shown, over what `usual_pace` says
        self._task: Subproblem | None = None
        self._last: Point | None = None  # where its last stretch ended
        self._metric_of: tuple[Hessian, int] | None = None

    @abstractmethod
    def usual_pace(self, task: Subproblem) -> float:
        """Return the pace on a typical problem of this shape."""

    @abstractmethod
    def product_cost(self, task: Subproblem) -> float:
        """Return the cost of an iteration's products."""

    def setup_cost(self, task: Subproblem) -> float:
        """Return this task's share of the cost of what the method needs before it can iterate."""
        return 0.0

    @abstractmethod
    def restart(self, task: Subproblem) -> None:
        """Go on from `task.start()`, and not from the method's own last iterate."""

    @abstractmethod
    def iterate(self, task: Subproblem, count: int) -> int:
        """Move the task's point, in at most about `count` iterations. Return their number."""

    def prox(self, task: Subproblem, v: Floats, step: float) -> Floats:
        """Return the minimiser of ½ Σ dⱼ(xⱼ − vⱼ)² + step·κ(x)."""
        if self._even:
            return task.goal.penalty.prox(v, step / self.d[0])
        return task.goal.penalty.scaled_prox(v, step, self.d, self._ranks)

    def _set_metric(self, diagonal: Floats, penalty: Penalty) -> None:
        mean = float(diagonal.mean())
        mean = mean if mean > 0 else 1.0
        d = penalty.metric(np.where(diagonal > LEAST_SHARE * mean, diagonal, mean))
        self._even, self._ranks = d.max() <= EVEN_RATIO * d.min(), np.zeros(d.size, np.int64)
        # The mean is rounded, so that d seldom changes with the set, and a factor stays valid.
        self.d = np.full(d.size, np.exp2(np.round(4 * np.log2(mean)) / 4)) if self._even else d

    def _iteration_cost(self, task: Subproblem) -> float:
        return self.product_cost(task) + ITERATION_OVERHEAD + COLUMN_OVERHEAD * task.point.x.size

    def cost(self, task: Subproblem) -> float:
        # New columns first raise the error, so a new subproblem needs at least one digit.
        digits = max(task.digits(), LEAST_DIGITS if task is self._task else 1.0)
        iterations = self._slowness * self.usual_pace(task) * digits + FIXED_ITERATIONS
        return self.setup_cost(task) + iterations * self._iteration_cost(task)

    def run(self, task: Subproblem, budget: float) -> bool:
        if task is not self._task:
            self._task, self._iterations, self._digits = task, 0, 0.0
        if self._metric_of != (task.hessian, task.hessian.set.version):
            self._metric_of = task.hessian, task.hessian.set.version
            self._set_metric(task.hessian.diagonal(), task.goal.penalty)
        if task.point is not self._last or not self._iterations:
            self.restart(task)
        start, before, aim = task.point, task.error(), task.aim()
        count = self.iterate(task, max(STRETCH, self._iterations // 4))
        self._last, error = task.point, max(task.error(), aim)
        task.steps += count
        task.work += count * self._iteration_cost(task)
        self._iterations += count
        if 0 < error < math.inf and 0 < before < math.inf:
            self._digits += math.log10(before / error)
        slowness = self._iterations / max(self._digits, LEAST_DIGITS) / self.usual_pace(task)
        if error <= aim:
            self._slowness = math.sqrt(slowness * self._slowness)
            return True
        self._slowness = max(slowness, self._slowness / 2)
        task.changes = STEPS_PER_CHANGE * pattern_distance(start.x, task.point.x)
        return False


def pattern_distance(x: Floats, other: Floats) -> int:
    """Count the splits and merges that lead from one x to the other. Zero counts as a cluster."""
    one, two = np.abs(x), np.abs(other)
    joint = np.unique(one + math.pi * two).size  # the number of distinct pairs of magnitudes
    return 2 * joint - np.unique(one).size - np.unique(two).size
