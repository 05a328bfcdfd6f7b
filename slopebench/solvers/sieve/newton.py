"""Proximal Newton steps on a working set, for a loss that is not quadratic.

Each step replaces the loss by a quadratic *model*, lets `Restricted` minimise the model plus the
penalty, and searches the line to that minimiser. `prox_newton.py` has the loop and the search.

A new Hessian is costly, as its Gram matrix and factors must be made again. So a model has the
loss's present gradient, but the Hessian of an earlier step, or of an earlier point of the path.
With an old Hessian a step gains less. The work that is lost in this way is the *waste*, and the
Hessian is renewed once the waste has reached the cost of doing so.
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

# The cost of the Python around a Newton step, in entries of a matrix-vector product: about 0.1 ms.
STEP_OVERHEAD = 500_000
# A solve takes about this many Newton steps.
STEPS_PER_SOLVE = 3.0
# On a path, an old Hessian also slows the first steps of each point, whose waste is not measured.
# So the waste of the later steps counts this many times.
PATH_WASTE = 4.0
# Below this gap, and while the steps lower it, the inner solver of `iterative/splitting.py` skips
# its own check of optimality. The gradient of the loss at the end of the step checks it anyway.
NEAR_GAP = 1e-2
# Such a step may raise the objective by this share of the gap: splitting is not a descent method.
ALLOWED_RISE = 0.1


class SetNewton(ProxNewton):
    """Solves one problem after another on a working set, and keeps the Hessian between them."""

    retries = True  # a step that has failed is taken again with a new Hessian

    def __init__(self, hessian: Hessian, loss: Loss, restricted: Restricted) -> None:
        self._hessian, self._set = hessian, hessian.set
        self._loss, self._restricted = loss, restricted
        self._waste = math.inf  # so the first step renews the Hessian

    def solve(self, point: Point, goal: Goal, effort: Effort) -> Point:
        """Return the solution, as near as the limits and rounding allow. `point` has its `fit`."""
        assert point.z is not None and point.fit is not None
        self._goal, self._effort = goal, effort
        self._last_model: Subproblem | None = None
        self._last_error = math.inf  # the error before the last step
        at, rule = Iterate(Clusters.of(point.x), point.z, point.fit, point.g), goal.rule
        if not goal.prediction:  # a round of the sieve must lower the error, but may stop early
            rule = Rule(rule.stop, goal.aim(goal.error(point, at.x)))
        problem = Problem(self._set.design, self._loss, goal.penalty)
        limits = Limits(self.max_iter, goal.limits.deadline)
        return Point.of(drive(self, problem, at, rule, limits).at)

    def abandon(self) -> None:
        """Pass the interruption on to the sieve, which discards the whole working set."""
        raise clock.OutOfTime

    def step(self, at: Iterate, accuracy: Accuracy) -> tuple[Clusters, Floats, Fit]:
        error = self.rule.error(accuracy)
        after_full_step = self._waste < math.inf
        self._renew_hessian_if_due(at.fit, error)
        model = self._model(Point.of(at), accuracy, secant=after_full_step and self.iterations > 2)
        self._restricted.solve(model, self._effort)
        self._last_model, self._last_error = model, error

        rise = ALLOWED_RISE * accuracy.gap if model.unchecked else 0.0
        x, z = Clusters.of(model.point.x), self.problem.A.matvec(model.point.x)
        x, z, fit, length = line_search(self.problem, at, accuracy.objective * (1 + rise), x, z)
        if length < 1:  # the model was a poor one, so the next step keeps nothing of it
            self._waste, model.unchecked = math.inf, False
        return x, z, fit

    def _renew_hessian_if_due(self, fit: Fit, error: float) -> None:
        """Add the waste of the last step, which ended with this fit and this error."""
        # The error before the first step of a point on a path says little about the distance to go.
        on_path, loss, copy = self._goal.on_path, self._loss, self._hessian.copy
        if self._last_model and (self.iterations > 2 or not on_path):
            waste = wasted_work(self._last_model.work, self._last_error, error)
            self._waste += PATH_WASTE * waste if on_path else waste
        if self._waste < self._hessian.replacement_cost():
            return
        self._waste = 0.0
        if loss.coupled:
            self._hessian = CoupledHessian(self._set, copy, loss.curvature(fit))
        else:
            self._hessian = Hessian(self._set, copy, fit.curvatures, center=loss.has_intercept)

    def _model(self, point: Point, accuracy: Accuracy, secant: bool) -> Subproblem:
        """Return the subproblem of a step from `point`, which is to cut the error by FORCING.

        Its anchor is the point about which the loss is expanded. `secant` lets `_secant` choose it.
        """
        goal, last = self._goal, self._last_model
        # The first model is expanded about the solution that the path predicts, if there is one.
        anchor = point if last else goal.prediction or point
        if last and secant:
            anchor = _secant(last.anchor, point, last.point)
        rule = Rule(self.rule.stop, max(FORCING * self.rule.error(accuracy), self.rule.tol / 2))
        return Subproblem(
            self._hessian,
            self._loss,
            anchor,
            point,
            goal._replace(rule=rule, rough=False, prediction=anchor, enough=0.0),
            horizon=STEPS_PER_SOLVE * goal.horizon(),
            changes=last.changes / 2 if last else goal.changes,
            may_skip_check=accuracy.gap < NEAR_GAP and not self._idle_checks,
            previous=last.point if last and last.unchecked else None,
            max_penalty=accuracy.objective,
            work=2 * self._set.design.cost + self._set.shape[0] * ROW_COST + STEP_OVERHEAD,
        )


def _secant(start: Point, reached: Point, expected: Point) -> Point:
    """Correct the length of the last step, which an old Hessian has made too short or too long.

    It went from `start` to `reached`, where its model predicted the gradient of `expected`. Return
    the minimum along that line, by the curvature that the two true gradients show.
    """
    move = reached.x - start.x
    curvature = float(move.dot(reached.g - start.g))
    share = float(move.dot(expected.g - reached.g)) / curvature if curvature > 0 else math.inf
    return reached.beyond(start, share) if abs(share) < 1 else reached
