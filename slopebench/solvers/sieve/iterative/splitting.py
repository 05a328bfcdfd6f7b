"""ADMM on the primal, or Douglas-Rachford splitting: for many clusters, badly conditioned.

An iteration takes the prox of the penalty and that of the quadratic, both in the metric ρ·diag(d).
The second is one pass over the float32 matrix of `inverse`. That is applied to a vector which
vanishes at the solution, so its rounding error does too.
"""

import math

import numpy as np

from slopebench.solvers.sieve.hessian.low_precision import ENTRY_COST
from slopebench.solvers.sieve.iterative.base import Iterative
from slopebench.solvers.sieve.iterative.coarse import corrected
from slopebench.solvers.sieve.iterative.inverse import Inverse, inverse_cost
from slopebench.solvers.sieve.subproblem import Point, Subproblem

# ρ is this many times the norm of κ's subgradient over that of x. From 1 to 10 do about as well.
BALANCE = 3.0
# But it is at most this share of the Hessian's diagonal. From 0.1 to 0.2 do about equally well.
MAX_RHO = 0.15
# It is at least this, as the squares of tiny weights underflow to zero.
MIN_RHO = 1e-100
# The subgradient is found by a prox that moves x by about this share of its largest entry.
PROBE = 1e-6
# A factorisation is kept while its ρ is within this factor of the one that is wanted.
RHO_BAND = 4.0
# The over-relaxation, which may be up to 2.
RELAXATION = 1.8
# A check costs several iterations, so two checks are at least this many apart.
LEAST_ITERATIONS = 5
# A check waits until the residual predicts an error that is this many times below the aim.
CHECK_MARGIN = 1.3
# The iterations that a digit takes at MAX_RHO. With a smaller ρ it takes somewhat more.
PACE = 15.0
# The inverse takes its wide form beyond this many columns for each row. Along a path it needs twice
# as many, because only the narrow form can be extended.
WIDE_RATIO = 1.6


class Splitting(Iterative):
    """Its pace depends little on the conditioning, but it needs a factorisation."""

    _inverse: Inverse | None = None
    _rate = 0.0  # the error over the residual at the last check, with a margin

    def usual_pace(self, task: Subproblem) -> float:
        return PACE * (MAX_RHO / self._inverse.wanted_rho) ** 0.25 if self._inverse else PACE

    def product_cost(self, task: Subproblem) -> float:
        m, n = task.hessian.shape
        return ENTRY_COST * n * (m if _is_wide(task) else n / 2)

    def setup_cost(self, task: Subproblem) -> float:
        if not task.rank():  # ρ cannot be chosen at x = 0
            return math.inf
        # The factor must be extended at each change of the set, so fewer subproblems share it.
        held = self._kept_inverse(task)
        share = inverse_cost(task.hessian, wide=_is_wide(task)) / math.sqrt(task.horizon)
        return min(held.update_cost(), share) if held else share

    def _kept_inverse(self, task: Subproblem) -> Inverse | None:
        held, wide = self._inverse, _is_wide(task)
        return held if held and held.hessian is task.hessian and held.wide == wide else None

    def _current_inverse(self, task: Subproblem) -> Inverse:
        """Return the inverse for the present set and point. It is made anew only if it must be."""
        x, d, held, penalty = task.point.x, self.d, self._kept_inverse(task), task.goal.penalty
        step = PROBE * np.abs(x).max() / penalty.level
        subgradient = (x - penalty.prox(x, step)) / step
        ratio = subgradient @ (subgradient / d) / (x @ (d * x))
        rho = min(MAX_RHO, max(MIN_RHO, BALANCE * math.sqrt(ratio)))
        if not (held and held.wanted_rho / RHO_BAND <= rho <= held.wanted_rho * RHO_BAND):
            held = self._inverse = Inverse(task.hessian, rho, wide=_is_wide(task))
        held.update(np.sqrt(d))
        return held

    def restart(self, task: Subproblem) -> None:
        self._origin = task.start()
        self._iterate = task.previous if task.previous and not task.steps else self._origin

    def iterate(self, task: Subproblem, count: int) -> int:
        held, d = self._current_inverse(task), self.d
        rho, scales = held.rho, np.sqrt(d)
        # Start from a subgradient: the negative gradient's nearest point in the dual ball.
        descent = -self._iterate.g / (rho * d)
        v = self._iterate.x + descent - self.prox(task, descent, 1 / rho)
        x, done, rate = self.prox(task, v, 1 / rho), 0, self._rate
        while done < count and task.error() > task.aim() and not task.goal.limits.expired():
            # The quadratic's prox is taken relative to the last point whose gradient is exact.
            origin, least = self._origin, done + LEAST_ITERATIONS
            offset = origin.x + origin.g / (rho * d)
            while True:  # until the residual suggests that a check would succeed
                step = origin.x - x + held.times(scales * (2 * x - v - offset)) / scales
                v = v + RELAXATION * step
                x, done = self.prox(task, v, 1 / rho), done + 1
                residual = math.sqrt(step @ (d * step) / (x @ (d * x) or 1.0))
                if done == 1 and task.may_skip_check and residual:
                    rate = task.error() / residual
                near = not residual * rate > task.aim()
                if (done >= least and (near or done >= count)) or task.goal.limits.expired():
                    break
            # At the solution, the gradient is minus the subgradient that the prox has found.
            self._iterate = Point(x, rho * d * (x - v), origin.value)
            if near and task.may_skip_check:
                task.point, task.unchecked = self._iterate, True
                break
            coarse = task.loss.quadratic and task.goal.on_path and task.hessian.set.dense
            coarse = coarse and task.goal.penalty.is_sorted_norm
            task.point = self._origin = corrected(task, x) if coarse else task.point_at(x)
            rate = self._rate = CHECK_MARGIN * task.error() / residual if residual else 0.0
        return done


def _is_wide(task: Subproblem) -> bool:
    """Whether the wide form of the inverse is the cheaper one."""
    (m, n), may_be_dense = task.hessian.shape, task.hessian.densifying_cost() < math.inf
    return may_be_dense and n > WIDE_RATIO * m * (1 + task.goal.on_path)
