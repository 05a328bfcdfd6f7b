"""Any loss with an offset, and with unpenalised features that are minimised out."""

import math

import numpy as np

from slopebench.errors import InputError
from slopebench.model import clock
from slopebench.model.arrays import Floats
from slopebench.model.losses.base import Fit, Folded, Loss
from slopebench.model.losses.curvature import Curvature

# Features that are combinations of others to within this share add nothing to them.
COLLINEAR = 1e-9
# Newton's method takes a handful of steps, and one for each unit that a separated level moves.
MAX_STEPS = 200
# After a step that promises less than the first share of the loss, the error is rounding. One that
# promises less than the second is not taken.
LAST_DECREASE, NO_DECREASE = 1e-12, 1e-24
# Changes of the loss below this share of it are rounding. So is a step shorter than this.
ROUNDING, MIN_STEP = 1e-12, 1e-12
# A point that begins this many times worse than no model is one that a line search will turn down.
HOPELESS = 1e12
# If they alone leave no more than this share of the loss, they separate the classes.
SEPARATED = 1e-9


class Adjusted(Loss):
    """min over γ of f(z + offset + Uγ). Its gradient is orthogonal to U, as the dual demands."""

    name = "adjusted"

    _loss: Loss
    _offset: Floats | None

    def __init__(self, loss: Loss, free: Floats, offset: Floats | None = None) -> None:
        """`free` has a row for each column of U."""
        if isinstance(loss, Adjusted):
            offset, loss = loss._offset, loss._loss
        self._loss, self._offset = loss, offset
        self.b, self.sample_weight, self.outputs = loss.b, loss.sample_weight, loss.outputs
        self.classes = loss.classes
        self.has_intercept, self.coupled = loss.has_intercept, loss.coupled or bool(len(free))
        self._basis, self._back = _orthonormal(free, loss.sample_weight)
        self._last = np.zeros((loss.outputs, len(self._basis)))  # from which the next γ is found
        zero = np.zeros(loss.outputs * loss.b.size)
        self._unit = loss.fit(zero if offset is None else offset).value + 1e-300
        if loss.classifies and len(free) and not self.fit(zero).value > SEPARATED * self._unit:
            raise InputError("the unpenalised features separate the classes, so no fit exists")

    @classmethod
    def fold(cls, b: Floats, sample_weight: Floats | None, fit_intercept: bool) -> Folded:
        raise TypeError("it wraps a loss that is folded already")

    def fit(self, z: Floats) -> Fit:
        loss, U = self._loss, self._basis
        z = z if self._offset is None else z + self._offset
        if not self.coupled:
            return loss.fit(z)
        if loss.quadratic:
            gamma = (U @ (self.b - z))[None]
            fit = loss.fit(z + gamma[0] @ U)._replace(curvatures=np.ones(z.size))
        else:
            gamma, fit = self._minimise(z)
        return fit._replace(free=gamma @ self._back)

    def _minimise(self, z: Floats) -> tuple[Floats, Fit]:
        loss, U, gamma = self._loss, self._basis, self._last
        fit = loss.fit(z + (gamma @ U).ravel())
        if not len(U):
            return gamma, fit
        if not fit.value <= self._unit:  # z is far from the last: begin by taking U out of it
            shares = 1.0 if self.sample_weight is None else self.sample_weight
            plain = z if self._offset is None else z - self._offset
            other = -(plain.reshape(len(gamma), -1) * shares) @ U.T
            if not (trial := loss.fit(z + (other @ U).ravel())).value >= fit.value:
                gamma, fit = other, trial
        if not fit.value <= HOPELESS * self._unit:
            return gamma, fit._replace(value=math.inf)
        z = z + (gamma @ U).ravel()
        for _ in range(MAX_STEPS):
            clock.checkpoint()
            move = self.curvature(fit).free_step(fit.y)[:, self.has_intercept :]
            change, step, scale = (move @ U).ravel(), 1.0, fit.value + ROUNDING * self._unit
            if (decrease := -float(fit.y @ change)) <= NO_DECREASE * scale:
                break
            while not (trial := loss.fit(z + step * change)).value <= fit.value + ROUNDING * scale:
                if (step := step / 4) < MIN_STEP:
                    return gamma, fit._replace(value=math.nan)
            gamma, z, fit = gamma + step * move, z + step * change, trial
            if decrease <= LAST_DECREASE * scale:
                break
        else:  # no certificate may rest on a gradient that is not orthogonal to U
            return gamma, fit._replace(value=math.nan)
        self._last = gamma if fit.value <= self._unit else self._last
        return gamma, fit

    def dual(self, fit: Fit, shrink: float) -> float:
        shifted = 0.0 if self._offset is None else shrink * float(fit.y @ self._offset)
        return self._loss.dual(fit, shrink) + shifted

    def curvature(self, fit: Fit, covariates: Floats | None = None) -> Curvature:
        return self._loss.curvature(fit, self._basis)

    @staticmethod
    def scores(z: Floats, b: Floats) -> Floats:
        raise TypeError("the loss that it wraps scores held-out rows")


def _orthonormal(lines: Floats, shares: Floats | None) -> tuple[Floats, Floats]:
    """An orthonormal basis of the lines under the row weights, and each as their combination."""
    if not len(lines):
        return lines, np.zeros((0, 0))
    weighted = lines if shares is None else lines * np.sqrt(shares)
    sizes = np.abs(weighted).max(axis=1)
    sizes[sizes == 0] = math.inf
    left, values, _ = np.linalg.svd(weighted / sizes[:, None], full_matrices=False)
    kept = values > COLLINEAR * values[0]
    back = left.T[kept] / values[kept, None] / sizes
    basis = back @ lines
    if shares is None and len(basis):  # once more, as a projection needs it to rounding
        again = np.linalg.inv(np.linalg.cholesky(basis @ basis.T))
        basis, back = again @ basis, again @ back
    return basis, back
