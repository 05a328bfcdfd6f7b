"""One problem after another on a working set, for any loss."""

from functools import cached_property

import numpy as np

from slopebench.model.certificate import Rule
from slopebench.model.losses.base import Loss
from slopebench.solvers.method import Limits
from slopebench.solvers.sieve.hessian.hessian import Hessian
from slopebench.solvers.sieve.hessian.single import SingleRows
from slopebench.solvers.sieve.newton import Newton
from slopebench.solvers.sieve.pivoting.gram_newton import GramNewton
from slopebench.solvers.sieve.pivoting.newton import CompiledNewton
from slopebench.solvers.sieve.restricted import CHEAP, Restricted
from slopebench.solvers.sieve.subproblem import POINTS_AHEAD, Batch, Effort, Goal, Point, Subproblem
from slopebench.solvers.sieve.working_set import WorkingSet


class SetSolver:
    """The set may change between two calls, if the last solution's columns keep their slots."""

    def __init__(self, working: WorkingSet, loss: Loss) -> None:
        self._set, self._loss = working, loss
        self._restricted = Restricted()
        self._compiled = (GramNewton if loss.coupled else CompiledNewton)(working, loss)
        self._task: Subproblem | None = None  # the last, for least squares
        self.effort = Effort()  # of the last point

    @cached_property
    def _hessian(self) -> Hessian:
        return Hessian(self._set, SingleRows(self._set, center=False))

    @cached_property
    def _newton(self) -> Newton:
        return Newton(self._set, self._loss, self._restricted)

    def forget(self) -> None:
        """Drop the factors, with the rounding that their updates have gathered."""
        self._restricted.pivoting.forget()
        self._compiled.forget()

    def solve(self, point: Point, goal: Goal) -> Point:
        """The solution, from a point with its `fit` or from the last solution on this set."""
        self.effort = Effort()
        if self._compiled.suits():
            batch = Batch.of(goal.weights[None], np.zeros(1), self._set.shape[0])
            done, point = self._compiled.follow(
                point, point, batch, goal.rule, goal.limits, self.effort
            )
            if done:
                return point
        return self._solve(point, goal)

    def _solve(self, point: Point, goal: Goal) -> Point:
        if not self._loss.quadratic:
            return self._newton.solve(point, goal, self.effort)
        anchor = self._task.anchor if self._task and point.fit is None else point
        task = self._task = Subproblem(
            self._hessian, anchor, point, goal.weights, goal.rule, goal.limits, self._loss.b,
            goal.changes, POINTS_AHEAD if goal.on_path else 1.0, goal.rough, goal.gain,
            goal.round_cost, goal.before,
        )  # fmt: skip
        changes = self._restricted.solve(task)
        self.effort.add(task.steps, task.work, changes)
        return task.point

    def follow(self, before: Point, point: Point, batch: Batch, rule: Rule, limits: Limits) -> int:
        """Fill in a batch, given the two points before it. Returns how many the time allowed.

        Points that take little work are solved in a kernel, one after the other.
        """
        done, count = 0, len(batch.weights)
        while done < count and not (done and limits.expired()):
            start, changes, effort = point, self.effort.changes, Effort()
            solved = 0
            if self._compiled.suits():
                solved, point = self._compiled.follow(
                    before, point, batch.rest(done), rule, limits, effort
                )
            elif self._task and point is self._task.point and self.effort.work < CHEAP:
                solved, point = self._restricted.pivoting.follow(
                    self._task, batch.rest(done), effort
                )
            done += solved
            if solved:
                self.effort = Effort(0, effort.work / solved, effort.steps / solved)
                if done == count:
                    break
            reach, self.effort = batch.reaches[done], Effort()
            predicts = (before, reach) if reach and point is start else None
            goal = Goal(batch.weights[done], rule, limits, changes, before=predicts, on_path=True)
            before, point = point, self._solve(point, goal)
            batch.X[done], batch.steps[done] = point.x, batch.steps[done] + self.effort.steps
            if batch.Z.size:
                batch.Z[done] = point.z
            done += 1
        return done
