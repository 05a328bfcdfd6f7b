"""Newt-ALM: the paper's Algorithms 1 and 2.

The problem is to minimise ½‖Ax − b‖² + κ(x), for the sorted-l1 norm κ. y is the dual variable, and
σ the penalty parameter of the augmented Lagrangian.

An outer iteration minimises, by semismooth Newton steps,

    Ψ(y) = ½‖y‖² + bᵀy + ‖p(y)‖² / (2σ),   p(y) = Prox_σκ(x − σAᵀy),

and then takes p as the next x. The gradient of Ψ is y + b − Ap: equation (16).
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

from slopebench.errors import InputError
from slopebench.model.arrays import Floats
from slopebench.model.certificate import Accuracy, Iterate
from slopebench.model.losses.base import Loss
from slopebench.model.sorted_l1 import Clusters, prox
from slopebench.runtime import clock
from slopebench.solvers.method import Method
from slopebench.solvers.paper.newton_system import LINEAR_SOLVERS, NewtonSystem
from slopebench.solvers.prox_newton import ProxNewton

# σ starts at this number divided by ‖Aᵀy‖² / ‖y‖² for the first residual y, so that it does not
# depend on the data's units. From 100 to 10,000 the number of Newton steps hardly changes.
FIRST_SIGMA = 500.0
# Pairs of (most Newton steps, factor): σ grows by the factor of the first pair that the last
# subproblem kept within. It does not grow after a harder subproblem, because the number of Newton
# steps rises faster with σ than the outer convergence improves.
SIGMA_GROWTH = ((2, 4.0), (6, 2.0))
# A new point of a path starts far from its solution, so it keeps only this fraction of the last σ.
SIGMA_CARRIED = 0.01
# The paper's η̄ and τ, which bound the residual of CG.
ETA_BAR = 0.1
TAU = 0.1
# The tolerances εₖ, δₖ and δ′ₖ of section 3.1 fall as (1 + k/DECAY)⁻², which is summable but slow.
DECAY = 50
# δ₀ is 1. ε₀ is this number times √(2σ₀·objective), and δ′₀ is this number times √σ₀. So criterion
# (B1) is the strictest at first, and (B2) once σ has grown by the square of this number.
CRITERIA_SCALE = 1e3
# A subproblem that takes more steps than this has too large a σ, and is tried again.
MAX_NEWTON_STEPS = 100
# For that second try, σ is divided by this.
SIGMA_REDUCTION = 5.0
# The paper's μ: the fraction of the predicted decrease that the line search asks for.
MU = 1e-4
# The line search halves the step at most this often. A shorter step would be lost to rounding.
MAX_HALVINGS = 40
# The fraction of ‖p‖² / σ that a difference of two values of Ψ loses to rounding.
ROUNDING = 1e-13
# After this many outer iterations in a row with no lower error or objective, the solve has reached
# the limit of float64 and stops.
MAX_IDLE_ITERATIONS = 15


class _Point(NamedTuple):
    """A dual point of the subproblem."""

    y: Floats
    v: Floats  # x − σAᵀy, kept up to date so that the line search needs no product
    p: Clusters


class NewtAlm(Method):
    """The augmented Lagrangian method on the dual. Along a path, σ carries over."""

    description = "the paper's semismooth Newton augmented Lagrangian method"
    defaults: ClassVar[dict[str, Any]] = {"linear_solver": "auto"}
    max_iter = 500

    def __init__(self, linear_solver: str = "auto") -> None:
        if linear_solver not in (choices := ("auto", *LINEAR_SOLVERS)):
            raise InputError(
                f"unknown linear_solver {linear_solver!r}; the choices are {', '.join(choices)}"
            )
        self._system = NewtonSystem(linear_solver)
        self._sigma = self._first_sigma = 0.0

    @classmethod
    def takes(cls, loss: type[Loss]) -> bool:
        return True

    @classmethod
    def for_loss(cls, loss: type[Loss], options: Mapping[str, Any]) -> Method:
        return cls(**options) if loss.quadratic else ProxNewton(cls(**options))

    def _begin(self, at: Iterate, accuracy: Accuracy) -> None:
        # Shrink y until it is dual feasible. Otherwise the first prox would be dense.
        y, g = at.fit.gradient, at.g
        self._y, self._ATy = y / accuracy.ratio, g / accuracy.ratio
        if not self._sigma:
            norm = float(g @ g / (y @ y)) if g.any() else self.problem.A.column_squares().sum()
            self._first_sigma = FIRST_SIGMA / (norm or 1.0)
        self._sigma = max(self._first_sigma, SIGMA_CARRIED * self._sigma)
        self._epsilon = math.sqrt(2 * accuracy.objective * self._sigma) * CRITERIA_SCALE

    def advance(self, at: Iterate, accuracy: Accuracy) -> Clusters | None:
        if self.stalled(accuracy, MAX_IDLE_ITERATIONS):
            return None
        if not self.iterations:
            self._begin(at, accuracy)
        self.iterations += 1
        x, before = at.x.dense(at.g.size), self.inner_iterations
        point = self._minimise(x)
        steps = self.inner_iterations - before
        if point is None:
            self._sigma /= SIGMA_REDUCTION
            return at.x
        self._y, self._ATy = point.y, (x - point.v) / self._sigma
        self._sigma *= next((factor for most, factor in SIGMA_GROWTH if steps <= most), 1.0)
        return point.p

    def _gradient_tolerance(self, x: Floats, p: Clusters) -> float:
        """Return the largest ‖∇Ψ‖ that meets all of the criteria (A), (B1) and (B2)."""
        distance, sigma = p.distance(x), self._sigma
        a = self._epsilon / math.sqrt(sigma)
        b1 = distance / math.sqrt(sigma)
        b2 = CRITERIA_SCALE * math.sqrt(self._first_sigma) * distance / sigma
        return min(a, b1, b2) / (1 + self.iterations / DECAY) ** 2

    def _minimise(self, x: Floats) -> _Point | None:
        """Minimise Ψ by the paper's Algorithm 2. Return None if the criteria could not be met."""
        A, b, sigma = self.problem.A, self.problem.loss.b, self._sigma
        v = x - sigma * self._ATy
        point: _Point | None = _Point(self._y, v, prox(v, self.problem.penalty.weights, sigma))
        for _ in range(MAX_NEWTON_STEPS):
            if point is None or self.limits.expired():
                break
            entries, coordinates = point.p.basis()
            W = A.blocks(point.p.support, entries, point.p.starts)
            descent = W.matvec(coordinates) - b - point.y  # −∇Ψ
            size = math.sqrt(descent @ descent)
            if size <= self._gradient_tolerance(x, point.p):
                return point
            self.inner_iterations += 1
            # Step 1's bound min(η̄, ‖∇Ψ‖^(1+τ)), with ‖b‖ as the unit.
            forcing = min(ETA_BAR, (size / math.sqrt(b @ b)) ** TAU)
            d = self._system.solve(W, sigma, descent, forcing * size)
            point = None if d is None else self._search(point, d, -float(descent @ d))
        return None

    def _search(self, start: _Point, d: Floats, slope: float) -> _Point | None:
        """Step 2 of Algorithm 2: halve the step α until Ψ falls by enough, or else return None.

        The change of Ψ is α·slope + α²‖d‖²/2 + `remainder`, where the last is what the term
        ‖p‖² / (2σ) changes beyond first order. The three are computed separately, because near the
        solution the difference of two values of Ψ is lost to rounding.
        """
        sigma, p = self._sigma, start.p
        ATd = self.problem.A.rmatvec(d)
        along, square, length = ATd[p.support] @ p.values, p.values @ p.values, d @ d
        alpha = 1.0
        for _ in range(MAX_HALVINGS if slope < 0 else 0):
            clock.checkpoint()
            v = ATd * (-alpha * sigma)
            v += start.v
            q = prox(v, self.problem.penalty.weights, sigma)
            remainder = (q.values @ q.values - square) / (2 * sigma) + alpha * along
            # If that difference is rounding error too, use the trapezoid rule on the slopes. It is
            # exact unless the step changes the clusters of the prox.
            if remainder < ROUNDING * square / sigma:
                remainder = alpha * (along - ATd[q.support] @ q.values) / 2
            if alpha**2 * length / 2 + remainder <= (MU - 1) * alpha * slope:
                return _Point(start.y + alpha * d, v, q)
            alpha /= 2
        return None
