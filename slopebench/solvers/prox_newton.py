"""Proximal Newton, which lets a solver of the squared loss take any smooth loss.

Each step solves the "model": the second-order expansion of the loss plus the penalty, which is a
weighted least-squares SLOPE problem. A line search then goes towards the model's solution.
"""

import numpy as np

from slopebench.model.certificate import Accuracy, Iterate, Rule, measure
from slopebench.model.designs.base import Design
from slopebench.model.designs.centered import weighted
from slopebench.model.designs.dense.design import DenseDesign
from slopebench.model.losses.base import Fit
from slopebench.model.losses.root_design import RootDesign
from slopebench.model.losses.squared import SquaredLoss
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters
from slopebench.solvers.driver import drive
from slopebench.solvers.method import Limits, Method

# Each model is solved until its duality gap has fallen by this factor.
FORCING = 0.1
# A dense model with up to this many entries (32 MB) is stored, which is quicker than weighting the
# rows in every product.
MAX_STORED_MODEL = 4_000_000
# Armijo's constant: the fraction of the predicted decrease that a step must achieve.
SUFFICIENT_DECREASE = 1e-4
# A step this short that still fails means that the direction is only rounding error.
MIN_STEP = 1e-10
# Changes of the objective below this fraction of it are rounding error.
ROUNDING = 1e-13
# After this many steps in a row with no lower error or objective, the solve has reached the limit
# of float64 and stops.
MAX_IDLE_STEPS = 8


class ProxNewton(Method):
    """Proximal Newton with a line search, around any solver of the squared loss."""

    max_iter = 500

    def __init__(self, inner: Method) -> None:
        self.inner = inner

    def advance(self, at: Iterate, accuracy: Accuracy) -> Clusters | None:
        if self.stalled(accuracy, MAX_IDLE_STEPS):
            return None
        self.iterations += 1
        model, start = self._model(at)
        rule = Rule("gap", FORCING * measure(model, start).gap)
        limits = Limits(self.inner.max_iter, self.limits.deadline)
        x = drive(self.inner, model, start, rule, limits).at.x
        self.inner_iterations += self.inner.inner_iterations
        return self._search(at, accuracy.objective, x)

    def _model(self, at: Iterate) -> tuple[Problem, Iterate]:
        """Return the model at `at` as a least-squares problem, and `at` as a point of it."""
        A, loss = self.problem.A, self.problem.loss
        design: Design
        if loss.coupled:
            curvature = loss.curvature(at.fit)
            design, y = RootDesign(A, curvature), curvature.residual(at.fit.y)
        else:
            assert at.fit.curvatures is not None
            roots = np.sqrt(at.fit.curvatures)
            design = weighted(A, at.fit.curvatures, center=loss.has_intercept)
            y = np.divide(at.fit.y, roots, out=np.zeros(roots.size), where=roots > 0)
        if not A.sparse and A.shape[0] * A.shape[1] <= MAX_STORED_MODEL:
            design = DenseDesign(design.toarray())
        z = design.combine(at.x.support, at.x.values)
        model = Problem(design, SquaredLoss(z - y), self.problem.weights)
        return model, Iterate(at.x, z, Fit(float(y @ y) / 2, y), at.g)

    def _search(self, at: Iterate, objective: float, x: Clusters) -> Clusters | None:
        """Backtrack from x towards `at` until the objective falls enough, or else return None."""
        A, loss, weights = self.problem.A, self.problem.loss, self.problem.weights
        change = A.combine(x.support, x.values) - at.z
        predicted = min(0.0, float(at.fit.y @ change) + x.penalty(weights) - at.x.penalty(weights))
        step, trial = 1.0, x
        while step >= MIN_STEP:
            value = loss.fit(at.z + step * change).value + trial.penalty(weights)
            if value <= objective * (1 + ROUNDING) + SUFFICIENT_DECREASE * step * predicted:
                return trial
            step /= 2
            trial = Clusters.of(step * x.dense(at.g.size) + (1 - step) * at.x.dense(at.g.size))
        return None
