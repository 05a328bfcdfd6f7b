"""A sign that the target has leaked into the features: one feature alone all but determines it."""

from itertools import pairwise

import numpy as np

from slopebench.learn.command.analysis import Analysis
from slopebench.model.arrays import Floats
from slopebench.model.losses import loss_named

# A feature that explains this share of the variance of the target, or of its ranks, is suspect. So
# is one that tells each class from the next with this area under the ROC curve.
SUSPECT_R2, SUSPECT_AUC = 0.95, 0.99
# With fewer rows, or fewer in a class, one of many features does as well by chance.
LEAST_ROWS, LEAST_CLASS_SIZE = 20, 10
# Such a feature would be among the strongest few, so only those are looked at, on so many rows.
STRONGEST, MOST_ROWS = 5, 20_000


def lone_predictor(analysis: Analysis) -> int | None:
    """Return a selected feature that predicts the target almost perfectly alone, if any does."""
    fit, sample = analysis.fit, analysis.training.sample
    features = np.unique(fit.features()[: min(fit.selected, STRONGEST)])
    if not features.size or sample.y.size < LEAST_ROWS:
        return None
    rows = np.random.default_rng(0).permutation(sample.y.size)[:MOST_ROWS]
    columns, y = sample.design.take(features).toarray()[rows], sample.y[rows]
    predicts = _separates if loss_named(analysis.training.settings.loss).classifies else _explains
    with np.errstate(all="ignore"):
        return next(
            (int(j) for j, x in zip(features, columns.T, strict=True) if predicts(x, y)), None
        )


def _explains(x: Floats, y: Floats) -> bool:
    correlations = np.corrcoef(x, y)[0, 1], np.corrcoef(_ranks(x), _ranks(y))[0, 1]
    return any(r**2 >= SUSPECT_R2 for r in correlations)


def _separates(x: Floats, y: Floats) -> bool:
    classes = sorted((x[y == label] for label in np.unique(y)), key=lambda each: np.median(each))
    if len(classes) < 2 or min(map(len, classes)) < LEAST_CLASS_SIZE:
        return False
    return all(_auc(low, high) >= SUSPECT_AUC for low, high in pairwise(classes))


def _ranks(values: Floats) -> Floats:
    """Rank the values, with the mean rank for ties. Importing scipy.stats for it would be slow."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (counts.cumsum() - (counts - 1) / 2)[places]


def _auc(low: Floats, high: Floats) -> float:
    """Return the chance that a value of `high` exceeds one of `low`, with half for a tie."""
    mean_rank = _ranks(np.r_[low, high])[low.size :].mean()
    return float(mean_rank - (high.size + 1) / 2) / low.size
