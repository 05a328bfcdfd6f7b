"""A smooth loss on a working set, by proximal Newton steps.

A step minimises a quadratic that has the loss's gradient, and halves the way there until the
objective falls. The quadratic keeps the curvatures of an earlier point, also along a path, until
the slower steps have cost as much as new ones would.
"""

import math

from slopebench.model.arrays import Floats
from slopebench.model.certificate import Rule
from slopebench.model.losses.base import Fit, Loss
from slopebench.model.sorted_l1 import Clusters
from slopebench.solvers.method import ERROR_PROGRESS
from slopebench.solvers.prox_newton import MIN_STEP, ROUNDING
from slopebench.solvers.sieve.hessian.coupled import CoupledHessian
from slopebench.solvers.sieve.hessian.hessian import Hessian
from slopebench.solvers.sieve.hessian.single import SingleRows
from slopebench.solvers.sieve.pivoting.newton_loop import MAX_IDLE_STEPS, ROW_COST
from slopebench.solvers.sieve.restricted import Restricted
from slopebench.solvers.sieve.subproblem import (
    POINTS_AHEAD,
    STEPS_AHEAD,
    Effort,
    Goal,
    Point,
    Subproblem,
    staleness,
)
from slopebench.solvers.sieve.working_set import WorkingSet

# Each quadratic is solved until its error is this share of the loss's.
FORCING = 0.05
# The Python around a Newton step takes about 0.1 ms.
STEP_OVERHEAD = 500_000
# The sieve looks at the other columns after this many steps at the latest.
MAX_STEPS = 200


class Newton:
    """Keeps the Hessian, and the work that its age has cost."""

    def __init__(self, working: WorkingSet, loss: Loss, restricted: Restricted) -> None:
        self._set, self._loss, self._restricted = working, loss, restricted
        self._rows = SingleRows(working, center=loss.has_intercept)
        self._hessian = Hessian(working, self._rows)
        self._waste = math.inf

    def solve(self, point: Point, goal: Goal, effort: Effort) -> Point:
        """The solution, as near as the limits and rounding allow, from a point with its `fit`."""
        weights, rule = goal.weights, goal.rule
        anchor = point.beyond(*goal.before) if goal.before else point
        error, objective = point.error(weights, rule), point.value + point.penalty(weights)
        aim, changes, idle = min(max(rule.tol, goal.gain * error), error / 2), goal.changes, 0
        work = 2 * self._set.design.cost + self._set.shape[0] * ROW_COST + STEP_OVERHEAD
        for count in range(MAX_STEPS):
            task = self._subproblem(point, anchor, goal, max(FORCING * error, aim / 2), changes)
            changes = self._restricted.solve(task)
            effort.add(task.steps, work + task.work, changes)
            goal = goal._replace(before=None)
            point, step, lower = self._search(
                point, objective, task.point.x, weights, anchor is point
            )
            before, error, changes = error, point.error(weights, rule), changes / 2
            if step < 1:
                self._waste = math.inf
            elif count or not goal.on_path:  # the last point's gap says little of its distance
                self._waste += (work + task.work) * staleness(before, error)
            better = error < ERROR_PROGRESS * before or lower < objective * (1 - ROUNDING)
            objective, idle = lower, 0 if better else idle + 1
            if (step == 1 and error <= aim) or idle > MAX_IDLE_STEPS or goal.limits.expired():
                break
            anchor = (
                _secant(anchor, point, task.point) if count and self._waste < math.inf else point
            )
        return point

    def _subproblem(
        self, point: Point, anchor: Point, goal: Goal, tol: float, changes: float
    ) -> Subproblem:
        if self._waste >= self._hessian.replacement_cost():
            assert point.fit is not None
            self._hessian, self._waste = self._new_hessian(point.fit), 0.0
        horizon = POINTS_AHEAD if goal.on_path else STEPS_AHEAD
        task = Subproblem(
            self._hessian, anchor, point, goal.weights, Rule(goal.rule.stop, tol), goal.limits,
            None, changes, horizon,
        )  # fmt: skip
        if anchor is not point:
            task.point = task.point_at(point.x)
            task.before = (task.point_at(goal.before[0].x), goal.before[1]) if goal.before else None
        return task

    def _new_hessian(self, fit: Fit) -> Hessian:
        loss = self._loss
        if loss.coupled:
            return CoupledHessian(self._set, self._rows, loss.curvature(fit))
        return Hessian(self._set, self._rows, fit.curvatures, center=loss.has_intercept)

    def _search(
        self, point: Point, objective: float, x: Floats, weights: Floats, halve: bool
    ) -> tuple[Point, float, float]:
        """The first of x and the points halfway back that lowers the objective, or else `point`.

        Returns it with the step and the objective.
        """
        design, step = self._set.design, 1.0
        z = design.matvec(x)
        assert point.z is not None
        while True:
            fit = self._loss.fit(z)
            lower = fit.value + Clusters.of(x).penalty(weights)
            if lower <= objective * (1 + ROUNDING):
                return Point(x, design.rmatvec(fit.y), fit.value, z, fit), step, lower
            if not halve or step < MIN_STEP:
                return point, 0.0, objective
            x, z, step = (x + point.x) / 2, (z + point.z) / 2, step / 2


def _secant(anchor: Point, reached: Point, expected: Point) -> Point:
    """The least point on the line of a step, by the curvature that the step really met."""
    move = reached.x - anchor.x
    bend = float(move.dot(reached.g - anchor.g))
    share = float(move.dot(expected.g - reached.g)) / bend if bend > 0 else math.inf
    return reached.beyond(anchor, share) if abs(share) < 1 else reached
