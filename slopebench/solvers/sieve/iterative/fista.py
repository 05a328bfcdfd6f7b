"""FISTA in the Hessian's diagonal metric, with restarts and a step that can grow again."""

import math

from slopebench.solvers.sieve.iterative.base import Iterative
from slopebench.solvers.sieve.subproblem import Point, Subproblem

# A step fails if it meets this many times the estimated curvature. Up to 4/3 FISTA is stable.
MAX_CURVATURE_RATIO = 1.3
# After a failed step, the estimate becomes the curvature that the step met, times this.
CURVATURE_MARGIN = 1.1
# An accepted step shrinks the estimate by this factor, but keeps it above the curvature met.
CURVATURE_DECAY = 0.9
# After a restart the momentum begins here and not at zero, which saves a fifth of the iterations.
LEAST_MOMENTUM = 0.8
# A check costs two sorts but no product, so it can come every few iterations.
CHECK_EVERY = 4


class Fista(Iterative):
    """One product with H an iteration, for any number of clusters. It needs good conditioning."""

    _curvature = 1.0  # the inverse of the step size

    def usual_pace(self, task: Subproblem) -> float:
        """The pace grows with the root of the condition number of the clusters' columns.

        For r independent columns of m rows, that root is near (1 + √(r/m)) / (1 − √(r/m)). The two
        coefficients are fitted to Gaussian designs.
        """
        root = math.sqrt(min(task.rank() / task.hessian.shape[0], 0.95))
        return 3.0 + 1.5 * (1 + root) / (1 - root)

    def product_cost(self, task: Subproblem) -> float:
        return task.hessian.rough_cost()

    def restart(self, task: Subproblem) -> None:
        self._iterate = self._ahead = task.start()
        self._t = 1.0

    def iterate(self, task: Subproblem, count: int) -> int:
        """The gradient is updated by a rough product with each move, whose error falls with it."""
        (x, g), (u, gu), t = self._iterate[:2], self._ahead[:2], self._t
        done, d, curvature, times = 0, self.d, self._curvature, task.hessian.rough_times
        while done < count and not task.goal.limits.expired():
            done += 1
            new = self.prox(task, u - gu / (curvature * d), 1 / curvature)
            move = new - u
            image, scaled = times(move), d * move
            length = float(move @ scaled)
            met = float(move @ image) / length if length else 0.0
            if not met <= MAX_CURVATURE_RATIO * curvature:
                if not met < math.inf:
                    break
                curvature = CURVATURE_MARGIN * met
                continue
            curvature = min(curvature, max(CURVATURE_DECAY * curvature, MAX_CURVATURE_RATIO * met))
            step, image = new - x, image + gu
            t, before = (1 + math.sqrt(1 + 4 * t * t)) / 2, t
            if scaled @ step < 0:  # the momentum points uphill
                t = before = 1.0
            momentum = max(LEAST_MOMENTUM, (before - 1) / t) if t > 1 else 0.0
            x, g, u, gu = new, image, new + momentum * step, image + momentum * (image - g)
            if done % CHECK_EVERY == 0 or not length:
                task.point = task.point_at(x, g)
                if task.error() <= task.aim() or not length:
                    break
        task.point = task.point_at(x, g)
        # Recompute the gradient in float64 before going on, and before a final answer. After a
        # rough round or a Newton step, the caller does that.
        if (task.loss.quadratic and not task.goal.rough) or task.error() > task.aim():
            task.point = task.point_at(x)
            gu = gu + (task.point.g - g)
        self._iterate, self._ahead = task.point, Point(u, gu, 0.0)
        self._t, self._curvature = t, curvature
        return done
