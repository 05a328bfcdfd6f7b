"""Measures of how well a model predicts, beside the same measures of the null model.

The null model has no features, only the intercept and any offset. A row's score is its loss in the
usual unit: the squared error, the log loss or the Poisson deviance.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from tabulate import tabulate

from slopebench.errors import InputError
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.settings import Settings
from slopebench.model.arrays import Floats
from slopebench.model.losses import loss_named
from slopebench.model.preparation import null_fit

_TITLES = {
    "r2": "R²",
    "rmse": "Root mean squared error",
    "deviance_explained": "Deviance explained",
    "mean_deviance": "Mean deviance",
    "error_rate": "Error rate",
    "auc": "AUC",
    "log_loss": "Mean log loss",
}
# These measures are fractions, and are printed with three decimals.
_FRACTIONS = ("r2", "deviance_explained", "error_rate", "auc")


class Quality(NamedTuple):
    """The measures of a model and of the null model, by name. Undefined ones are left out."""

    rows: int
    model: dict[str, float]
    no_features: dict[str, float]
    covariates_only: dict[str, float] | None = None  # of the unpenalised features' own model

    def table(self, title: str) -> str:
        """Return the measures as a text table, with `title` above the column of their names."""

        def shown(key: str, value: float) -> str:
            return f"{round(value, 3) + 0.0:.3f}" if key in _FRACTIONS else f"{value:.4g}"

        columns = {"This model": self.model, "No features": self.no_features}
        if self.covariates_only is not None:
            columns["Covariates only"] = self.covariates_only
        rows = [
            [_TITLES[key], *(shown(key, each[key]) for each in columns.values())]
            for key in self.model
        ]
        align = ["left", *["right"] * len(columns)]
        return tabulate(rows, [title, *columns], disable_numparse=True, colalign=align)


def null_intercept(sample: Sample, settings: Settings) -> Any:
    """Return the null model's intercept; with more than two classes, one for each class."""
    fit, level = null_fit(
        settings.loss, sample.y, sample.sample_weight, settings.fit_intercept, sample.offset
    )
    return fit.intercept + level


def quality(
    loss: str,
    y: Floats,
    weights: Floats,
    z: Floats,
    null: Floats,
    offset: Floats | None,
    covariates_only: Floats | None = None,
) -> Quality:
    """Measure the model's linear predictor `z` and the null model's, `null`, against y.

    `covariates_only` is that of the model with only the unpenalised features, if there are any. All
    include the offset. With the multinomial loss, they have a row for each class.
    """
    predictors = [z, null] if covariates_only is None else [z, null, covariates_only]
    with np.errstate(all="ignore"):
        null_score = _mean_null_score(loss, y, weights, offset)
        found = [_measures(loss, y, weights, each, null_score) for each in predictors]
    # The null model ranks no row above another, even though its intercept differs between folds.
    if "auc" in found[1] and offset is None:
        found[1]["auc"] = 0.5
    keys = [key for key in found[0] if all(math.isfinite(each[key]) for each in found)]
    return Quality(y.size, *({key: each[key] for key in keys} for each in found))


def _mean_null_score(name: str, y: Floats, weights: Floats, offset: Floats | None) -> float:
    """Return the mean score of the offset with the intercept that fits these rows best.

    It is the denominator of R² and of the deviance explained. The result is NaN for a classifier,
    and if that score is zero or does not exist.
    """
    loss = loss_named(name)
    if loss.classifies:
        return math.nan
    try:
        value = null_fit(name, y, weights, True, offset)[0].value
    except InputError:  # no count is above 0
        return math.nan
    return value / (loss.loss_per_score * float(weights.sum())) or math.nan


def _measures(
    name: str, y: Floats, weights: Floats, z: Floats, null_score: float
) -> dict[str, float]:
    """Return the measures that suit the loss of this name, for the linear predictor z."""
    loss = loss_named(name)
    score = float(np.average(loss.scores(z, y), weights=weights))
    if loss.classifies:
        means = loss.means(z)
        present = [k for k in range(len(means)) if 0 < weights @ (y == k) < weights.sum()]
        ranked = means if loss.multiclass else np.array([-z, z])
        areas = [area_under_roc(ranked[k], y == k, weights) for k in present]
        return {
            "error_rate": float(np.average(means.argmax(axis=0) != y, weights=weights)),
            "auc": float(np.mean(areas)) if areas else math.nan,
            "log_loss": score,
        }
    if loss.quadratic:
        return {"r2": float(1 - score / null_score), "rmse": math.sqrt(score)}
    return {"deviance_explained": float(1 - score / null_score), "mean_deviance": score}


def area_under_roc(scores: Floats, positive: Any, weights: Floats) -> float:
    """Return the chance that a positive row outranks a negative one, with half for a tie."""
    ranks = np.unique(scores, return_inverse=True)[1]
    ones, zeros = (np.bincount(ranks, weights * each) for each in (positive, ~positive))
    return float(ones @ (zeros.cumsum() - zeros / 2) / (ones.sum() * zeros.sum()))
