"""Solve one problem after another on a working set, for any loss."""

from collections.abc import Sequence

import numpy as np

from slopebench.model.certificate import Rule
from slopebench.model.losses.base import Loss
from slopebench.model.penalties.base import Penalty
from slopebench.solvers.method import Limits
from slopebench.solvers.sieve.hessian.hessian import Hessian
from slopebench.solvers.sieve.hessian.low_precision import ShortCopy
from slopebench.solvers.sieve.newton import SetNewton
from slopebench.solvers.sieve.pivoting.compiled_newton import CompiledNewton
from slopebench.solvers.sieve.restricted import CHEAP, Restricted
from slopebench.solvers.sieve.subproblem import Batch, Effort, Goal, Point, Subproblem
from slopebench.solvers.sieve.working_set import WorkingSet


class SetSolver:
    """The set may change between two calls. The methods then update what they have kept."""

    def __init__(self, working: WorkingSet, loss: Loss) -> None:
        self._set, self._loss = working, loss
        self._restricted, self._compiled = Restricted(), CompiledNewton(working, loss)
        self._hessian = Hessian(working, ShortCopy(working))
        self._newton = SetNewton(self._hessian, loss, self._restricted)
        self._task: Subproblem | None = None  # the last subproblem, if the loss is quadratic
        self.effort = Effort()  # what the last point took

    def solve(self, point: Point, goal: Goal) -> Point:
        """Return the solution, starting from a point that has its `fit`."""
        self.effort = Effort()
        if self._compiled.suits(goal.penalty):
            batch = Batch.of([goal.penalty], np.zeros(1), point.x.size, self._set.shape[0])
            done, point = self._compiled.follow(
                point, point, batch, goal.rule, goal.limits, self.effort
            )
            if done:
                return point
        return self._solve_in_python(point, goal)

    def _solve_in_python(self, point: Point, goal: Goal) -> Point:
        if not self._loss.quadratic:
            return self._newton.solve(point, goal, self.effort)
        # A point without its `fit` is the last solution on this set, whose anchor still holds.
        anchor = self._task.anchor if self._task and point.fit is None else point
        task = Subproblem(
            self._hessian, self._loss, anchor, point, goal, goal.horizon(), goal.changes
        )
        self._task = task
        self._restricted.solve(task, self.effort)
        return task.point

    def follow(
        self,
        before: Point,
        point: Point,
        penalties: Sequence[Penalty],
        batch: Batch,
        rule: Rule,
        limits: Limits,
    ) -> int:
        """Solve a batch's points, given the two before it. Return how many the time allowed.

        While the points take little work, a kernel solves one after the other without Python.
        """
        done, count = 0, len(penalties)
        while done < count and not (done and limits.expired()):
            start, changes, effort = point, self.effort.changes, Effort()
            solved = 0
            if self._compiled.suits(penalties[done]):
                solved, point = self._compiled.follow(
                    before, point, batch.rest(done), rule, limits, effort
                )
            elif self._task and point is self._task.point and self.effort.work < CHEAP:
                solved, point = self._restricted.pivoting.follow(
                    self._task, batch.rest(done), effort
                )
            done += solved
            if solved:  # a step of pivoting is about one change of the pattern
                self.effort = Effort(0, effort.work / solved, changes=effort.steps / solved)
                if done == count:
                    break
            reach, self.effort = batch.reaches[done], Effort()
            prediction = point.beyond(before, reach) if reach and point is start else None
            goal = Goal(penalties[done], rule, limits, changes, prediction=prediction, on_path=True)
            before, point = point, self._solve_in_python(point, goal)
            batch.X[done], batch.steps[done] = point.x, batch.steps[done] + self.effort.steps
            if batch.Z.size:
                batch.Z[done] = point.z
            done += 1
        return done
