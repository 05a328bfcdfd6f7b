"""The logistic loss, for two classes."""

import numpy as np
from scipy.special import entr, expit

from slopebench.errors import InputError
from slopebench.model.arrays import Floats
from slopebench.model.designs.base import Design
from slopebench.model.losses.base import Fit, Folded, Loss

# Newton's method needs a handful of steps for the intercept; bisection, its safeguard, up to this.
MAX_INTERCEPT_STEPS = 200
# On separable data curvatures vanish. This share of the largest keeps a Newton step in range.
MIN_CURVATURE = 1e-12


class LogisticLoss(Loss):
    """Σ sᵢ log(1 + exp(−tᵢ(zᵢ + c))), for signs t = 2b − 1 and sample weights s.

    With an intercept, c is minimised out. The gradient then sums to zero, as the dual demands.
    """

    name = "logistic"
    classifies = True
    score_name = "mean log loss"
    prediction_name = "log odds"

    sample_weight: Floats

    def __init__(self, b: Floats, sample_weight: Floats, has_intercept: bool) -> None:
        self.b, self.sample_weight, self.has_intercept = b, sample_weight, has_intercept
        self.signs = 2 * b - 1

    @classmethod
    def fold(
        cls, A: Design, b: Floats, sample_weight: Floats | None, fit_intercept: bool
    ) -> Folded:
        shares = np.ones(b.size) if sample_weight is None else sample_weight
        other = (b != 0) & (b != 1)
        if other.any():
            i = np.argmax(other)
            raise InputError(f"the logistic loss needs b to be 0 or 1, but b[{i}] = {b[i]}")
        if fit_intercept and np.ptp(b[shares > 0]) == 0:
            raise InputError(
                "the logistic loss with an intercept needs both classes, but b has one"
            )
        return Folded(A, cls(b, shares, fit_intercept))

    def fit(self, z: Floats) -> Fit:
        intercept = self._best_intercept(z) if self.has_intercept else 0.0
        margins = self.signs * (z + intercept)
        value = float(self.sample_weight @ np.logaddexp(0.0, -margins))
        return Fit(value, -self.signs * self.sample_weight * expit(-margins), intercept)

    def dual(self, fit: Fit, shrink: float) -> float:
        """−f*(shrink · y): the weighted entropy of the shrunk probabilities of error."""
        p = shrink * self._errors(fit)
        tail = (1 - p) * np.log1p(-p, out=np.zeros(p.size), where=p < 1)
        return float(self.sample_weight @ (entr(p) - tail))

    def curvatures(self, fit: Fit) -> Floats:
        p = self._errors(fit)
        return self.sample_weight * np.maximum(p * (1 - p), MIN_CURVATURE * p.max())

    @staticmethod
    def scores(z: Floats, b: Floats) -> Floats:
        return np.logaddexp(0.0, (1 - 2 * b) * z)

    @staticmethod
    def synthetic_response(values: Floats) -> Floats:
        return (values > 0).astype(np.float64)

    def _errors(self, fit: Fit) -> Floats:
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
