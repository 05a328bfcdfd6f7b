"""Solve a subproblem on a working set, by whichever of three methods is expected to cost least.

Each method runs for a while and revises its estimate, and the choice is made again. So FISTA may
find the clusters roughly, the splitting method refine them, and pivoting end on the optimum.
"""

import numpy as np

from slopebench.model.sorted_l1 import Clusters
from slopebench.solvers.sieve.iterative.base import ITERATION_OVERHEAD, pattern_distance
from slopebench.solvers.sieve.iterative.fista import Fista
from slopebench.solvers.sieve.iterative.splitting import Splitting
from slopebench.solvers.sieve.pivoting.method import Pivoting
from slopebench.solvers.sieve.subproblem import Effort, InnerMethod, Subproblem

# No iterative method finishes for less than this, so cheaper pivoting is chosen at once.
CHEAP = 25 * ITERATION_OVERHEAD
# If pivoting is stuck with an error below this, the cause is rounding, and no method can do better.
ROUNDING_ERROR = 1e-7
# The method that ran last goes on unless another is expected to be this many times cheaper.
SWITCH_MARGIN = 1.3
# A subproblem is given up if this many steps do not cut its error tenfold.
MAX_STEPS_PER_DIGIT = 20_000


class Restricted:
    """The three methods, with all that they keep from one subproblem to the next."""

    def __init__(self) -> None:
        self.pivoting = Pivoting()
        self._methods: list[InnerMethod] = [self.pivoting, Fista(), Splitting()]

    def solve(self, task: Subproblem, effort: Effort) -> None:
        """Move the task's point to its solution, or as near as the limits and rounding allow.

        Afterwards `task.changes` is the number of changes of the pattern that this took.
        """
        start, best, next_digit, steps_allowed = task.point, task.point, np.inf, 0
        method: InnerMethod | None = None
        while not effort.failed:
            method, budget = self._choose(task, method)
            if method.run(task, budget) or task.goal.limits.expired():
                break
            if not task.error() > (ROUNDING_ERROR if task.pivoting_is_stuck else 0):
                break
            if task.goal.penalty.value(Clusters.of(task.point.x)) > task.max_penalty:
                break
            if task.error() < next_digit:
                best, next_digit = task.point, task.error() / 10
                steps_allowed = task.steps + MAX_STEPS_PER_DIGIT
            effort.failed = task.steps > steps_allowed
        if effort.failed:
            task.point = best
        only_pivots = task.pivots == task.steps
        task.changes = task.pivots if only_pivots else pattern_distance(start.x, task.point.x)
        effort.add(task.steps, task.work, task.changes)

    def _choose(self, task: Subproblem, last: InnerMethod | None) -> tuple[InnerMethod, float]:
        """Return the cheapest method, and what it may spend before the choice is made again."""
        costs = [self.pivoting.cost(task)]
        if costs[0] < CHEAP and last is None:
            return self.pivoting, 4 * CHEAP
        costs += [method.cost(task) for method in self._methods[1:]]
        if last is not None:
            costs[self._methods.index(last)] /= SWITCH_MARGIN
        best, second = np.argsort(costs)[:2]
        return self._methods[best], max(costs[second], CHEAP)
