"""Least squares."""

from dataclasses import dataclass

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.model.losses.base import Fit, Folded, Loss, weighted_mean


@dataclass(frozen=True)
class SquaredLoss(Loss):
    """½‖z − b‖². Sample weights and an intercept are folded into the design and b."""

    name = "squared"
    quadratic = True
    keywords = frozenset({"offset"})
    score_name = "mean squared error"
    loss_per_score = 0.5
    prediction_name = "probability"

    b: Floats

    @classmethod
    def fold(
        cls,
        b: Floats,
        sample_weight: Floats | None,
        fit_intercept: bool,
        offset: Floats | None = None,
    ) -> Folded:
        b = b if offset is None else b - offset
        level = weighted_mean(b, sample_weight) if fit_intercept else 0.0
        if sample_weight is None:
            return Folded(cls(b - level if level else b), None, level)
        roots = np.sqrt(sample_weight)
        return Folded(cls((b - level) * roots), roots, level)

    def fit(self, z: Floats) -> Fit:
        y = z - self.b
        return Fit(float(y.dot(y)) / 2, y)

    def dual(self, fit: Fit, shrink: float) -> float:
        """−bᵀy − ½‖y‖², of equation (10)."""
        return -shrink * float(self.b.dot(fit.y)) - shrink**2 * fit.value

    @staticmethod
    def scores(z: Floats, b: Floats) -> Floats:
        return (z - b) ** 2
