"""A family that slopebench does not have, written as docs/architecture.md says to."""

import numpy as np
from scipy.optimize import brentq

from slopebench.model.families.base import Family
from slopebench.model.losses.base import Fit, Loss, PreparedLoss


def huber(r):
    """√(1 + r²) − 1, in a form that does not cancel for a small r."""
    return r**2 / (np.hypot(1, r) + 1)


class PseudoHuberLoss(Loss):
    """Σ sᵢ (√(1 + rᵢ²) − 1), for the residuals r = z + c − b."""

    name, keywords = "huber", frozenset({"offset"})

    def __init__(self, b, sample_weight, has_intercept):
        self.b, self.sample_weight, self.has_intercept = b, sample_weight, has_intercept

    @classmethod
    def prepare(cls, b, sample_weight, fit_intercept, offset=0.0):
        sample_weight = np.ones(len(b)) if sample_weight is None else sample_weight
        return PreparedLoss(cls(b - offset, sample_weight, fit_intercept))

    def fit(self, z):
        s, r, c = self.sample_weight, z - self.b, 0.0
        if self.has_intercept:
            bounds = -r.max() - 1, -r.min() + 1
            c = brentq(lambda c: s @ ((r + c) / np.hypot(1, r + c)), *bounds, xtol=1e-15)
        root = np.hypot(1, r + c)
        return Fit(float(s @ huber(r + c)), s * (r + c) / root, c, s / root**3)

    def dual(self, fit, shrink):
        s, y = self.sample_weight, shrink * fit.gradient
        rows = s > 0
        return -float(self.b @ y + (y[rows] ** 2 / (np.sqrt(s**2 - y**2) + s)[rows]).sum())


class PseudoHuber(Family):
    loss = PseudoHuberLoss
    score_name = "mean pseudo-Huber loss"

    def row_scores(self, z, y):
        return huber(z - y)
