"""The alpha that aims at a false discovery rate: the noise level over the root of the rows.

The rule and its estimate of the noise are those of Bogdan and others (2015).
"""

import math

import numpy as np

from slopebench.display.text import counted
from slopebench.errors import InputError
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.refit import least_squares
from slopebench.learn.fitting.training import Training
from slopebench.model.arrays import Indices, require_number
from slopebench.model.memory import how_many_fit
from slopebench.model.threads import serial_blas

# With this many more rows than features, least squares on all of them gives the noise level.
SPARE_ROWS = 30
# A response that is fitted exactly gets this share of its spread for noise, to keep alpha above 0.
LEAST_NOISE = 1e-6


def fit_for_discovery(training: Training, sigma: float | None) -> tuple[LinearFit, float]:
    """The fit at σ/√m, and σ: as given, or else estimated. The loss must be the squared one."""
    root, excluded = math.sqrt(training.rows), training.settings.excluded
    features = np.delete(np.arange(training.shape[1]), [] if excluded is None else excluded)
    if sigma is not None:
        return training.fit(require_number("sigma", sigma) / root), float(sigma)
    if training.rows >= features.size + SPARE_ROWS:
        sigma = _noise_level(training, features)
        return training.fit(sigma / root), sigma
    selected, fit, seen = np.zeros(0, np.int64), None, set()
    while True:
        seen.add(selected.tobytes())
        sigma = _noise_level(training, selected)
        fit = training.fit(sigma / root, fit.coefficients() if fit else None)
        selected = np.sort(fit.support[: fit.selected])
        if selected.tobytes() in seen:
            return fit, sigma


def _noise_level(training: Training, columns: Indices) -> float:
    """From least squares on these features, the unpenalised ones and the intercept."""
    problem, (zero, _) = training.problem, training.problem.at_zero()
    freedom = training.rows - training.settings.fit_intercept
    freedom -= len(problem.loss.curvature(zero).free)
    half_squares = zero.value
    if 0 < columns.size < freedom or (columns.size and training.rows >= columns.size + SPARE_ROWS):
        if not problem.A.sparse:
            what = f"least squares on {columns.size:,} features, for the noise level,"
            how_many_fit(what, columns.size, columns.size, 16 * problem.A.shape[0])
        with serial_blas, np.errstate(all="ignore"):
            refit = least_squares(problem.A.take(columns), problem.loss)
        half_squares, freedom = refit.fit.value, freedom - refit.rank
    else:
        freedom -= columns.size
    if freedom <= 0:
        raise InputError(
            f"the noise level cannot be estimated: {columns.size:,} selected features leave no "
            f"degrees of freedom in {counted(training.rows, 'sample')}. Give sigma, or use "
            "the gaussian weights or a smaller q"
        )
    half_squares = max(half_squares, LEAST_NOISE**2 * (zero.value or 1.0))
    return math.sqrt(2 * half_squares * training.rows / training.total / freedom)
