"""A quadratic loss plus the penalty on a working set, and the interface of a method for it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.model.certificate import Iterate, Rule
from slopebench.model.designs.dense.row_kernels import dot
from slopebench.model.losses.base import Fit, Loss
from slopebench.model.penalties.base import Penalty
from slopebench.model.sorted_l1 import Clusters
from slopebench.runtime.jit import Index, Matrix, Vector, kernel
from slopebench.solvers.method import Limits
from slopebench.solvers.prox_newton import FORCING
from slopebench.solvers.sieve.hessian.hessian import Hessian
from slopebench.solvers.sieve.working_set import WorkingSet

# Along a path, what is set up for one point, such as a Gram matrix, serves about this many.
POINTS_PER_SETUP = 10.0


class Point(NamedTuple):
    """An x on the working set, indexed by slot, with the loss's gradient and value there."""

    x: Floats
    g: Floats
    value: float
    z: Floats | None = None  # Ax, if it is known
    fit: Fit | None = None

    @classmethod
    def of(cls, at: Iterate, working: WorkingSet | None = None) -> "Point":
        """Convert an iterate. With `working`, it is of the whole problem, and is restricted."""
        if working is None:
            return cls(at.x.dense(at.g.size), at.g, at.fit.value, at.z, at.fit)
        return cls(working.restrict(at.x), at.g[working.columns], at.fit.value, at.z, at.fit)

    def beyond(self, before: "Point", share: float) -> "Point":
        """Extrapolate the line from `before` through this point, by that share of its length."""
        x, g = self.x + share * (self.x - before.x), self.g + share * (self.g - before.g)
        value = self.value + float((x - self.x) @ (g + self.g)) / 2
        if self.z is None or before.z is None or self.fit is None or before.fit is None:
            return Point(x, g, value)
        y = self.fit.gradient + share * (self.fit.gradient - before.fit.gradient)
        return Point(x, g, value, self.z + share * (self.z - before.z), Fit(value, y))


class Goal(NamedTuple):
    """The problem to solve on the working set, and what is known about it in advance."""

    penalty: Penalty
    rule: Rule
    limits: Limits
    changes: float  # the expected number of splits and merges on the way to the solution
    rough: bool = False  # whether columns are known to be missing, so that the rule is only a guide
    prediction: Point | None = None  # the solution, as extrapolated along the path
    on_path: bool = False
    enough: float = 0.0  # an iterative method may stop once it has cut the error by this factor

    def horizon(self) -> float:
        """Return the number of points that are expected to share a set-up."""
        return POINTS_PER_SETUP if self.on_path else 1.0

    def error(self, point: Point, x: Clusters) -> float:
        """Return the error of a point under the rule. x must be the point's."""
        ratio, excess, _, _, conjugate = self.penalty.dual_test(point.g)
        return error_of(
            point.x, point.g, point.value, self.penalty.value(x), ratio, excess, conjugate,
            self.rule.stop == "paper",
        )  # fmt: skip

    def aim(self, error: float) -> float:
        """Return the error at which an iterative method stops: at most half of `error`."""
        return min(max(self.rule.tol, self.enough * error), error / 2)


@dataclass(slots=True)
class Effort:
    """What a solve on the working set took."""

    steps: int = 0
    work: float = 0.0  # its cost
    changes: float = 0.0  # the most splits and merges that one of its subproblems took
    failed: bool = False  # whether a subproblem was given up

    def add(self, steps: int, work: float, changes: float) -> None:
        self.steps += steps
        self.work += work
        self.changes = max(self.changes, changes)


class Batch(NamedTuple):
    """Some points of a path, a row each, with room for their solutions on the working set."""

    weights: Matrix  # for the kernels. It has no rows unless the penalty is the sorted norm.
    reaches: Vector  # the `share` with which `Point.beyond` predicts each point; 0 for none
    X: Matrix
    Z: Matrix  # Ax. It has no columns for least squares, where one product gives all rows later.
    steps: Index

    @classmethod
    def of(cls, penalties: Sequence[Penalty], reaches: Floats, n: int, m: int) -> "Batch":
        """Make room for an x of length n, and an Ax of length m, for each penalty."""
        count, sorted_norm = len(penalties), penalties[0].is_sorted_norm
        weights = (
            np.array([each.weights for each in penalties]) if sorted_norm else np.empty((0, n))
        )
        X, Z = np.empty((count, n)), np.empty((count, m))
        return cls(weights, reaches, X, Z, np.zeros(count, np.int64))

    def rest(self, done: int) -> "Batch":
        """Return a view of the batch without its first `done` points."""
        return Batch._make(each[done:] for each in self) if done else self


@kernel
def error_of(
    x: Vector, g: Vector, value: float, penalty: float, ratio: float, excess: float,
    conjugate: float, paper: bool
) -> float:  # fmt: skip
    """Return the relative gap, or with `paper` the larger of η_G and η_D, from the gradient.

    `value` is the loss, `penalty` is κ(x), and the next three are from the `DualTest` of g. The gap
    is exact for least squares. For another loss it is exact to first order.
    """
    objective, along = value + penalty, dot(g, x)
    if paper:
        eta_g = abs(penalty + along + conjugate) / (objective if objective > 1 else 1.0)
        return excess if excess > eta_g else eta_g
    gap = (1 - 1 / ratio) * (1 - 1 / ratio) * value + penalty + along / ratio + conjugate
    return abs(gap) / objective if objective else 0.0


@kernel
def wasted_work(work: float, before: float, error: float) -> float:
    """Estimate what old curvatures cost a Newton step that took the error from `before` to `error`.

    With new ones, the step's `work` would have cut the error by FORCING.
    """
    if error <= FORCING * before:
        return 0.0
    gained = math.log(error / before) / math.log(FORCING) if error < before else 0.0
    return work * (1 - gained)


@dataclass(slots=True, eq=False)
class Subproblem:
    """Minimise κ plus the quadratic that has this Hessian, and the anchor's value and gradient."""

    hessian: Hessian
    loss: Loss  # the quadratic is this loss, or the model of a Newton step for it
    anchor: Point  # the point about which the quadratic is expanded
    point: Point  # the methods move this towards the solution
    goal: Goal
    horizon: float  # the number of subproblems that are expected to share a set-up
    changes: float  # the splits and merges that are still expected
    # If the caller checks the solution itself, a method may return an estimate of its gradient. It
    # then sets `unchecked`, and may be given that solution back as the next task's `previous`.
    may_skip_check: bool = False
    unchecked: bool = False
    previous: Point | None = None
    # A Newton step to an x with a larger κ would be shortened anyway, so the methods stop there.
    max_penalty: float = math.inf
    # What the methods have done so far:
    steps: int = 0
    pivots: int = 0  # those of the steps that pivoting took
    work: float = 0.0
    pivoting_is_stuck: bool = False
    # Computed when first asked for:
    _measured: tuple[Point, float, int] | None = None
    _aim: float | None = None

    def point_at(self, x: Floats, g: Floats | None = None) -> Point:
        """Return the quadratic at x. Its gradient is computed in float64, unless it is given."""
        anchor = self.anchor
        move = x - anchor.x
        if g is None:
            g = anchor.g + self.hessian.times(move)
        return Point(x, g, max(0.0, anchor.value + float(move.dot(g + anchor.g)) / 2))

    def start(self) -> Point:
        """Return the point from which an iterative method should go on."""
        return self.goal.prediction if self.goal.prediction and not self.steps else self.point

    def target(self) -> Floats:
        """Return the b for which the quadratic is ½‖Bx − b‖² plus a constant, for its design B."""
        if self.loss.quadratic:
            return self.loss.b
        assert self.anchor.z is not None and self.anchor.fit is not None
        return self.hessian.target(self.anchor.z, self.anchor.fit.gradient)

    def _measure(self) -> tuple[Point, float, int]:
        point = self.point
        if self._measured is None or self._measured[0] is not point:
            x = Clusters.of(point.x)
            self._measured = point, self.goal.error(point, x), x.rank
        return self._measured

    def error(self) -> float:
        """Return the point's error under the rule."""
        return self._measure()[1]

    def rank(self) -> int:
        """Return the number of the point's clusters."""
        return self._measure()[2] if np.count_nonzero(self.point.x) else 0

    def aim(self) -> float:
        """Return the error at which an iterative method stops."""
        if self._aim is None:
            self._aim = self.goal.aim(self.error())
        return self._aim

    def digits(self) -> float:
        """Return the number of decimal digits that an iterative method has yet to gain."""
        error, aim = self.error(), self.aim()
        return math.log10(error / aim) if 0 < aim < error < math.inf else 0.0


class InnerMethod(ABC):
    """A way to solve subproblems. It keeps what it learns from one for the next."""

    @abstractmethod
    def cost(self, task: Subproblem) -> float:
        """Estimate the cost of solving the task from its point. Infinity means that it cannot."""

    @abstractmethod
    def run(self, task: Subproblem, budget: float) -> bool:
        """Advance the task's point, and return whether it is solved. Only pivoting has a budget."""
