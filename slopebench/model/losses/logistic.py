"""The logistic loss, for the two classes b = 0 and b = 1.

The kernels work with each row's odds of error: the probability that the model gives to the wrong
class, divided by that of the right class. The row's loss is log(1 + odds).
"""

import math
from typing import cast

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats
from slopebench.model.losses.adjusted import Adjusted
from slopebench.model.losses.base import Fit, Loss, PreparedLoss
from slopebench.model.losses.elementary import MAX_EXPONENT, exp_in_place, log_in_place
from slopebench.runtime.jit import (
    Kernel,
    Vector,
    bits,
    exact_difference,
    from_bits,
    kernel,
    new_vector,
    release,
    subroutine,
)

# Newton's method finds the intercept in a handful of steps. The limit leaves room for bisection,
# which is its safeguard.
MAX_INTERCEPT_STEPS = 300
# Newton's method converges quadratically, so after a step this short the error is below rounding.
STEP_TOLERANCE = 1e-8
# A change of the intercept up to this is applied by multiplying the odds by a common factor. After
# a larger one, their exponentials are computed again.
MAX_SHIFT = 20.0
# On separable data the curvatures vanish, and a Newton step would be unbounded. So each is at least
# this fraction of the largest probability of error.
MIN_CURVATURE = 1e-12
# `_entropy` takes logarithms for this many rows at a time, which stay in the cache.
BLOCK_ROWS = 512


@subroutine
def _odds_of_error(z: Vector, b: Vector, intercept: float, odds: Vector) -> None:
    """Write each row's odds of error at the predictions z + intercept into `odds`."""
    for i in range(z.size):
        odds[i] = (1 - 2 * b[i]) * (z[i] + intercept)
    exp_in_place(odds)


@subroutine
def _best_intercept(
    z: Vector, b: Vector, sample_weight: Vector, odds: Vector
) -> tuple[float, float]:
    """Return the best intercept as (base, shift), and leave the odds at `base` in `odds`.

    At the best intercept, the weighted probabilities of error have the same sum in both classes.
    Newton's method solves log(error_1 / error_0) = 0, which is nearly linear even where the classes
    are separated. A step that leaves the bracket (low, high), or is not less than half the last
    one, is replaced by bisection.
    """
    weight_1 = weight_0 = sum_z = sum_abs_z = 0.0
    for i in range(z.size):
        weight_1 += sample_weight[i] * b[i]
        weight_0 += sample_weight[i] * (1 - b[i])
        sum_z += sample_weight[i] * z[i]
        sum_abs_z += abs(z[i])
    base, shift = math.log(weight_1 / weight_0) - sum_z / (weight_1 + weight_0), 0.0
    low, high, last_step = -2 * sum_abs_z, 2 * sum_abs_z, math.inf
    _odds_of_error(z, b, base, odds)
    for _ in range(MAX_INTERCEPT_STEPS):
        up, down = math.exp(shift), math.exp(-shift)
        error_0 = error_1 = rate_0 = rate_1 = 0.0
        for i in range(z.size):
            row_odds = odds[i] * (down if b[i] else up)
            p_right = 1 / (1 + row_odds)
            error = sample_weight[i] * (row_odds * p_right)
            error_0 += (1 - b[i]) * error
            error_1 += b[i] * error
            rate_0 += (1 - b[i]) * error * p_right
            rate_1 += b[i] * error * p_right
        if not (error_0 < error_1 or error_0 > error_1):
            return base, shift
        low, high = (low, shift) if error_0 > error_1 else (shift, high)
        step = math.log(error_1 / error_0) / (rate_0 / error_0 + rate_1 / error_1)
        if abs(step) < STEP_TOLERANCE:
            return base, shift + step
        if not (low < shift + step < high and abs(step) < last_step / 2):
            step = (low + high) / 2 - shift
        shift, last_step = shift + step, abs(step)
        if abs(shift) > MAX_SHIFT:
            base, low, high, shift = base + shift, low - shift, high - shift, 0.0
            _odds_of_error(z, b, base, odds)
    return base, math.nan  # no convergence in float64: NaN keeps the fit from being certified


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
    """Return the loss, and write its derivatives and the intercept. See `Loss.compiled`."""
    odds, base, shift = y, 0.0, 0.0  # the outputs serve as scratch space first
    if has_intercept:
        base, shift = _best_intercept(z, b, sample_weight, odds)
    else:
        _odds_of_error(z, b, base, odds)
    up, down = math.exp(shift), math.exp(-shift)
    terms, largest = curvatures, 0
    for i in range(z.size):
        row_odds = odds[i] = terms[i] = odds[i] * (down if b[i] else up)
        # Positive floats are ordered as their bits, and a maximum of integers can be vectorised.
        key = bits(row_odds) if sample_weight[i] else 0
        largest = key if key > largest else largest
    log_in_place(terms, 1.0)
    value, floor = 0.0, MIN_CURVATURE * from_bits(largest) / (1 + from_bits(largest))
    for i in range(z.size):
        sign, p_right = 1 - 2 * b[i], 1 / (1 + odds[i])
        # The odds' exponent was clipped at MAX_EXPONENT. Beyond it the loss is linear, so the part
        # that was cut off is added back.
        p_wrong, clipped = odds[i] * p_right, sign * (z[i] + base) - MAX_EXPONENT
        value += sample_weight[i] * (terms[i] + (clipped if clipped > 0 else 0.0))
        y[i] = sign * sample_weight[i] * p_wrong
        curvatures[i] = sample_weight[i] * (
            p_wrong * p_right if p_wrong * p_right > floor else floor
        )
    intercepts[0] = base + shift
    return value


@kernel
def _entropy(y: Vector, sample_weight: Vector, shrink: float) -> float:
    """Return Σ sᵢ H(pᵢ), for the binary entropy H and the probabilities pᵢ = shrink · |yᵢ| / sᵢ."""
    errors, log_wrong, log_right = (
        new_vector(BLOCK_ROWS),
        new_vector(BLOCK_ROWS),
        new_vector(BLOCK_ROWS),
    )
    total = 0.0
    for first in range(0, y.size, BLOCK_ROWS):
        some, weights = y[first : first + BLOCK_ROWS], sample_weight[first:]
        for i in range(some.size):
            p = shrink * abs(some[i]) / weights[i]
            # A row of weight 0 gives NaN, which fails the comparison and so becomes 0.
            p = errors[i] = log_wrong[i] = p if p < 1 else 0.0
            log_right[i] = -p
        log_in_place(log_wrong[: some.size], 0.0)
        log_in_place(log_right[: some.size], 1.0)
        for i in range(some.size):
            p_right = exact_difference(1.0, errors[i])
            total -= weights[i] * (errors[i] * log_wrong[i] + p_right * log_right[i])
    release((errors, log_wrong, log_right))
    return total


class LogisticLoss(Loss):
    """Σ sᵢ log(1 + exp(−(2bᵢ − 1)(zᵢ + c))), for sample weights s.

    With an intercept, c is minimised out. The gradient then sums to zero, as the dual demands.
    """

    name = "logistic"
    classifies = True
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
        other = 1 - b
        if np.count_nonzero(b * other):
            i = np.flatnonzero(b * other)[0]
            raise InputError(f"the logistic loss needs b to be 0 or 1, but b[{i}] = {b[i]}")
        if fit_intercept and not (sample_weight @ b and sample_weight @ other):
            raise InputError(
                "the logistic loss with an intercept needs both classes, but b has one"
            )
        loss = cls(b, sample_weight, fit_intercept)
        return PreparedLoss(
            loss if offset is None else Adjusted(loss, np.zeros((0, b.size)), offset)
        )

    def fit(self, z: Floats) -> Fit:
        y, curvatures, c = np.empty(z.size), np.empty(z.size), np.empty(1)
        value = _fit(z, self.b, self.sample_weight, self.has_intercept, c, y, curvatures, c[:0])
        return Fit(value, y, c.item(), curvatures)

    def dual(self, fit: Fit, shrink: float) -> float:
        """Return the weighted entropy of the probabilities of error, each times `shrink`."""
        return _entropy(fit.gradient, self.sample_weight, shrink)

    @staticmethod
    def synthetic_response(values: Floats) -> Floats:
        return (values > 0).astype(np.float64)
