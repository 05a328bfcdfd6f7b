"""Whether the features are such that the false discovery rate can be held."""

import math
from typing import NamedTuple

import numpy as np

from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.training import Training
from slopebench.model.arrays import Floats
from slopebench.model.sorting import largest
from slopebench.model.threads import serial_blas

# The features looked at are the selected and those nearest to it: at least and at most so many.
LEAST_LOOKED_AT, MOST_LOOKED_AT = 10, 40
# A correlation counts if it exceeds the largest that chance gives by this many standard deviations,
# and is of this size. Many small ones count if their root mean square, beyond chance, is of this.
SURPRISE, LARGE_CORRELATION, LARGE_TYPICAL = 1.5, 0.2, 0.08
# Without `standardize`, the rule holds for spreads within about this factor of 1.
SPREAD_BAND = 2.0


class Correlated(NamedTuple):
    """The two features that are most alike."""

    feature: int
    other: int
    correlation: float


def _spreads(training: Training) -> Floats:
    """The root mean square of each column, as the penalty sees it."""
    sample, settings = training.sample, training.settings
    if settings.standardize and settings.fit_intercept:
        return np.ones(training.shape[1])
    means, variances, _ = sample.design.moments(sample.shares / training.total, sample.shares)
    return np.sqrt(np.abs(variances + (not settings.fit_intercept) * means**2)) / training.scales


def off_scale(training: Training) -> bool:
    """Whether the penalised features are far from the unit variance that alpha = σ/√m assumes."""
    if training.settings.standardize:
        return False
    with serial_blas, np.errstate(all="ignore"):
        spreads = np.delete(_spreads(training), training.unpenalised)
        return bool((np.abs(np.log(spreads[spreads > 0])) > math.log(SPREAD_BAND)).any())


def too_correlated(training: Training, fit: LinearFit) -> Correlated | None:
    """A sign that the leading features are correlated with others, beyond chance."""
    A, m, spreads = training.problem.A, training.rows, _spreads(training)
    nearest = largest(training.problem.at_zero()[1], LEAST_LOOKED_AT)
    leading = np.array([*dict.fromkeys([*fit.support[: fit.selected], *nearest])][:MOST_LOOKED_AT])
    if not leading.size or m < 5:
        return None
    with serial_blas, np.errstate(all="ignore"):
        found = A.rmatmat(np.ascontiguousarray(A.take(leading).toarray().T))
        found = np.nan_to_num(found / (training.total * spreads * spreads[leading, None]), posinf=0)
    found[np.arange(leading.size), leading] = 0.0
    k, other = np.unravel_index(np.abs(found).argmax(), found.shape)
    most, pairs = min(abs(found[k, other]), 1 - 1e-12), max(int(np.count_nonzero(found)), 2)
    chance = math.sqrt(2 * math.log(pairs)) + SURPRISE
    one = most > LARGE_CORRELATION and math.atanh(most) * math.sqrt(m - 3) > chance
    excess = np.vdot(found, found) / pairs - 1 / (m - 1)
    many = excess > max(LARGE_TYPICAL**2, 2 * chance / m / math.sqrt(pairs))
    return Correlated(int(leading[k]), int(other), float(found[k, other])) if one or many else None
