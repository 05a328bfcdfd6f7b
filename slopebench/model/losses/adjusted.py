"""A wrapper that gives any loss an offset and unpenalised features.

The features are the columns of a matrix U. Their coefficients γ are minimised out at every
evaluation, so a solver sees only the penalised coefficients.
"""

import math

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats
from slopebench.model.losses.base import Fit, Loss, PreparedLoss
from slopebench.model.losses.curvature import Curvature
from slopebench.model.losses.newton import minimise
from slopebench.model.losses.squared import SquaredLoss

# Directions of U whose singular value is below this fraction of the largest are dropped, because
# the features are collinear there.
RANK_TOLERANCE = 1e-9
# If the loss starts at more than this multiple of the loss at z = 0, infinity is returned at once.
# The solver's line search would reject such a point anyway.
MAX_LOSS_RATIO = 1e12
# If the unpenalised features alone reduce the loss to this fraction, they separate the classes.
SEPARATED_LOSS_RATIO = 1e-9


class Separated(InputError):
    """The unpenalised features alone classify every row correctly, so no fit exists."""


class Adjusted(Loss):
    """The minimum over γ of f(z + offset + Uγ), for another loss f.

    At the minimum the gradient is orthogonal to U, which a dual feasible point must be.
    """

    name = "adjusted"

    _loss: Loss
    _offset: Floats | None

    def __init__(self, loss: Loss, free: Floats, offset: Floats | None = None) -> None:
        """Wrap `loss`. `free` is Uᵀ: it has a row for each unpenalised feature.

        If `loss` is such a wrapper, it must have no features, and its offset is the one used.
        """
        if isinstance(loss, Adjusted):
            offset, loss = loss._offset, loss._loss
        self._loss, self._offset = loss, offset
        self.b, self.sample_weight, self.outputs = loss.b, loss.sample_weight, loss.outputs
        self.classes = loss.classes
        self.has_intercept, self.coupled = loss.has_intercept, loss.coupled or bool(len(free))
        self._basis, self._to_features = _orthonormal(free, loss.sample_weight)
        # γ is in terms of the orthonormal basis. Each search for it starts from the last result.
        # A quadratic loss needs no search, and keeps here the γ that is taken out of b below.
        self._last_gamma = np.zeros((loss.outputs, len(self._basis)))
        zero = np.zeros(loss.outputs * loss.b.size)
        # The dual objective counts this vector as the offset. A dual feasible point is orthogonal
        # to U and the intercept, so their terms may be added to it without changing the objective.
        self._dual_offset = zero if offset is None else offset
        self._null_loss = loss.fit(self._dual_offset).value + 1e-300
        # If U explains most of b, what is left would be lost in the rounding of the explained part.
        # So a quadratic loss subtracts U's fit from b once. Other losses add it to `_dual_offset`.
        if loss.quadratic:
            for _ in range(2):  # the second round removes what rounding has left of it
                self._last_gamma += (gamma := self._basis @ self.b)
                self.b = self.b - gamma @ self._basis
            self._loss = SquaredLoss(self.b)
        elif len(free):
            gamma, fit = self._minimise(self._dual_offset)
            if loss.classifies and not fit.value > SEPARATED_LOSS_RATIO * self._null_loss:
                raise Separated("the unpenalised features separate the classes, so no fit exists")
            explained = gamma @ self._basis + np.reshape(fit.intercept, (-1, 1))
            self._dual_offset = self._dual_offset + explained.ravel()

    @classmethod
    def prepare(cls, b: Floats, sample_weight: Floats | None, fit_intercept: bool) -> PreparedLoss:
        raise TypeError("it wraps a loss that is prepared already")

    def fit(self, z: Floats) -> Fit:
        loss, U = self._loss, self._basis
        z = z if self._offset is None else z + self._offset
        if not self.coupled:
            return loss.fit(z)
        if loss.quadratic:
            gamma = self._last_gamma - (part := U @ z)
            fit = loss.fit(z - part @ U)._replace(curvatures=np.ones(z.size))
        else:
            gamma, fit = self._minimise(z)
        return fit._replace(free=gamma @ self._to_features)

    def _minimise(self, z: Floats) -> tuple[Floats, Fit]:
        """Return the best γ at z, found by Newton's method with a line search, and the fit there.

        The fit's value is infinite or NaN if no minimum was found.
        """
        loss, U, gamma = self._loss, self._basis, self._last_gamma
        fit = loss.fit(z + (gamma @ U).ravel())
        if not len(U):
            return gamma, fit
        if not fit.value <= self._null_loss:
            # The last γ is a poor start for this z. Try the γ that cancels z's projection on U.
            sample_weight = 1.0 if self.sample_weight is None else self.sample_weight
            plain = z if self._offset is None else z - self._offset
            other = -(plain.reshape(len(gamma), -1) * sample_weight) @ U.T
            if not (trial := loss.fit(z + (other @ U).ravel())).value >= fit.value:
                gamma, fit = other, trial
        if not fit.value <= MAX_LOSS_RATIO * self._null_loss:
            return gamma, fit._replace(value=math.inf)
        start = gamma, z + (gamma @ U).ravel(), fit
        gamma, fit, status, _ = minimise(loss, start, self._newton_step, self._null_loss)
        if status != "converged":  # the gradient is not orthogonal to U, so it must certify nothing
            return gamma, fit._replace(value=math.nan)
        self._last_gamma = gamma if fit.value <= self._null_loss else self._last_gamma
        return gamma, fit

    def _newton_step(self, fit: Fit) -> tuple[Floats, Floats]:
        move = self.curvature(fit).free_step(fit.gradient)[:, self.has_intercept :]
        return move, (move @ self._basis).ravel()

    def dual(self, fit: Fit, shrink: float) -> float:
        return self._loss.dual(fit, shrink) + shrink * float(fit.gradient @ self._dual_offset)

    def rounding(self, fit: Fit) -> float:
        return self._loss.rounding(fit)

    def least_decrease(self, fit: Fit) -> float:
        return self._loss.least_decrease(fit)

    def curvature(self, fit: Fit, covariates: Floats | None = None) -> Curvature:
        """Return the Hessian with U minimised out. No further `covariates` are taken."""
        return self._loss.curvature(fit, self._basis)


def _orthonormal(features: Floats, sample_weight: Floats | None) -> tuple[Floats, Floats]:
    """Return a basis of the rows of `features`, and the matrix T with basis = T @ features.

    The rows of the basis are orthonormal under the sample weights.
    """
    if not len(features):
        return features, np.zeros((0, 0))
    weighted = features if sample_weight is None else features * np.sqrt(sample_weight)
    sizes = np.abs(weighted).max(axis=1)
    sizes[sizes == 0] = math.inf
    left, values, _ = np.linalg.svd(weighted / sizes[:, None], full_matrices=False)
    kept = values > RANK_TOLERANCE * values[0]
    transform = left.T[kept] / values[kept, None] / sizes
    basis = transform @ features
    if sample_weight is None and len(basis):
        # The squared loss projects on the basis in one step, which needs it orthonormal to
        # rounding. A second orthonormalisation achieves that.
        again = np.linalg.inv(np.linalg.cholesky(basis @ basis.T))
        basis, transform = again @ basis, again @ transform
    return basis, transform
