"""FISTA in the Hessian's diagonal metric, with restarts and a step that can grow again."""

import math

from slopebench.solvers.sieve.iterative.base import Iterative
from slopebench.solvers.sieve.subproblem import Point, Subproblem

# A step fails if it meets this many times the curvature estimate. Up to 4/3 it is stable.
TOLERANCE = 1.3
# The momentum starts here after a restart, not at zero, which saves a fifth of the iterations.
LEAST_MOMENTUM = 0.8
# A failed step raises the curvature estimate to what the step met, times this.
CURVATURE_MARGIN = 1.1
# The step grows by a tenth an iteration, while it stays this far within the curvature last met.
RELAXATION, HEADROOM = 0.9, 1.3
# A check costs two sorts but no product, so it can come every few iterations.
CHECK_EVERY = 4
# With r clusters and m independent rows, the root of the condition number is near
# (1 + √(r/m)) / (1 − √(r/m)). A digit takes about this many iterations, and as many times that.
BASE_PACE, PACE_PER_ROOT, MAX_FILL = 3.0, 1.5, 0.95


class Fista(Iterative):
    """Two products an iteration, however many clusters there are. It needs good conditioning."""

    _curvature = 1.0

    def usual_pace(self, task: Subproblem) -> float:
        root = math.sqrt(min(task.rank() / task.hessian.shape[0], MAX_FILL))
        return BASE_PACE + PACE_PER_ROOT * (1 + root) / (1 - root)

    def product_cost(self, task: Subproblem) -> float:
        return task.hessian.rough_cost()

    def restart(self, task: Subproblem) -> None:
        point = task.point
        self._ahead = point.beyond(*task.before) if task.before and not task.steps else point
        self._t = 1.0

    def iterate(self, task: Subproblem, count: int) -> int:
        """The gradient follows by rough products with each move, so their errors fall with it."""
        metric, weights, times = self.metric, task.weights, task.hessian.rough_times
        (x, g), (u, gu), t = task.point[:2], self._ahead[:2], self._t
        done, d, curvature = 0, metric.d, self._curvature
        while done < count and not task.limits.expired():
            done += 1
            new = metric.prox(u - gu / (curvature * d), weights, 1 / curvature)
            move = new - u
            image, pulled = times(move), d * move
            length = float(move @ pulled)
            met = float(move @ image) / length if length else 0.0
            if not met <= TOLERANCE * curvature:
                if not met < math.inf:
                    break
                curvature = CURVATURE_MARGIN * met
                continue
            curvature = min(curvature, max(RELAXATION * curvature, HEADROOM * met))
            step, image = new - x, image + gu
            t, before = (1 + math.sqrt(1 + 4 * t * t)) / 2, t
            if pulled @ step < 0:  # the momentum points uphill
                t = before = 1.0
            momentum = max(LEAST_MOMENTUM, (before - 1) / t) if t > 1 else 0.0
            x, g, u, gu = new, image, new + momentum * step, image + momentum * (image - g)
            if done % CHECK_EVERY == 0 or not length:
                task.point = task.point_at(x, g)
                if task.error() <= task.aim() or not length:
                    break
        task.point = task.point_at(x, g)
        # The products' rounding must neither gather nor decide. A Newton step sees to that itself.
        if (task.b is not None and not task.rough) or task.error() > task.aim():
            task.point = task.point_at(x)
            gu = gu + (task.point.g - g)
        self._ahead, self._t, self._curvature = Point(u, gu, 0.0), t, curvature
        return done
