"""Whether the grid of a cross-validation ended before the best model."""

import math

import numpy as np

from slopebench.learn.validation.search import Choice
from slopebench.model.losses import loss_named

# The held-out loss is still falling if the last alpha took this share off it.
STILL_FALLING = 1e-4
# A feature is needed if its score test exceeds the largest that chance gives by this many standard
# deviations. Its units kept it out if its spread is below this share of a selected feature's.
SURPRISE, SMALL_SPREAD = 2.0, 0.1


def ends_too_soon(choice: Choice) -> bool:
    """Whether the best alpha is the last, and a smaller one could still change the model."""
    means = choice.curve.means
    if means.size < 2 or choice.point < means.size - 1:
        return False
    falling = means[-2] - means[-1] > STILL_FALLING * abs(means[-2])
    return falling or choice.fit.selected < choice.training.weights.size


def crowded_out(choice: Choice) -> int | None:
    """A feature that the residual clearly needs, but whose small units keep it out."""
    training, fit = choice.training, choice.fit
    sample, settings, loss = training.sample, training.settings, training.problem.loss
    if settings.standardize or not 0 < fit.selected < training.weights.size:
        return None
    shares = sample.shares
    with np.errstate(all="ignore"):
        residuals = loss.fit(training.predictions(fit)).y.reshape(loss.outputs, -1)
        if loss_named(settings.loss).quadratic:  # its rows hold the roots of their weights
            residuals = residuals * np.sqrt(shares)
        means, variances, products = sample.design.moments(shares / shares.sum(), residuals[0])
        if len(residuals) > 1:
            products = sample.design.rmatmat(residuals) - np.outer(residuals.sum(axis=1), means)
        sizes = np.sqrt(variances * (residuals**2).sum(axis=1, keepdims=True))
        scores = np.nan_to_num(np.abs(products) / sizes, posinf=0).max(axis=0)
    scores[fit.features()] = scores[[] if settings.excluded is None else settings.excluded] = 0.0
    scores[variances > SMALL_SPREAD**2 * variances[fit.features()[: fit.selected]].max()] = 0.0
    worst = int(scores.argmax())
    return worst if scores[worst] > math.sqrt(2 * math.log(sizes.size)) + SURPRISE else None
