"""Proximal Newton on a working set, with a Hessian that is kept for as long as that pays.

The model of a step has the loss's present gradient, but the curvatures of an earlier point, also
along a path. They are renewed once the slower steps have cost as much as a new Hessian would.
"""

import math

from slopebench.model.arrays import Floats
from slopebench.model.certificate import Accuracy, Iterate, Rule
from slopebench.model.losses.base import Fit, Loss
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters
from slopebench.runtime import clock
from slopebench.solvers.driver import drive
from slopebench.solvers.method import Limits
from slopebench.solvers.prox_newton import FORCING, ProxNewton, line_search
from slopebench.solvers.sieve.hessian.coupled import CoupledHessian
from slopebench.solvers.sieve.hessian.hessian import Hessian
from slopebench.solvers.sieve.pivoting.newton_loop import ROW_COST
from slopebench.solvers.sieve.restricted import Restricted
from slopebench.solvers.sieve.subproblem import (
    Effort,
    Goal,
    Point,
    Subproblem,
    wasted_work,
)

# The Python around a Newton step takes about 0.1 ms.
STEP_OVERHEAD = 500_000
# A solve takes about this many Newton steps.
STEPS_PER_SOLVE = 3.0
# On a path, old curvatures also slow the unmeasured steps, so the waste counts this many times.
PATH_WASTE = 4.0
# Below this gap, and while the steps lower it, a model's solution may have an estimated gradient.
NEAR_GAP = 1e-2
# The step to it may raise the objective by this share of the gap, as splitting is not a
# descent method.
ALLOWED_RISE = 0.1


class SetNewton(ProxNewton):
    """Keeps the Hessian, and counts the work that its age has cost."""

    retries = True  # with new curvatures

    def __init__(self, hessian: Hessian, loss: Loss, restricted: Restricted) -> None:
        self._hessian, self._set = hessian, hessian.set  # the first step replaces the Hessian
        self._loss, self._restricted = loss, restricted
        self._waste = math.inf

    def solve(self, point: Point, goal: Goal, effort: Effort) -> Point:
        """Return the solution, as near as the limits and rounding allow. `point` has its `fit`."""
        assert point.z is not None and point.fit is not None
        self._goal, self._effort = goal, effort
        self._last: tuple[Subproblem, float] | None = None  # the last step, and the error before it
        problem = Problem(self._set.design, self._loss, goal.penalty)
        at, rule = Iterate(Clusters.of(point.x), point.z, point.fit, point.g), goal.rule
        if not goal.prediction:
            rule = Rule(rule.stop, goal.aim(goal.error(point, at.x)))
        limits = Limits(self.max_iter, goal.limits.deadline)
        return Point.of(drive(self, problem, at, rule, limits).at)

    def abandon(self) -> None:
        """Pass the interruption on to the sieve, which discards the whole working set."""
        raise clock.OutOfTime

    def step(self, at: Iterate, accuracy: Accuracy) -> tuple[Clusters, Floats, Fit]:
        error, (m, _) = self.rule.error(accuracy), self._set.shape
        task = self._subproblem(Point.of(at), error)
        task.may_estimate = accuracy.gap < NEAR_GAP and not self._idle_checks
        task.max_penalty = accuracy.objective
        task.work = 2 * self._set.design.cost + m * ROW_COST + STEP_OVERHEAD
        self._restricted.solve(task, self._effort)
        self._last = task, error
        objective = accuracy.objective * (1 + ALLOWED_RISE * accuracy.gap * task.estimated)
        x, z = Clusters.of(task.point.x), self.problem.A.matvec(task.point.x)
        x, z, fit, length = line_search(self.problem, at, objective, x, z)
        if length < 1:
            self._waste, task.estimated = math.inf, False
        return x, z, fit

    def _subproblem(self, point: Point, error: float) -> Subproblem:
        """Return the model for a step from `point`, with new curvatures if they are due."""
        goal, previous = self._goal, None
        anchor, changes = goal.prediction or point, goal.changes
        if self._last:
            last, before = self._last
            anchor, changes = point, last.changes / 2
            previous = last.point if last.estimated else None
            if not goal.on_path:
                self._waste += wasted_work(last.work, before, error)
            elif self.iterations > 2:  # the first gap says little about the distance to go
                self._waste += PATH_WASTE * wasted_work(last.work, before, error)
            if self.iterations > 2 and self._waste < math.inf:
                anchor = _secant(last.anchor, point, last.point)
        if self._waste >= self._hessian.replacement_cost():
            assert point.fit is not None
            self._hessian, self._waste = self._new_hessian(point.fit), 0.0
        rule = Rule(self.rule.stop, max(FORCING * error, self.rule.tol / 2))
        horizon = STEPS_PER_SOLVE * goal.horizon()
        step = goal._replace(rule=rule, rough=False, prediction=anchor, enough=0.0)
        task = Subproblem(self._hessian, self._loss, anchor, point, step, horizon, changes)
        task.previous = previous
        return task

    def _new_hessian(self, fit: Fit) -> Hessian:
        loss, copy = self._loss, self._hessian.copy
        if loss.coupled:
            return CoupledHessian(self._set, copy, loss.curvature(fit))
        return Hessian(self._set, copy, fit.curvatures, center=loss.has_intercept)


def _secant(anchor: Point, reached: Point, expected: Point) -> Point:
    """Return the best point on the line of the last step, by the curvature that it really met.

    The step went from `anchor` to `reached`, where its model had the gradient of `expected`.
    """
    move = reached.x - anchor.x
    curvature = float(move.dot(reached.g - anchor.g))
    share = float(move.dot(expected.g - reached.g)) / curvature if curvature > 0 else math.inf
    return reached.beyond(anchor, share) if abs(share) < 1 else reached
