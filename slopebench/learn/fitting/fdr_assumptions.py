"""Checks of the assumptions under which SLOPE controls the false discovery rate.

The rule alpha = σ/√m, for m rows and the noise level σ, assumes features that have unit variance
and are nearly uncorrelated.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.training import Training
from slopebench.model.arrays import Floats
from slopebench.model.sorting import largest
from slopebench.runtime.blas import serial_blas

# Correlations are computed for the selected features, and for this many top features by the
# gradient at zero.
TOP_GRADIENT_FEATURES = 10
# They are computed for at most this many features in all, each against every other feature.
MAX_CHECKED_FEATURES = 40
# A correlation is significant if it exceeds the largest that chance would give by this many
# standard deviations.
SIGNIFICANCE_MARGIN = 1.5
# A single significant correlation is reported only if its magnitude is above this.
LARGE_CORRELATION = 0.2
# Many small correlations are reported if their root mean square, less the part that is due to
# chance, is above this.
LARGE_RMS_CORRELATION = 0.08
# Without `standardize`, the rule holds for features whose scale is within about this factor of 1.
MAX_SCALE_FACTOR = 2.0


class Correlated(NamedTuple):
    """The most correlated pair among the features that were checked."""

    feature: int
    other: int
    correlation: float

    def caution(self, name: Callable[[int], Any]) -> str:
        """Return a warning without its final full stop. `name` names a feature."""
        return (
            "the features are too correlated for the false discovery rate to be promised. "
            f"Features {name(self.feature)} and {name(self.other)} have a correlation of "
            f"{self.correlation:.2f}"
        )


def _column_rms(training: Training) -> Floats:
    """Return the root mean square of each column, after any centring and scaling of the fit."""
    sample, preparation = training.sample, training.preparation
    if preparation.standardize and preparation.fit_intercept:
        return np.ones(training.shape[1])
    means, variances, _ = sample.design.moments(
        sample.row_weights / training.total_weight, sample.row_weights
    )
    squares = variances + (not preparation.fit_intercept) * means**2
    return np.sqrt(np.abs(squares)) / training.scales


def off_scale(training: Training) -> bool:
    """Return whether some penalised feature is far from unit variance."""
    if training.preparation.standardize:
        return False
    with serial_blas, np.errstate(all="ignore"):
        spreads = np.delete(_column_rms(training), training.unpenalised)
        return bool((np.abs(np.log(spreads[spreads > 0])) > math.log(MAX_SCALE_FACTOR)).any())


def too_correlated(training: Training, fit: LinearFit) -> Correlated | None:
    """Return the most correlated pair if the features are too correlated, and otherwise None.

    Only the selected features and the likeliest candidates are checked, against all others.
    """
    A, m, rms = training.problem.A, training.rows, _column_rms(training)
    candidates = largest(training.problem.at_zero()[1], TOP_GRADIENT_FEATURES)
    checked = np.array(
        [*dict.fromkeys([*fit.support[: fit.n_selected], *candidates])][:MAX_CHECKED_FEATURES]
    )
    if not checked.size or m < 5:
        return None
    with serial_blas, np.errstate(all="ignore"):
        correlations = A.rmatmat(np.ascontiguousarray(A.take(checked).toarray().T))
        correlations = np.nan_to_num(
            correlations / (training.total_weight * rms * rms[checked, None]), posinf=0
        )
    correlations[np.arange(checked.size), checked] = 0.0
    k, other = np.unravel_index(np.abs(correlations).argmax(), correlations.shape)
    strongest = min(abs(correlations[k, other]), 1 - 1e-12)
    pairs = max(int(np.count_nonzero(correlations)), 2)
    threshold = math.sqrt(2 * math.log(pairs)) + SIGNIFICANCE_MARGIN
    # By Fisher's transformation, atanh(r) · √(m − 3) is about standard normal under independence.
    one_large = (
        strongest > LARGE_CORRELATION and math.atanh(strongest) * math.sqrt(m - 3) > threshold
    )
    # Independent features have a mean squared correlation of 1 / (m − 1).
    excess = np.vdot(correlations, correlations) / pairs - 1 / (m - 1)
    many_small = excess > max(LARGE_RMS_CORRELATION**2, 2 * threshold / m / math.sqrt(pairs))
    return (
        Correlated(int(checked[k]), int(other), float(correlations[k, other]))
        if one_large or many_small
        else None
    )
