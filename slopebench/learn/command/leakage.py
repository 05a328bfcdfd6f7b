"""Detect a sign of target leakage: one feature that alone almost determines the target."""

from itertools import pairwise

import numpy as np

from slopebench.learn.command.analysis import Analysis
from slopebench.model.arrays import Floats
from slopebench.model.families.multinomial import area_under_roc

# A feature is suspect if it explains this fraction of the variance of the target, or of its ranks.
SUSPECT_R2 = 0.95
# For classes, a feature is suspect if it tells each class from the next with this area under the
# ROC curve. The classes are ordered by their median of the feature.
SUSPECT_AUC = 0.99
# The check needs this many rows. With fewer, one of many features may do as well by chance.
MIN_ROWS = 20
# For the same reason, the check needs this many rows in each class.
MIN_CLASS_SIZE = 10
# A leaking feature would have one of the largest coefficients, so only this many are checked.
CHECKED_COEFFICIENTS = 5
# The check uses a random subset of at most this many rows.
MAX_CHECKED_ROWS = 20_000


def lone_predictor(analysis: Analysis) -> int | None:
    """Return a selected feature that predicts the target almost perfectly alone, if any does."""
    fit, sample = analysis.fit, analysis.training.sample
    features = np.unique(fit.features()[: min(fit.n_selected, CHECKED_COEFFICIENTS)])
    if not features.size or sample.size < MIN_ROWS or sample.y.ndim > 1:
        return None
    rows = np.random.default_rng(0).permutation(sample.size)[:MAX_CHECKED_ROWS]
    columns, y = sample.design.take(features).toarray()[rows], sample.y[rows]
    classes = analysis.training.family.predicted_classes(analysis.classes)
    predicts = _separates if classes else _explains
    with np.errstate(all="ignore"):
        return next(
            (int(j) for j, x in zip(features, columns.T, strict=True) if predicts(x, y)), None
        )


def _explains(x: Floats, y: Floats) -> bool:
    """Return whether x is almost perfectly correlated with y, by value or by rank."""
    correlations = np.corrcoef(x, y)[0, 1], np.corrcoef(_ranks(x), _ranks(y))[0, 1]
    return any(r**2 >= SUSPECT_R2 for r in correlations)


def _separates(x: Floats, y: Floats) -> bool:
    """Return whether x alone tells the classes in y apart almost perfectly."""
    classes = sorted((x[y == label] for label in np.unique(y)), key=lambda each: np.median(each))
    if len(classes) < 2 or min(map(len, classes)) < MIN_CLASS_SIZE:
        return False
    for low, high in pairwise(classes):
        values = np.r_[low, high]
        is_high = np.arange(values.size) >= low.size
        if not area_under_roc(values, is_high, np.ones(values.size)) >= SUSPECT_AUC:
            return False
    return True


def _ranks(values: Floats) -> Floats:
    """Rank the values, with the mean rank for ties. Importing scipy.stats for it would be slow."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (counts.cumsum() - (counts - 1) / 2)[places]
