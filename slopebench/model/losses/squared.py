"""The squared loss of least-squares regression."""

from dataclasses import dataclass

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.model.losses.base import Fit, Loss, PreparedLoss, weighted_mean


@dataclass(frozen=True)
class SquaredLoss(Loss):
    """½‖z − b‖².

    Sample weights are applied by multiplying b and the rows of A by their square roots, and an
    intercept by centring both. The loss itself then has neither.
    """

    name = "squared"
    quadratic = True
    keywords = frozenset({"offset"})

    b: Floats

    @classmethod
    def prepare(
        cls,
        b: Floats,
        sample_weight: Floats | None,
        fit_intercept: bool,
        offset: Floats | None = None,
    ) -> PreparedLoss:
        b = b if offset is None else b - offset
        level = weighted_mean(b, sample_weight) if fit_intercept else 0.0
        if sample_weight is None:
            return PreparedLoss(cls(b - level if level else b), None, level)
        root_weights = np.sqrt(sample_weight)
        return PreparedLoss(cls((b - level) * root_weights), root_weights, level)

    def fit(self, z: Floats) -> Fit:
        y = z - self.b
        return Fit(float(y.dot(y)) / 2, y)

    def dual(self, fit: Fit, shrink: float) -> float:
        """Return −bᵀy − ½‖y‖² at y = shrink · fit.gradient: the paper's equation (10)."""
        return -shrink * float(self.b.dot(fit.gradient)) - shrink**2 * fit.value
