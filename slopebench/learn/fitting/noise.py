"""The fit at alpha = σ/√m, which aims at a false discovery rate, and the estimate of σ.

σ is the standard deviation of the noise, and m the number of rows. The rule and the estimate are
from Bogdan and others (2015).
"""

import math

import numpy as np

from slopebench.display.text import counted
from slopebench.errors import InputError
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.training import Training
from slopebench.model.arrays import Indices, require_number
from slopebench.model.refit import least_squares
from slopebench.runtime.blas import serial_blas
from slopebench.runtime.memory import how_many_fit

# With at least this many more rows than features, least squares on all features estimates σ.
MIN_SPARE_ROWS = 30
# σ is at least this fraction of the target's spread, so that an exact fit does not give alpha = 0.
MIN_RELATIVE_NOISE = 1e-6


def fit_for_discovery(training: Training, sigma: float | None) -> tuple[LinearFit, float]:
    """Return the fit at alpha = σ/√m, and σ. The loss must be the squared loss.

    If `sigma` is None, it is estimated. With too few rows for least squares on all features, two
    steps alternate until a selection repeats: estimate σ from the selected features, and fit at
    that σ.
    """
    sqrt_rows, excluded = math.sqrt(training.rows), training.preparation.excluded
    features = np.delete(np.arange(training.shape[1]), [] if excluded is None else excluded)
    if sigma is not None:
        return training.fit(require_number("sigma", sigma) / sqrt_rows), float(sigma)
    if training.rows >= features.size + MIN_SPARE_ROWS:
        sigma = _noise_level(training, features)
        return training.fit(sigma / sqrt_rows), sigma
    selected, fit, seen = np.zeros(0, np.int64), None, set()
    while True:
        seen.add(selected.tobytes())
        sigma = _noise_level(training, selected)
        fit = training.fit(sigma / sqrt_rows, fit.coefficients() if fit else None)
        selected = np.sort(fit.support[: fit.n_selected])
        if selected.tobytes() in seen:
            return fit, sigma


def _noise_level(training: Training, columns: Indices) -> float:
    """Estimate σ by least squares on these columns, the unpenalised ones and the intercept."""
    problem, (null_fit, _) = training.problem, training.problem.at_zero()
    residual_df = training.rows - training.preparation.fit_intercept
    residual_df -= len(problem.loss.curvature(null_fit).free)
    half_rss = null_fit.value
    if 0 < columns.size < residual_df or (
        columns.size and training.rows >= columns.size + MIN_SPARE_ROWS
    ):
        if not problem.A.sparse:
            what = f"least squares on {columns.size:,} features, for the noise level,"
            how_many_fit(what, columns.size, columns.size, 16 * problem.A.shape[0])
        with serial_blas, np.errstate(all="ignore"):
            refit = least_squares(problem.A.take(columns), problem.loss)
        half_rss, residual_df = refit.fit.value, residual_df - refit.rank
    else:
        residual_df -= columns.size
    if residual_df <= 0:
        raise InputError(
            f"the noise level cannot be estimated: {columns.size:,} selected features leave no "
            f"degrees of freedom in {counted(training.rows, 'sample')}. Give sigma, or use "
            "the gaussian weights or a smaller q"
        )
    spread = training.null_loss if training.is_exact else null_fit.value
    half_rss = max(half_rss, MIN_RELATIVE_NOISE**2 * (spread or 1.0))
    return math.sqrt(2 * half_rss * training.rows / training.total_weight / residual_df)
