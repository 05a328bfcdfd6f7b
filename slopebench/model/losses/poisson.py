"""The Poisson loss, for counts."""

import math
from typing import cast

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats
from slopebench.model.losses.base import Fit, Loss, PreparedLoss, weighted_mean
from slopebench.model.losses.elementary import MAX_EXPONENT, exp_in_place, log_in_place
from slopebench.runtime.jit import Kernel, Vector, exact_difference, kernel, new_vector, release

# A row's loss is b·(eᵗ − 1 − t), for t = log(mean / b). Where |t| is below this limit, as is usual
# for large counts, the terms would cancel, so a Taylor series is summed instead.
SERIES_LIMIT = 0.05
# A row's curvature is its mean. Where that is far below the count, a Newton step would be huge, so
# the curvature is at least this fraction of the count.
MIN_CURVATURE = 1e-6
# An offset further than this from the median (or from 0, without an intercept) is refused: it is
# most likely an exposure whose logarithm was not taken.
MAX_OFFSET = 200.0
# The rounding error of a log mean. Times the residuals, it is much of the loss of a close fit.
LOG_MEAN_ROUNDING = 1e-15
# Counts that are fitted exactly leave no loss, so a decrease is also measured against their total.
LEAST_DECREASE_PER_COUNT = 1e-16


@kernel
def _fit(
    z: Vector,
    b: Vector,
    sample_weight: Vector,
    has_intercept: bool,
    intercepts: Vector,
    y: Vector,
    curvatures: Vector,
    coupling: Vector,
) -> float:
    """Return the loss, and write its derivatives and the intercept. See `Loss.compiled`.

    The best intercept has a closed form: it makes the expected total count equal the observed one.
    The largest z is subtracted first, so that the exponentials cannot overflow.
    """
    # The outputs serve as scratch space first.
    means, log_b, max_z, shift, factor = y, curvatures, 0.0, 0.0, 1.0
    if has_intercept:
        max_z = -math.inf
        for i in range(z.size):
            max_z = z[i] if sample_weight[i] and z[i] > max_z else max_z
    for i in range(z.size):
        means[i], log_b[i] = z[i] - max_z, b[i]
    exp_in_place(means)
    log_in_place(log_b, 0.0)
    if has_intercept:
        observed = expected = 0.0
        for i in range(z.size):
            observed += sample_weight[i] * b[i]
            expected += sample_weight[i] * means[i]
        factor = observed / expected
        shift = math.log(factor) - max_z
    value = 0.0
    for i in range(z.size):
        mean, t = means[i] * factor, exact_difference(z[i] + shift, log_b[i])
        excess = exact_difference(mean, b[i])
        tail = 1 / 120 + t * (1 / 720 + t * (1 / 5040 + t * (1 / 40320 + t * (1 / 362880))))
        series = b[i] * (t * t * (0.5 + t * (1 / 6 + t * (1 / 24 + t * tail))))
        term = series if abs(t) < SERIES_LIMIT and b[i] else exact_difference(excess, b[i] * t)
        clipped = z[i] - max_z - MAX_EXPONENT  # if positive, the mean counts as infinite
        value += sample_weight[i] * (math.inf if clipped > 0 and sample_weight[i] else term)
        y[i] = sample_weight[i] * excess
        curvatures[i] = sample_weight[i] * (
            mean if mean > MIN_CURVATURE * b[i] else MIN_CURVATURE * b[i]
        )
    intercepts[0] = shift
    return value


@kernel
def _dual(y: Vector, b: Vector, sample_weight: Vector, shrink: float) -> float:
    """Return −Σ s(ν log ν − ν − b log b + b), for the means ν = b + r, where r = shrink · y / s.

    log ν is computed as log b + log(1 + r/b), which is accurate for a small r.
    """
    ratios, logs, total = new_vector(y.size), new_vector(y.size), 0.0
    for i in range(y.size):
        r = shrink * y[i] / sample_weight[i] if sample_weight[i] else 0.0
        ratio = r / b[i] if b[i] else 0.0
        ratios[i], logs[i] = ratio if ratio > -1 else -1.0, b[i] if b[i] else r
    log_in_place(ratios, 1.0)
    log_in_place(logs, 0.0)
    for i in range(y.size):
        weighted = shrink * y[i]
        total -= exact_difference((sample_weight[i] * b[i] + weighted) * ratios[i], weighted)
        total -= weighted * logs[i]
    release((ratios, logs))
    return total


class PoissonLoss(Loss):
    """Half the Poisson deviance: Σ sᵢ (exp(ηᵢ) − bᵢηᵢ) for η = z + c, less its minimum over η.

    A model with an offset o is equivalent to one without, for the counts b·exp(−o) and the weights
    s·exp(o). With an intercept, `prepare` also removes the log of the mean count in that way. This
    leaves η near zero, where floats are more finely spaced.
    """

    name = "poisson"
    logarithmic = True
    keywords = frozenset({"offset"})
    compiled = cast(Kernel, _fit)

    sample_weight: Floats

    def __init__(self, b: Floats, sample_weight: Floats, has_intercept: bool) -> None:
        self.b, self.sample_weight, self.has_intercept = b, sample_weight, has_intercept

    @classmethod
    def prepare(
        cls,
        b: Floats,
        sample_weight: Floats | None,
        fit_intercept: bool,
        offset: Floats | None = None,
    ) -> PreparedLoss:
        sample_weight = np.ones(b.size) if sample_weight is None else sample_weight
        level = 0.0
        if b.min() < 0:
            i = np.argmax(b < 0)
            raise InputError(f"the Poisson loss needs counts from 0 up, but b[{i}] = {b[i]}")
        if fit_intercept and not sample_weight @ b:
            raise InputError("the Poisson loss with an intercept needs a count above 0")
        if offset is not None:
            level = -float(np.median(offset)) if fit_intercept else 0.0
            if abs(offset[i := np.abs(offset + level).argmax()] + level) > MAX_OFFSET:
                raise InputError(
                    f"offset[{i}] = {offset[i]:g} is out of range: give the log of the exposure"
                )
            exposure = np.exp(offset + level)
            b, sample_weight = b / exposure, sample_weight * exposure
        if fit_intercept:
            mean = weighted_mean(b, sample_weight)
            b, sample_weight, level = b / mean, sample_weight * mean, level + math.log(mean)
        return PreparedLoss(cls(b, sample_weight, fit_intercept), None, level)

    def fit(self, z: Floats) -> Fit:
        y, curvatures, c = np.empty(z.size), np.empty(z.size), np.empty(1)
        value = _fit(z, self.b, self.sample_weight, self.has_intercept, c, y, curvatures, c[:0])
        return Fit(value, y, c.item(), curvatures)

    def dual(self, fit: Fit, shrink: float) -> float:
        return _dual(fit.gradient, self.b, self.sample_weight, shrink)

    def rounding(self, fit: Fit) -> float:
        return LOG_MEAN_ROUNDING * float(np.abs(fit.gradient).sum())

    def least_decrease(self, fit: Fit) -> float:
        assert fit.curvatures is not None  # they are the fitted counts
        return LEAST_DECREASE_PER_COUNT * float(fit.curvatures.sum())

    @staticmethod
    def synthetic_response(values: Floats) -> Floats:
        """Draw counts whose log means are the values, scaled to mean 1 and standard deviation 1."""
        logs = 1 + (values - values.mean()) / (values.std() or 1)
        return np.random.default_rng(0).poisson(np.exp(np.minimum(logs, 10))).astype(np.float64)
