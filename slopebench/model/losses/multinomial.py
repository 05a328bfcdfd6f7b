"""The multinomial loss, for any number of classes."""

from typing import cast

import numpy as np
from scipy.special import log_softmax

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, require_count
from slopebench.model.jit import Kernel
from slopebench.model.losses import softmax
from slopebench.model.losses.base import Fit, Folded, Loss
from slopebench.model.losses.curvature import Curvature

# Each class is a copy of the coefficients, and finding the intercepts costs the square of this.
MAX_CLASSES = 1000
# A synthetic problem has this many.
SYNTHETIC_CLASSES = 4


class MultinomialLoss(Loss):
    """Σ sᵢ (log Σₖ exp(zₖᵢ + cₖ) − that of row i's class). z holds one class after another.

    A reference class has no place in z: its predictions are zero. Inside, it comes last.
    """

    name = "multinomial"
    classifies = multiclass = coupled = True
    score_name = "mean log loss"
    prediction_name = "log odds"
    compiled = cast(Kernel, softmax.fit)
    keywords = frozenset({"reference"})

    sample_weight: Floats

    def __init__(
        self, b: Floats, sample_weight: Floats, has_intercept: bool, *, symmetric: bool
    ) -> None:
        self.b, self.sample_weight, self.has_intercept = b, sample_weight, has_intercept
        totals = np.bincount(b.astype(np.int64), sample_weight)
        self.classes, self._roots = totals.size, np.sqrt(sample_weight)
        self.outputs = self.classes - (not symmetric)
        self._last = np.zeros(self.classes)  # the intercepts, from which the next are found
        if has_intercept:
            self._last = np.log(totals / totals[-1])

    @classmethod
    def fold(
        cls,
        b: Floats,
        sample_weight: Floats | None,
        fit_intercept: bool,
        reference: int | None = None,
    ) -> Folded:
        shares = np.ones(b.size) if sample_weight is None else sample_weight
        if (odd := (b != np.floor(b)) | (b < 0) | (b >= MAX_CLASSES)).any():
            raise InputError(
                f"the multinomial loss needs b to number its classes from 0, up to {MAX_CLASSES:,} "
                f"of them, but b[{odd.argmax()}] = {b[odd.argmax()]}"
            )
        totals = np.bincount(b.astype(np.int64), shares, minlength=2)
        if not totals.all():
            raise InputError(
                f"the multinomial loss needs rows of every class, but b has no {totals.argmin()} "
                "of positive weight"
            )
        if reference is not None:
            if require_count("reference", reference, 0) >= totals.size:
                raise InputError(f"reference must be a class below {totals.size}, not {reference}")
            b = np.where(b == reference, totals.size - 1.0, b - (b > reference))
        return Folded(cls(b, shares, fit_intercept, symmetric=reference is None))

    def fit(self, z: Floats) -> Fit:
        count, c = self.outputs, self._last.copy()
        Y, D, C = np.empty((3, c.size, self.b.size))
        Z, self._last = z.reshape(count, -1), c
        value, _ = softmax.fit(Z, self.b, self._roots, self.has_intercept, c, Y, D, C)
        c = c[:count] if count < c.size else c - np.add.reduce(c) / count
        return Fit(value, Y[:count].reshape(-1), c, D[:count].reshape(-1))

    def dual(self, fit: Fit, shrink: float) -> float:
        Y = fit.y.reshape(self.outputs, -1)
        return softmax.entropy(Y, self.classes, self.b, self._roots, shrink)

    def curvature(self, fit: Fit, covariates: Floats | None = None) -> Curvature:
        assert fit.curvatures is not None
        diagonal, roots = fit.curvatures.reshape(self.outputs, -1), self._roots
        coupling = diagonal / (roots + (roots == 0)) - softmax.MIN_PROBABILITY * roots
        symmetric = self.outputs == self.classes
        return Curvature(diagonal, self._free_lines(covariates), coupling, symmetric=symmetric)

    @staticmethod
    def scores(z: Floats, b: Floats) -> Floats:
        """z has a row for every class."""
        return -log_softmax(z, axis=0)[b.astype(np.int64), np.arange(b.size)]

    @staticmethod
    def means(z: Floats) -> Floats:
        return np.exp(log_softmax(z, axis=0))

    @staticmethod
    def synthetic_response(values: Floats) -> Floats:
        """The quartile that each lies in."""
        return (values.argsort().argsort() * SYNTHETIC_CLASSES // values.size).astype(np.float64)
