"""Checks for a cross-validation whose grid of alphas ended before it reached the best model."""

import math

import numpy as np

from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.training import SIGNIFICANCE_MARGIN, Training
from slopebench.learn.validation.curve import Choice

# The held-out loss counts as still falling if the last alpha lowered it by more than this fraction.
MIN_RELATIVE_DECREASE = 1e-4
# A feature has a small scale if its standard deviation is at most this fraction of the largest
# among the selected features.
SMALL_SCALE_RATIO = 0.1


def ends_too_soon(choice: Choice, training: Training, fit: LinearFit) -> bool:
    """Return whether the last alpha was chosen, and a smaller one could still change the model."""
    means = choice.curve.means
    if means.size < 2 or choice.point < means.size - 1 or training.no_signal_left:
        return False
    falling = means[-2] - means[-1] > MIN_RELATIVE_DECREASE * abs(means[-2])
    return falling or fit.n_selected < training.weights.size


def omitted_for_small_scale(training: Training, fit: LinearFit) -> int | None:
    """Return the index of a feature that is left out only because of its small scale, or None.

    Without standardising, such a feature needs a large coefficient, which the penalty prevents. It
    is found by a score test against the residuals, which does not depend on the scale.
    """
    sample, preparation = training.sample, training.preparation
    if preparation.standardize or not 0 < fit.n_selected < training.weights.size:
        return None
    weights = sample.row_weights
    with np.errstate(all="ignore"):
        residuals = training.residuals(training.problem.loss.fit(training.predictions(fit)))
        means, variances, products = sample.design.moments(weights / weights.sum(), residuals[0])
        if len(residuals) > 1:
            products = sample.design.rmatmat(residuals) - np.outer(residuals.sum(axis=1), means)
        standard_errors = np.sqrt(variances * (residuals**2).sum(axis=1, keepdims=True))
        scores = np.nan_to_num(np.abs(products) / standard_errors, posinf=0).max(axis=0)
    scores[fit.features()] = 0.0
    scores[[] if preparation.excluded is None else preparation.excluded] = 0.0
    largest_variance = variances[fit.features()[: fit.n_selected]].max()
    scores[variances > SMALL_SCALE_RATIO**2 * largest_variance] = 0.0
    strongest = int(scores.argmax())
    threshold = math.sqrt(2 * math.log(standard_errors.size)) + SIGNIFICANCE_MARGIN
    return strongest if scores[strongest] > threshold else None
