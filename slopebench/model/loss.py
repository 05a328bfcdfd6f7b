"""Losses f(Ax), each with its gradient and the dual value that bounds the optimum from below."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import entr, expit

from slopebench.model.arrays import Floats

LOSSES = ("squared", "logistic")

# Newton's method needs a handful of steps for the intercept; bisection, its safeguard, up to this.
MAX_INTERCEPT_STEPS = 200


class Fit(NamedTuple):
    """A loss at the predictions z."""

    value: float
    y: Floats  # the gradient in z, which is the dual point
    intercept: float = 0.0  # the best one, if the loss has one of its own


@dataclass(frozen=True)
class SquaredLoss:
    """½‖z − b‖² + rest. A problem that was compressed to fewer rows keeps their loss in `rest`."""

    b: Floats
    rest: float = 0.0

    def fit(self, z: Floats) -> Fit:
        y = z - self.b
        return Fit(float(y @ y) / 2 + self.rest, y)

    def dual(self, fit: Fit, shrink: float) -> float:
        """The dual objective −bᵀy − ½‖y‖² of equation (10), at y = shrink · fit.y."""
        return shrink * (2 * self.rest - float(self.b @ fit.y)) - shrink**2 * fit.value


@dataclass(frozen=True)
class LogisticLoss:
    """Σ sᵢ log(1 + exp(−tᵢ(zᵢ + c))), for signs t = ±1 and sample weights s.

    With an intercept, c is minimised out. The gradient then sums to zero, as the dual demands.
    """

    signs: Floats
    sample_weight: Floats
    has_intercept: bool

    def fit(self, z: Floats) -> Fit:
        intercept = self._best_intercept(z) if self.has_intercept else 0.0
        margins = self.signs * (z + intercept)
        value = float(self.sample_weight @ np.logaddexp(0.0, -margins))
        return Fit(value, -self.signs * self.sample_weight * expit(-margins), intercept)

    def dual(self, fit: Fit, shrink: float) -> float:
        """−f*(shrink · y): the weighted entropy of the shrunk probabilities of error."""
        p = shrink * self.errors(fit)
        tail = (1 - p) * np.log1p(-p, out=np.zeros(p.size), where=p < 1)
        return float(self.sample_weight @ (entr(p) - tail))

    def errors(self, fit: Fit) -> Floats:
        """Each sample's probability of the wrong class; zero for a sample of no weight."""
        weight = self.sample_weight
        return np.divide(np.abs(fit.y), weight, out=np.zeros(weight.size), where=weight > 0)

    def _best_intercept(self, z: Floats) -> float:
        """The root of the derivative in c, by Newton's method inside a shrinking bracket."""
        signs, weight = self.signs, self.sample_weight
        signed, total = signs * weight, weight.sum()
        odds = np.log(weight @ (signs > 0) / (weight @ (signs < 0)))
        low, high = odds - z.max(), odds - z.min()
        c = odds - weight @ z / total
        for _ in range(MAX_INTERCEPT_STEPS):
            p = expit(-signs * (z + c))
            slope, curvature = -(signed @ p), weight @ (p * (1 - p))
            low, high = (low, c) if slope > 0 else (c, high)
            if abs(slope) <= 1e-9 * curvature:  # the error after this step is below rounding
                return float(c - slope / curvature if slope else c)
            inside = curvature * (c - high) < slope < curvature * (c - low)
            c, before = c - slope / curvature if inside else (low + high) / 2, c
            if c == before:
                break
        return float(c)


Loss = SquaredLoss | LogisticLoss
