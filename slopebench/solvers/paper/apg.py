"""APG: FISTA with backtracking and no restart, as the paper ran it."""

import math

import numpy as np

from slopebench.model import clock
from slopebench.model.arrays import Floats
from slopebench.model.certificate import Accuracy, Iterate, evaluate
from slopebench.model.jit import Index, Vector, kernel
from slopebench.model.sorted_l1 import Clusters, prox
from slopebench.solvers.method import BASELINE_MAX_ITER, Method

# A check costs about one iteration, so this spends a twentieth of the time on checks.
CHECK_EVERY = 20
# A failed step raises the curvature estimate to what the step met, times this.
CURVATURE_MARGIN = 1.1
# Differences of predictions that are this small beside the predictions are rounding.
ROUNDING = 1e-28


class Apg(Method):
    """The accelerated proximal gradient method.

    The gradient of the squared loss is affine in x, so the one at the extrapolated point follows
    from the last two: an iteration takes one product with Aᵀ, and one with A on the support.
    """

    description = "FISTA with backtracking, the paper's first-order baseline"
    max_iter = BASELINE_MAX_ITER

    def advance(self, at: Iterate, accuracy: Accuracy) -> Clusters | None:
        if not self.iterations:
            # The estimate of the Lipschitz constant only grows, and a cold start's first dense
            # steps raise it far above what a warm start meets. So each point estimates it anew.
            self._before, self._t, self.curvature = at, 1.0, 0.0
        x = at.x
        for k in self.batch(min(CHECK_EVERY, 1 + self.iterations // 4)):
            x, self.z = self.step(evaluate(self.problem, x, self.z) if k else at)
        return x

    def step(self, at: Iterate) -> tuple[Clusters, Floats]:
        """One iteration: the next x, and Ax."""
        A, weights, before = self.problem.A, self.problem.weights, self._before
        t = (1 + math.sqrt(1 + 4 * self._t**2)) / 2
        beta = (self._t - 1) / t
        u = np.zeros(at.g.size)
        _extrapolate(at.x.support, at.x.values, before.x.support, before.x.values, beta, u)
        g, Au = at.g + beta * (at.g - before.g), at.z + beta * (at.z - before.z)
        if not self.curvature:
            self.curvature = self._first_curvature(at)
        while True:
            clock.checkpoint()
            x = prox(u - g / self.curvature, weights, 1 / self.curvature)
            z = A.combine(x.support, x.values)
            move, image = -u, z - Au
            move[x.support] += x.values
            length, rise = float(move @ move), float(image @ image)
            # For a quadratic, this is the usual test of sufficient decrease, free of cancellation.
            if not rise > self.curvature * length + ROUNDING * (z @ z) or not length:
                break
            self.curvature = CURVATURE_MARGIN * rise / length
        self._before, self._t = at, t
        return x, z

    def _first_curvature(self, at: Iterate) -> float:
        """The largest squared norm of a column that matters: backtracking raises it as needed."""
        columns = np.append(at.x.support[:1], np.argmax(np.abs(at.g)))
        return float(self.problem.A.take(columns).column_squares().max()) or 1.0


@kernel
def _extrapolate(
    support: Index, values: Vector, old_support: Index, old_values: Vector, beta: float, u: Vector
) -> None:
    for i in range(support.size):
        u[support[i]] = (1 + beta) * values[i]
    for i in range(old_support.size):
        u[old_support[i]] -= beta * old_values[i]
