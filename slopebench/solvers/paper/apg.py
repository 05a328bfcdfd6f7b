"""APG: FISTA with backtracking. A single solve from zero has no restart, as in the paper."""

import math
from typing import Any, ClassVar

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats
from slopebench.model.certificate import Accuracy, Iterate, evaluate
from slopebench.model.sorted_l1 import Clusters, prox
from slopebench.runtime import clock
from slopebench.runtime.jit import Index, Vector, kernel
from slopebench.solvers.method import BASELINE_MAX_ITER, Method

# A check of the stopping rule costs a sort, so it is made only every so many iterations.
CHECK_EVERY = 20
# The error oscillates over many orders of magnitude. Once it has come within this factor of the
# tolerance, any iteration may be the one that meets it, so every iteration is checked.
NEAR_TOLERANCE = 1e4
# The method restarts if the support has shrunk below this fraction of its largest size since the
# last restart. That is tested only at iterations 1, 2, 4, 8, …, because the longer step after a
# restart can make the iterates dense again.
RESTART_SUPPORT_FRACTION = 0.25
RESTARTS = ("warm", "always", "never")
# After a failed step, the Lipschitz estimate becomes the curvature along that step times this.
CURVATURE_MARGIN = 1.1
# A squared change of Ax below this fraction of ‖Ax‖² is rounding error.
ROUNDING = 1e-28


class Apg(Method):
    """The accelerated proximal gradient method.

    The gradient of the squared loss is affine in x, so the one at the extrapolated point follows
    from the last two: an iteration takes one product with Aᵀ, and one with A on the support.
    """

    description = "FISTA with backtracking, the paper's first-order baseline"
    defaults: ClassVar[dict[str, Any]] = {"restart": "warm"}
    max_iter = BASELINE_MAX_ITER

    def __init__(self, restart: str = "warm") -> None:
        """`restart` says when the momentum and the step length may be reset.

        Backtracking only ever shortens the step, and the dense first iterates make it far too short
        for the sparse later ones. With "warm", a single solve from zero keeps that step, as in the
        paper, and a solve on a path or from a given start restarts once the iterates are sparse.
        """
        if restart not in RESTARTS:
            raise InputError(f"unknown restart {restart!r}; the choices are {', '.join(RESTARTS)}")
        self._restart = restart

    def _begin(self, at: Iterate) -> None:
        self._before, self._t, self._largest_support = at, 1.0, 0
        self._curvature = self._first_curvature(at)

    def advance(self, at: Iterate, accuracy: Accuracy) -> Clusters | None:
        if not self.iterations:
            self._begin(at)
            self._near, warm = False, self.on_path or bool(at.x.support.size)
            self._restarts = self._restart == "always" or (self._restart == "warm" and warm)
        x = at.x
        self._near |= self.rule.error(accuracy) <= NEAR_TOLERANCE * self.rule.tol
        for k in self.batch(1 if self._near else min(CHECK_EVERY, 1 + self.iterations // 4)):
            x, self.z = self._step(evaluate(self.problem, x, self.z) if k else at)
        return x

    def _step(self, at: Iterate) -> tuple[Clusters, Floats]:
        """Take one iteration, and return the next x and Ax."""
        may_restart = self._restarts and self.iterations.bit_count() == 1
        if may_restart and at.x.support.size < RESTART_SUPPORT_FRACTION * self._largest_support:
            self._begin(at)
        A, weights, before = self.problem.A, self.problem.penalty.weights, self._before
        t = (1 + math.sqrt(1 + 4 * self._t**2)) / 2
        beta = (self._t - 1) / t
        u = np.zeros(at.g.size)
        _extrapolate(at.x.support, at.x.values, before.x.support, before.x.values, beta, u)
        g, Au = at.g + beta * (at.g - before.g), at.z + beta * (at.z - before.z)
        while True:
            clock.checkpoint()
            x = prox(u - g / self._curvature, weights, 1 / self._curvature)
            z = A.combine(x.support, x.values)
            move, image = -u, z - Au
            move[x.support] += x.values
            length, rise = float(move @ move), float(image @ image)
            # For a quadratic, this is the usual test of sufficient decrease, free of cancellation.
            if not rise > self._curvature * length + ROUNDING * (z @ z) or not length:
                break
            self._curvature = CURVATURE_MARGIN * rise / length
        self._before, self._t, self._largest_support = (
            at,
            t,
            max(self._largest_support, x.support.size),
        )
        return x, z

    def _first_curvature(self, at: Iterate) -> float:
        """Return a low first estimate of the Lipschitz constant, which backtracking then raises.

        It is the larger squared norm of two columns: those of the largest coefficient and gradient.
        """
        columns = np.append(at.x.support[:1], np.argmax(np.abs(at.g)))
        return float(self.problem.A.take(columns).column_squares().max()) or 1.0


@kernel
def _extrapolate(
    support: Index, values: Vector, old_support: Index, old_values: Vector, beta: float, u: Vector
) -> None:
    """Write x + beta · (x − old x) into u, which must be all zeros."""
    for i in range(support.size):
        u[support[i]] = (1 + beta) * values[i]
    for i in range(old_support.size):
        u[old_support[i]] -= beta * old_values[i]
