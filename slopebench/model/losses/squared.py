"""Least squares."""

from dataclasses import dataclass

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.model.designs.base import Design
from slopebench.model.designs.centered import weighted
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
    def fold(
        cls, A: Design, b: Floats, sample_weight: Floats | None, fit_intercept: bool
    ) -> Folded:
        if sample_weight is None and not fit_intercept:
            return Folded(A, cls(b))
        shares = np.ones(b.size) if sample_weight is None else sample_weight
        A, means = weighted(A, shares, center=fit_intercept)
        level = _mean(b, shares) if fit_intercept else 0.0
        loss = cls((b - level) * np.sqrt(shares))
        return Folded(A, loss, (means, level) if fit_intercept else None)

    def fit(self, z: Floats) -> Fit:
        y = z - self.b
        return Fit(float(y @ y) / 2, y)

    def curvatures(self, fit: Fit) -> Floats:
        return np.ones(self.b.size)

    def dual(self, fit: Fit, shrink: float) -> float:
        """−bᵀy − ½‖y‖², of equation (10)."""
        return -shrink * float(self.b @ fit.y) - shrink**2 * fit.value

    @staticmethod
    def scores(z: Floats, b: Floats) -> Floats:
        return (z - b) ** 2


def _mean(b: Floats, shares: Floats) -> float:
    """The weighted mean, exact for a constant b, whose residual must be zero and not noise."""
    anchor = b[np.argmax(shares)]
    return float(anchor + shares @ (b - anchor) / shares.sum())
