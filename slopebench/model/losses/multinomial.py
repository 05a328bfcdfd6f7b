"""The multinomial loss, for any number of classes."""

from typing import cast

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, require_count
from slopebench.model.losses import softmax
from slopebench.model.losses.base import Fit, Loss, PreparedLoss
from slopebench.model.losses.curvature import Curvature
from slopebench.runtime.jit import Kernel

# The limit keeps a fit affordable: each class has its own coefficients, and the cost of finding the
# intercepts grows with the square of the number of classes.
MAX_CLASSES = 1000
# The number of classes in a synthetic problem.
SYNTHETIC_CLASSES = 4


class MultinomialLoss(Loss):
    """Σ sᵢ (log Σₖ exp(ηₖᵢ) − η of row i's own class), where ηₖᵢ = zₖᵢ + cₖ.

    z holds one class after another. In the symmetric form every class has coefficients. Otherwise
    one is the reference class, whose predictions are zero and are left out of z. `prepare`
    renumbers the classes so that the reference comes last.
    """

    name = "multinomial"
    classifies = multiclass = coupled = True
    compiled = cast(Kernel, softmax.fit)
    keywords = frozenset({"reference"})

    sample_weight: Floats

    def __init__(
        self, b: Floats, sample_weight: Floats, has_intercept: bool, *, symmetric: bool
    ) -> None:
        self.b, self.sample_weight, self.has_intercept = b, sample_weight, has_intercept
        totals = np.bincount(b.astype(np.int64), sample_weight)
        self.classes, self._root_weights = totals.size, np.sqrt(sample_weight)
        self.outputs = self.classes - (not symmetric)
        # Each call of `fit` starts its search for the intercepts from those of the last call.
        self._last_intercepts = np.zeros(self.classes)
        if has_intercept:
            self._last_intercepts = np.log(totals / totals[-1])

    @classmethod
    def prepare(
        cls,
        b: Floats,
        sample_weight: Floats | None,
        fit_intercept: bool,
        reference: int | None = None,
    ) -> PreparedLoss:
        sample_weight = np.ones(b.size) if sample_weight is None else sample_weight
        if (invalid := (b != np.floor(b)) | (b < 0) | (b >= MAX_CLASSES)).any():
            raise InputError(
                f"the multinomial loss needs b to number its classes from 0, up to {MAX_CLASSES:,} "
                f"of them, but b[{invalid.argmax()}] = {b[invalid.argmax()]}"
            )
        totals = np.bincount(b.astype(np.int64), sample_weight, minlength=2)
        if not totals.all():
            raise InputError(
                f"the multinomial loss needs rows of every class, but b has no {totals.argmin()} "
                "of positive weight"
            )
        if reference is not None:
            if require_count("reference", reference, 0) >= totals.size:
                raise InputError(f"reference must be a class below {totals.size}, not {reference}")
            b = np.where(b == reference, totals.size - 1.0, b - (b > reference))
        return PreparedLoss(cls(b, sample_weight, fit_intercept, symmetric=reference is None))

    def fit(self, z: Floats) -> Fit:
        count, c = self.outputs, self._last_intercepts.copy()
        y, diagonal, coupling = np.empty((3, c.size * self.b.size))
        self._last_intercepts = c
        value = softmax.fit(
            z, self.b, self.sample_weight, self.has_intercept, c, y, diagonal, coupling
        )
        c = c[:count] if count < c.size else c - np.add.reduce(c) / count
        return Fit(value, y[: z.size], c, diagonal[: z.size])

    def dual(self, fit: Fit, shrink: float) -> float:
        Y = fit.gradient.reshape(self.outputs, -1)
        return softmax.entropy(Y, self.classes, self.b, self._root_weights, shrink)

    def curvature(self, fit: Fit, covariates: Floats | None = None) -> Curvature:
        assert fit.curvatures is not None
        diagonal, root_weights = fit.curvatures.reshape(self.outputs, -1), self._root_weights
        # `softmax.fit` gave s·(p + MIN_PROBABILITY) as the diagonal. The coupling is √s·p.
        coupling = (
            diagonal / (root_weights + (root_weights == 0)) - softmax.MIN_PROBABILITY * root_weights
        )
        symmetric = self.outputs == self.classes
        return Curvature(
            diagonal, self._unpenalized_columns(covariates), coupling, symmetric=symmetric
        )

    @staticmethod
    def synthetic_response(values: Floats) -> Floats:
        """Return the quartile of each value as its class."""
        return (values.argsort().argsort() * SYNTHETIC_CLASSES // values.size).astype(np.float64)
