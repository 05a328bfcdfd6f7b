"""A subproblem on a working set, by whichever of four methods is expected to cost least.

Each method runs for a stretch and revises its estimate, and the choice is made again. So FISTA may
find the clusters roughly, the splitting method sort them out, and pivoting end on the optimum.
"""

import math

import numpy as np

from slopebench.model.certificate import Iterate, Rule
from slopebench.model.designs.base import GEMM_SPEEDUP
from slopebench.model.losses.squared import SquaredLoss
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters
from slopebench.solvers.driver import drive
from slopebench.solvers.method import Limits
from slopebench.solvers.paper.newt_alm import NewtAlm
from slopebench.solvers.paper.newton_system import factor_cost
from slopebench.solvers.sieve.iterative.base import ITERATION_OVERHEAD, pattern_distance
from slopebench.solvers.sieve.iterative.fista import Fista
from slopebench.solvers.sieve.iterative.splitting import Splitting
from slopebench.solvers.sieve.pivoting.method import Pivoting
from slopebench.solvers.sieve.subproblem import InnerMethod, Subproblem

# No iterative method ends for less than this, so pivoting that is cheaper needs no comparison.
CHEAP = 25 * ITERATION_OVERHEAD
# Newt-ALM takes about this many Newton steps; with CG, each about this many products.
NEWTON_STEPS, CG_PRODUCTS = 100, 200
# Newt-ALM's outer iterations in one go; the sieve then looks at the other columns.
MAX_OUTER = 50
# Pivoting that is stuck with an error below this has met rounding, which no method overcomes.
ROUNDING_ERROR = 1e-9
# A method that is under way keeps its turn unless another looks this much cheaper.
LOYALTY = 1.3


class _AugmentedLagrangian(InnerMethod):
    """Newt-ALM, for what is left: many clusters, badly conditioned, with no room for a factor."""

    def __init__(self) -> None:
        self._method = NewtAlm()
        self._failed_at: float | None = None  # the first weight of that problem

    def cost(self, task: Subproblem) -> float:
        design, r = task.hessian.set.design, task.rank()
        direct = design.shape[0] * r**2 / (2 * GEMM_SPEEDUP) + factor_cost(r)
        step = min(direct, CG_PRODUCTS * design.cost) + 2 * design.cost + ITERATION_OVERHEAD
        # It is the last to be tried, but is tried once the others have cost twice as much.
        return max(NEWTON_STEPS * step * 3 - task.work, 0.0)

    def run(self, task: Subproblem, budget: float) -> bool:
        if self._failed_at == task.weights[0]:  # rounding has the last word on this problem
            return True
        design, loss, x = task.hessian.design(), SquaredLoss(task.target()), task.point.x
        z = design.matvec(x)
        fit = loss.fit(z)
        start = Iterate(Clusters.of(x), z, fit, design.rmatvec(fit.y))
        rule, limits = Rule(task.rule.stop, task.aim()), Limits(MAX_OUTER, task.limits.deadline)
        end = drive(self._method, Problem(design, loss, task.weights), start, rule, limits).at
        task.steps += self._method.inner_iterations
        before, error = task.point, task.error()
        task.point = task.point_at(end.x.dense(x.size), end.g)
        if not task.error() < error:
            task.point = before
        if not task.error() <= max(task.aim(), error / 10):
            self._failed_at = task.weights[0]
        return True


class Restricted:
    """The methods, with all that they keep from one subproblem to the next."""

    def __init__(self) -> None:
        self.pivoting = Pivoting()
        self._others: list[InnerMethod] = []

    def solve(self, task: Subproblem) -> float:
        """Move the task's point to its solution, or as near as the limits and rounding allow.

        Returns how many changes of the pattern that took.
        """
        start = task.point
        method: InnerMethod | None = None
        while True:
            method, budget = self._choose(task, method)
            if method.run(task, budget) or task.limits.expired():
                break
            if not task.error() > (ROUNDING_ERROR if task.stuck else 0):
                break
        return task.pivots if task.pivots == task.steps else pattern_distance(start.x, task.point.x)

    def _choose(self, task: Subproblem, last: InnerMethod | None) -> tuple[InnerMethod, float]:
        """The cheapest method, and what it may spend before the choice is made again."""
        pivoting = self.pivoting.cost(task)
        if pivoting < CHEAP and last is None:
            return self.pivoting, 4 * CHEAP
        self._others = self._others or [Fista(), Splitting(), _AugmentedLagrangian()]
        methods = [self.pivoting, *self._others]
        costs = [pivoting, *(method.cost(task) for method in self._others)]
        costs = [
            cost / (LOYALTY if method is last else 1)
            for cost, method in zip(costs, methods, strict=True)
        ]
        best, second = np.argsort(costs)[:2]
        return methods[best], max(costs[second], CHEAP) if costs[second] < math.inf else math.inf
