"""A quadratic loss plus the penalty on a working set, and what a method that solves it provides."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.model.certificate import Iterate, Rule
from slopebench.model.designs.dense.row_kernels import dot
from slopebench.model.losses.base import Fit
from slopebench.model.sorted_l1 import Clusters, violation_unless_many
from slopebench.runtime.jit import Index, Matrix, Vector, kernel
from slopebench.solvers.method import Limits
from slopebench.solvers.sieve.hessian.hessian import Hessian
from slopebench.solvers.sieve.working_set import WorkingSet

# A Hessian's set-up serves about this many Newton steps, and along a path this many subproblems.
STEPS_AHEAD, POINTS_AHEAD = 2.0, 10.0
# A Newton step with the loss's present curvatures cuts the error about this much.
FRESH_RATE = 0.01
# One with older ones that does not even do this much is not worth another.
SLOW_RATE = 0.5


class Point(NamedTuple):
    """An x on the set, by slot, with the loss and its gradient there."""

    x: Floats
    g: Floats
    value: float
    z: Floats | None = None  # Ax, where it is known
    fit: Fit | None = None

    @classmethod
    def of(cls, at: Iterate, working: WorkingSet) -> "Point":
        """An iterate whose support the set holds."""
        return cls(working.restrict(at.x), at.g[working.columns], at.fit.value, at.z, at.fit)

    def penalty(self, weights: Floats) -> float:
        """κ(x)."""
        return Clusters.of(self.x).penalty(weights)

    def error(self, weights: Floats, rule: Rule) -> float:
        """What the rule compares with its tolerance, on the set."""
        penalty = self.penalty(weights)
        return error_of(self.x, self.g, self.value, penalty, weights, rule.stop == "paper")

    def beyond(self, before: "Point", share: float) -> "Point":
        """Where the line from `before` leads, after that share of its length more."""
        x, g = self.x + share * (self.x - before.x), self.g + share * (self.g - before.g)
        value = self.value + float((x - self.x) @ (g + self.g)) / 2
        if self.z is None or before.z is None or self.fit is None or before.fit is None:
            return Point(x, g, value)
        y = self.fit.y + share * (self.fit.y - before.fit.y)
        return Point(x, g, value, self.z + share * (self.z - before.z), Fit(value, y))


class Goal(NamedTuple):
    """How far to solve on the set, and what is known of the way there."""

    weights: Floats
    rule: Rule
    limits: Limits
    changes: float  # see `Subproblem` for these five
    rough: bool = False
    gain: float = 0.0
    round_cost: float = 0.0
    before: tuple[Point, float] | None = None
    on_path: bool = False


@dataclass(slots=True)
class Effort:
    """What a solve on the set took."""

    steps: int = 0
    work: float = 0.0
    changes: float = 0.0  # of the pattern, in the subproblem that had the most

    def add(self, steps: int, work: float, changes: float) -> None:
        self.steps += steps
        self.work += work
        self.changes = max(self.changes, changes)


class Batch(NamedTuple):
    """Some points of a path, a row each, with room for their solutions on the set."""

    weights: Matrix
    reaches: Vector  # for `Point.beyond`, from the two points before; zero for no prediction
    X: Matrix
    Z: Matrix  # Ax; of no width for least squares
    steps: Index

    @classmethod
    def of(cls, weights: Floats, reaches: Floats, rows: int) -> "Batch":
        count = len(weights)
        return cls(
            weights,
            reaches,
            np.empty(weights.shape),
            np.empty((count, rows)),
            np.zeros(count, np.int64),
        )

    def rest(self, done: int) -> "Batch":
        """Without its first points."""
        return Batch._make(each[done:] for each in self) if done else self


@kernel
def error_of(
    x: Vector, g: Vector, value: float, penalty: float, weights: Vector, paper: bool
) -> float:
    """The measure of a rule, from the gradient alone.

    The gap is exact for least squares. For another loss, only its second-order term is not.
    """
    ratio, excess, _, _ = violation_unless_many(g, weights, 1.0, g.size)
    objective, along = value + penalty, dot(g, x)
    if paper:
        eta_g = abs(penalty + along) / (objective if objective > 1 else 1.0)
        return excess if excess > eta_g else eta_g
    gap = (1 - 1 / ratio) * (1 - 1 / ratio) * value + penalty + along / ratio
    return abs(gap) / objective if objective else 0.0


@kernel
def staleness(before: float, error: float) -> float:
    """The share of a Newton step's work that newer curvatures would have saved."""
    if error > SLOW_RATE * before:
        return math.inf
    return (
        1 - math.log(error / before) / math.log(FRESH_RATE) if error > FRESH_RATE * before else 0.0
    )


@dataclass(slots=True, eq=False)
class Subproblem:
    """Minimise, with κ, the quadratic that has this Hessian and the anchor's value and gradient."""

    hessian: Hessian
    anchor: Point
    point: Point  # where the methods have got to
    weights: Floats
    rule: Rule
    limits: Limits
    b: Floats | None = None  # of least squares, if that is the loss
    changes: float = 0.0  # of the pattern, expected on the way to the solution
    horizon: float = 1.0  # how many subproblems are expected to share a set-up
    rough: bool = False  # columns are known to be missing, so the rule is only a guide
    gain: float = 0.0  # an iterative method may stop once it has cut the error by this factor
    round_cost: float = 0.0  # unless the rest of the way costs less than this
    before: tuple[Point, float] | None = None  # for `Point.beyond`, to predict the solution
    # What has been done:
    steps: int = 0
    pivots: int = 0
    work: float = 0.0
    stuck: bool = False  # pivoting can get no further
    # Found when first asked for:
    _measured: tuple[Point, float, int] | None = None
    _aim: float | None = None

    def point_at(self, x: Floats, g: Floats | None = None) -> Point:
        """The quadratic at x. Its gradient is computed in float64, unless it is given."""
        anchor = self.anchor
        move = x - anchor.x
        if g is None:
            g = anchor.g + self.hessian.times(move)
        return Point(x, g, max(0.0, anchor.value + float(move.dot(g + anchor.g)) / 2))

    def target(self) -> Floats:
        """The b for which the quadratic is ½‖Bx − b‖² and a constant, with B its design."""
        if self.b is not None:
            return self.b
        assert self.anchor.z is not None and self.anchor.fit is not None
        return self.hessian.target(self.anchor.z, self.anchor.fit.y)

    def _measure(self) -> tuple[Point, float, int]:
        point, weights = self.point, self.weights
        if self._measured is None or self._measured[0] is not point:
            x, paper = Clusters.of(point.x), self.rule.stop == "paper"
            error = error_of(point.x, point.g, point.value, x.penalty(weights), weights, paper)
            self._measured = point, error, x.rank
        return self._measured

    def error(self) -> float:
        """That of the point, under the rule."""
        return self._measure()[1]

    def rank(self) -> int:
        """The number of the point's clusters."""
        return self._measure()[2] if np.count_nonzero(self.point.x) else 0

    def aim(self) -> float:
        """The error at which an iterative method may stop."""
        if self._aim is None:
            self._aim = min(max(self.rule.tol, self.gain * self.error()), self.error() / 2)
        return self._aim

    def aim_further(self, digit_cost: float) -> None:
        """Aim at the rule itself, if that costs less than the round that it may save."""
        aim, tol = self.aim(), self.rule.tol
        if 0 < tol < aim and digit_cost * math.log10(aim / tol) < self.round_cost:
            self._aim = tol

    def digits(self) -> float:
        """How many an iterative method has yet to gain."""
        error, aim = self.error(), self.aim()
        return math.log10(error / aim) if 0 < aim < error < math.inf else 0.0


class InnerMethod(ABC):
    """A way to solve subproblems. It keeps what it learns from one for the next."""

    @abstractmethod
    def cost(self, task: Subproblem) -> float:
        """What it expects the rest of the way to cost; infinite if it cannot go there."""

    @abstractmethod
    def run(self, task: Subproblem, budget: float) -> bool:
        """Move the task's point on, for about that cost. Returns whether it is solved."""
