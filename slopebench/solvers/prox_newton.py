"""Proximal Newton, which lets a solver of the squared loss take any smooth loss.

Each step solves the "model": the second-order expansion of the loss plus the penalty, which is a
penalised weighted least-squares problem. A line search then goes towards the model's solution.
"""

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.model.certificate import Accuracy, Iterate, Rule, measure
from slopebench.model.designs.base import Design
from slopebench.model.designs.centered import weighted
from slopebench.model.designs.dense.design import DenseDesign
from slopebench.model.losses.base import Fit, Loss
from slopebench.model.losses.root_design import RootDesign
from slopebench.model.losses.squared import SquaredLoss
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters
from slopebench.solvers.driver import drive
from slopebench.solvers.method import Limits, Method

# Each model is solved until its duality gap has fallen by this factor.
FORCING = 0.05
# A dense model with up to this many entries (32 MB) is stored, which is quicker than weighting the
# rows in every product.
MAX_STORED_MODEL = 4_000_000
# A step this short that still fails means that the direction is only rounding error.
MIN_STEP = 1e-10
# Changes of the objective below this fraction of it are rounding error.
ROUNDING = 1e-13
# After this many steps in a row with no lower error or objective, the solve has reached the limit
# of float64 and stops.
MAX_IDLE_STEPS = 6


def least_squares_model(A: Design, loss: Loss, fit: Fit) -> tuple[Design, Floats]:
    """Return B and y such that ½‖Bd + y‖² is the loss's second-order expansion in a step d of x."""
    if loss.quadratic:
        return A, fit.gradient
    if loss.coupled:
        curvature = loss.curvature(fit)
        return RootDesign(A, curvature), curvature.residual(fit.gradient)
    assert fit.curvatures is not None
    roots = np.sqrt(fit.curvatures)
    y = np.divide(fit.gradient, roots, out=np.zeros(roots.size), where=roots > 0)
    return weighted(A, fit.curvatures, center=loss.has_intercept), y


def line_search(
    problem: Problem, at: Iterate, objective: float, x: Clusters, z: Floats | None = None
) -> tuple[Clusters, Floats, Fit, float]:
    """Halve the step from `at` to x until the objective falls. `z` is Ax, if known.

    Returns the point reached, its product with A, the loss there, and the length of the step. That
    is 0 if no step helps.
    """
    z, step = problem.A.combine(x.support, x.values) if z is None else z, 1.0
    allowed = objective * (1 + ROUNDING) + problem.loss.rounding(at.fit)
    while step >= MIN_STEP:
        # No loss is negative, so it need not be evaluated where the penalty alone is too large.
        room = allowed - problem.penalty.value(x)
        if room >= 0 and (fit := problem.loss.fit(z)).value <= room:
            return x, z, fit, step
        n = at.g.size
        x, z, step = Clusters.of((x.dense(n) + at.x.dense(n)) / 2), (z + at.z) / 2, step / 2
    return at.x, at.z, at.fit, 0.0


class ProxNewton(Method):
    """Proximal Newton with a line search, around any solver of the squared loss."""

    max_iter = 500
    retries = False  # whether a step that fails would be different the next time

    def __init__(self, inner: Method) -> None:
        self.inner = inner

    def advance(self, at: Iterate, accuracy: Accuracy) -> Clusters | None:
        if self.stalled(accuracy, MAX_IDLE_STEPS):
            return None
        self.iterations += 1
        x, self.z, self.fit = self.step(at, accuracy)
        return x if x is not at.x or self.retries else None

    def step(self, at: Iterate, accuracy: Accuracy) -> tuple[Clusters, Floats, Fit]:
        """Take one Newton step. Returns the new x, its product with A, and the loss there."""
        A = self.problem.A
        design, y = least_squares_model(A, self.problem.loss, at.fit)
        if not A.sparse and A.shape[0] * A.shape[1] <= MAX_STORED_MODEL:
            design = DenseDesign(design.toarray())
        z = design.combine(at.x.support, at.x.values)
        model = Problem(design, SquaredLoss(z - y), self.problem.penalty)
        start = Iterate(at.x, z, Fit(float(y @ y) / 2, y), at.g)
        rule = Rule("gap", FORCING * measure(model, start).gap)
        limits = Limits(self.inner.max_iter, self.limits.deadline)
        x = drive(self.inner, model, start, rule, limits).at.x
        self.inner_iterations += self.inner.inner_iterations
        return line_search(self.problem, at, accuracy.objective, x)[:3]
