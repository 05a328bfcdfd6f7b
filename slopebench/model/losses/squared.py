"""Least squares."""

from dataclasses import dataclass

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.model.losses.base import Fit, Folded, Loss


@dataclass(frozen=True)
class SquaredLoss(Loss):
    """½‖z − b‖². Sample weights and an intercept are folded into the design and b."""

    name = "squared"
    quadratic = True
    score_name = "mean squared error"
    prediction_name = "probability"

    b: Floats

    @classmethod
    def fold(cls, b: Floats, sample_weight: Floats | None, fit_intercept: bool) -> Folded:
        level = _mean(b, sample_weight) if fit_intercept else 0.0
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


def _mean(b: Floats, shares: Floats | None) -> float:
    """The weighted mean, exact for a constant b, whose residual must be zero and not noise."""
    if shares is None:
        return float(b[0] + np.add.reduce(b - b[0]) / b.size)
    anchor = b[np.argmax(shares)]
    return float(anchor + shares @ (b - anchor) / shares.sum())
