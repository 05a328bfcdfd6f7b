"""The logistic loss, for two classes."""

import math
from typing import cast

import numpy as np
from scipy.special import expit

from slopebench.errors import InputError
from slopebench.model.arrays import Floats
from slopebench.model.jit import (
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
from slopebench.model.losses.adjusted import Adjusted
from slopebench.model.losses.base import Fit, Folded, Loss
from slopebench.model.losses.elementary import MAX_EXPONENT, exp_in_place, log_in_place

# Newton's method needs a handful of steps for the intercept; bisection, its safeguard, up to this.
MAX_INTERCEPT_STEPS = 300
# The error after a Newton step this short is below rounding.
LAST_STEP = 1e-8
# A change of the intercept up to this multiplies the odds, which spares their exponentials.
MAX_SHIFT = 20.0
# On separable data curvatures vanish. This share of the largest keeps a Newton step in range.
MIN_CURVATURE = 1e-12
# Logarithms are taken for this many rows at a time, which stay in the cache.
BLOCK = 512


@subroutine
def _odds_of_error(z: Vector, b: Vector, intercept: float, odds: Vector) -> None:
    for i in range(z.size):
        odds[i] = (1 - 2 * b[i]) * (z[i] + intercept)
    exp_in_place(odds)


@subroutine
def _best_intercept(z: Vector, b: Vector, shares: Vector, odds: Vector) -> tuple[float, float]:
    """The intercept at which both classes' errors weigh the same, as a base and a shift from it.

    Newton's method runs on the logarithm of their ratio, which is linear where the classes are
    separated, inside a shrinking bracket. `odds` is left at the base.
    """
    ones = total = mean = spread = 0.0
    for i in range(z.size):
        ones += shares[i] * b[i]
        total += shares[i] * (1 - b[i])
        mean += shares[i] * z[i]
        spread += abs(z[i])
    base, shift = math.log(ones / total) - mean / (ones + total), 0.0
    low, high, last = -2 * spread, 2 * spread, math.inf
    _odds_of_error(z, b, base, odds)
    for _ in range(MAX_INTERCEPT_STEPS):
        up, down = math.exp(shift), math.exp(-shift)
        over = under = over_rate = under_rate = 0.0
        for i in range(z.size):
            against = odds[i] * (down if b[i] else up)
            right = 1 / (1 + against)
            wrong = shares[i] * (against * right)
            over += (1 - b[i]) * wrong
            under += b[i] * wrong
            over_rate += (1 - b[i]) * wrong * right
            under_rate += b[i] * wrong * right
        if not (over < under or over > under):
            return base, shift
        low, high = (low, shift) if over > under else (shift, high)
        step = math.log(under / over) / (over_rate / over + under_rate / under)
        if abs(step) < LAST_STEP:
            return base, shift + step
        if not (low < shift + step < high and abs(step) < last / 2):
            step = (low + high) / 2 - shift
        shift, last = shift + step, abs(step)
        if abs(shift) > MAX_SHIFT:
            base, low, high, shift = base + shift, low - shift, high - shift, 0.0
            _odds_of_error(z, b, base, odds)
    return base, math.nan  # float64 cannot resolve it, so no certificate may rest on it


@kernel
def _fit(
    z: Vector, b: Vector, shares: Vector, has_intercept: bool, y: Vector, curvatures: Vector
) -> tuple[float, float]:
    odds, base, shift = y, 0.0, 0.0  # the outputs serve as scratch space first
    if has_intercept:
        base, shift = _best_intercept(z, b, shares, odds)
    else:
        _odds_of_error(z, b, base, odds)
    up, down = math.exp(shift), math.exp(-shift)
    terms, most = curvatures, 0
    for i in range(z.size):
        against = odds[i] = terms[i] = odds[i] * (down if b[i] else up)
        size = bits(against) if shares[i] else 0  # as integers, the maximum is vectorised
        most = size if size > most else most
    log_in_place(terms, 1.0)
    value, least = 0.0, MIN_CURVATURE * from_bits(most) / (1 + from_bits(most))
    for i in range(z.size):
        sign, right = 1 - 2 * b[i], 1 / (1 + odds[i])
        wrong, beyond = odds[i] * right, sign * (z[i] + base) - MAX_EXPONENT
        value += shares[i] * (terms[i] + (beyond if beyond > 0 else 0.0))
        y[i] = sign * shares[i] * wrong
        curvatures[i] = shares[i] * (wrong * right if wrong * right > least else least)
    return value, base + shift


@kernel
def _entropy(y: Vector, shares: Vector, shrink: float) -> float:
    errors, of_wrong, of_right = new_vector(BLOCK), new_vector(BLOCK), new_vector(BLOCK)
    total = 0.0
    for first in range(0, y.size, BLOCK):
        some, own = y[first : first + BLOCK], shares[first:]
        for i in range(some.size):
            p = shrink * abs(some[i]) / own[i]
            p = errors[i] = of_wrong[i] = p if p < 1 else 0.0  # no weight gives NaN, and so 0
            of_right[i] = -p
        log_in_place(of_wrong[: some.size], 0.0)
        log_in_place(of_right[: some.size], 1.0)
        for i in range(some.size):
            right = exact_difference(1.0, errors[i])
            total -= own[i] * (errors[i] * of_wrong[i] + right * of_right[i])
    release((errors, of_wrong, of_right))
    return total


class LogisticLoss(Loss):
    """Σ sᵢ log(1 + exp(−(2bᵢ − 1)(zᵢ + c))), for sample weights s.

    With an intercept, c is minimised out. The gradient then sums to zero, as the dual demands.
    """

    name = "logistic"
    classifies = True
    keywords = frozenset({"offset"})
    score_name = "mean log loss"
    prediction_name = "log odds"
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
        shares = np.ones(b.size) if sample_weight is None else sample_weight
        other = 1 - b
        if np.count_nonzero(b * other):
            i = np.flatnonzero(b * other)[0]
            raise InputError(f"the logistic loss needs b to be 0 or 1, but b[{i}] = {b[i]}")
        if fit_intercept and not (shares @ b and shares @ other):
            raise InputError(
                "the logistic loss with an intercept needs both classes, but b has one"
            )
        loss = cls(b, shares, fit_intercept)
        return Folded(loss if offset is None else Adjusted(loss, np.zeros((0, b.size)), offset))

    def fit(self, z: Floats) -> Fit:
        y, curvatures = np.empty(z.size), np.empty(z.size)
        value, intercept = _fit(z, self.b, self.sample_weight, self.has_intercept, y, curvatures)
        return Fit(value, y, intercept, curvatures)

    def dual(self, fit: Fit, shrink: float) -> float:
        """The weighted entropy of the shrunk probabilities of error."""
        return _entropy(fit.y, self.sample_weight, shrink)

    @staticmethod
    def scores(z: Floats, b: Floats) -> Floats:
        return np.logaddexp(0.0, (1 - 2 * b) * z)

    @staticmethod
    def means(z: Floats) -> Floats:
        return expit(np.array([-z, z]))

    @staticmethod
    def synthetic_response(values: Floats) -> Floats:
        return (values > 0).astype(np.float64)
