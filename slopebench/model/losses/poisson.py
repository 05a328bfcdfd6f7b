"""The Poisson loss, for counts."""

import math
from typing import cast

import numpy as np
from scipy.special import xlogy

from slopebench.errors import InputError
from slopebench.model.arrays import Floats
from slopebench.model.jit import Kernel, Vector, exact_difference, kernel, new_vector, release
from slopebench.model.losses.base import Fit, Folded, Loss, weighted_mean
from slopebench.model.losses.elementary import MAX_EXPONENT, exp_in_place, log_in_place

# Below this, eᵗ − 1 − t is summed as a series: large counts are fitted to within a thousandth.
SERIES = 0.05
# A mean far below its count has little curvature. This share of that keeps a Newton step in range.
MIN_CURVATURE = 1e-6
# An offset is a logarithm. One that lies further than this from the others is surely none.
MAX_OFFSET = 200.0


@kernel
def _fit(
    z: Vector, b: Vector, shares: Vector, has_intercept: bool, y: Vector, curvatures: Vector
) -> tuple[float, float]:
    means, logs, top, shift, factor = y, curvatures, 0.0, 0.0, 1.0  # scratch space at first
    if has_intercept:
        top = -math.inf
        for i in range(z.size):
            top = z[i] if shares[i] and z[i] > top else top
    for i in range(z.size):
        means[i], logs[i] = z[i] - top, b[i]
    exp_in_place(means)
    log_in_place(logs, 0.0)
    if has_intercept:
        observed = expected = 0.0
        for i in range(z.size):
            observed += shares[i] * b[i]
            expected += shares[i] * means[i]
        factor = observed / expected
        shift = math.log(factor) - top
    value = 0.0
    for i in range(z.size):
        mean, t = means[i] * factor, exact_difference(z[i] + shift, logs[i])
        excess = exact_difference(mean, b[i])
        tail = 1 / 120 + t * (1 / 720 + t * (1 / 5040 + t * (1 / 40320 + t * (1 / 362880))))
        series = b[i] * (t * t * (0.5 + t * (1 / 6 + t * (1 / 24 + t * tail))))
        term = series if abs(t) < SERIES and b[i] else exact_difference(excess, b[i] * t)
        beyond = z[i] - top - MAX_EXPONENT  # where the exponential was held back
        value += shares[i] * (math.inf if beyond > 0 and shares[i] else term)
        y[i] = shares[i] * excess
        curvatures[i] = shares[i] * (mean if mean > MIN_CURVATURE * b[i] else MIN_CURVATURE * b[i])
    return value, shift


@kernel
def _dual(y: Vector, b: Vector, shares: Vector, shrink: float) -> float:
    """−Σ s(ν log ν − ν − b log b + b), for the means ν = b + r of the shrunk point."""
    ratios, logs, total = new_vector(y.size), new_vector(y.size), 0.0
    for i in range(y.size):
        r = shrink * y[i] / shares[i] if shares[i] else 0.0
        ratio = r / b[i] if b[i] else 0.0
        ratios[i], logs[i] = ratio if ratio > -1 else -1.0, b[i] if b[i] else r
    log_in_place(ratios, 1.0)
    log_in_place(logs, 0.0)
    for i in range(y.size):
        weighted = shrink * y[i]
        total -= exact_difference((shares[i] * b[i] + weighted) * ratios[i], weighted)
        total -= weighted * logs[i]
    release((ratios, logs))
    return total


class PoissonLoss(Loss):
    """Σ sᵢ (exp(ηᵢ) − bᵢηᵢ), less its value at the perfect fit: half the deviance. η is z + c.

    An offset o is the same as the counts b·exp(−o) with the weights s·exp(o). So is the
    log of the mean count, which is taken out to leave η near zero, where it has more places.
    """

    name = "poisson"
    score_name = "mean Poisson deviance"
    loss_per_score = 0.5
    prediction_name = "log mean"
    keywords = frozenset({"offset"})
    compiled = cast(Kernel, _fit)

    sample_weight: Floats

    def __init__(self, b: Floats, sample_weight: Floats, has_intercept: bool) -> None:
        self.b, self.sample_weight, self.has_intercept = b, sample_weight, has_intercept

    @classmethod
    def fold(
        cls,
        b: Floats,
        sample_weight: Floats | None,
        fit_intercept: bool,
        offset: Floats | None = None,
    ) -> Folded:
        shares, level = np.ones(b.size) if sample_weight is None else sample_weight, 0.0
        if b.min() < 0:
            i = np.argmax(b < 0)
            raise InputError(f"the Poisson loss needs counts from 0 up, but b[{i}] = {b[i]}")
        if fit_intercept and not shares @ b:
            raise InputError("the Poisson loss with an intercept needs a count above 0")
        if offset is not None:
            level = -float(np.median(offset)) if fit_intercept else 0.0
            if abs(offset[i := np.abs(offset + level).argmax()] + level) > MAX_OFFSET:
                raise InputError(
                    f"offset[{i}] = {offset[i]:g} is out of range: give the log of the exposure"
                )
            exposure = np.exp(offset + level)
            b, shares = b / exposure, shares * exposure
        if fit_intercept:
            mean = weighted_mean(b, shares)
            b, shares, level = b / mean, shares * mean, level + math.log(mean)
        return Folded(cls(b, shares, fit_intercept), None, level)

    def fit(self, z: Floats) -> Fit:
        y, curvatures = np.empty(z.size), np.empty(z.size)
        value, intercept = _fit(z, self.b, self.sample_weight, self.has_intercept, y, curvatures)
        return Fit(value, y, intercept, curvatures)

    def dual(self, fit: Fit, shrink: float) -> float:
        return _dual(fit.y, self.b, self.sample_weight, shrink)

    @staticmethod
    def scores(z: Floats, b: Floats) -> Floats:
        return 2 * (xlogy(b, b) - b * z + np.exp(np.minimum(z, MAX_EXPONENT)) - b)

    @staticmethod
    def means(z: Floats) -> Floats:
        return np.exp(z)

    @staticmethod
    def synthetic_response(values: Floats) -> Floats:
        """Counts of about 5, whose log means have a standard deviation of 1."""
        logs = 1 + (values - values.mean()) / (values.std() or 1)
        return np.random.default_rng(0).poisson(np.exp(np.minimum(logs, 10))).astype(np.float64)
