"""How good some predictions are, beside those of the model with no features."""

import math
from typing import Any, NamedTuple

import numpy as np
from tabulate import tabulate

from slopebench.errors import InputError
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.settings import Settings
from slopebench.model.arrays import Floats
from slopebench.model.losses import loss_named
from slopebench.model.problem import null_fit

_TITLES = {
    "r2": "R²",
    "rmse": "Root mean squared error",
    "deviance_explained": "Deviance explained",
    "mean_deviance": "Mean deviance",
    "error_rate": "Error rate",
    "auc": "AUC",
    "log_loss": "Mean log loss",
}
_SHARES = ("r2", "deviance_explained", "error_rate", "auc")


class Quality(NamedTuple):
    """The same measures of two models. One that is not defined on these rows is left out."""

    rows: int
    model: dict[str, float]
    no_features: dict[str, float]

    def table(self, title: str) -> str:
        """For the terminal."""

        def shown(key: str, value: float) -> str:
            return f"{round(value, 3) + 0.0:.3f}" if key in _SHARES else f"{value:.4g}"

        rows = [
            [_TITLES[key], shown(key, value), shown(key, self.no_features[key])]
            for key, value in self.model.items()
        ]
        heads = [title, "This model", "No features"]
        return tabulate(rows, heads, disable_numparse=True, colalign=["left", "right", "right"])


def null_intercept(sample: Sample, settings: Settings) -> Any:
    """That of the model with no features; with more than two classes, one for each."""
    fit, level = null_fit(
        settings.loss, sample.y, sample.sample_weight, settings.fit_intercept, sample.offset
    )
    return fit.intercept + level


def quality(
    loss: str, y: Floats, shares: Floats, z: Floats, null: Floats, offset: Floats | None
) -> Quality:
    """Score the linear predictors of the model, `z`, and of the model with no features, `null`."""
    with np.errstate(all="ignore"):
        total = _null_score(loss, y, shares, offset)
        model, plain = (_measures(loss, y, shares, each, total) for each in (z, null))
    if "auc" in plain and offset is None:  # the folds' intercepts differ, but rank nothing
        plain["auc"] = 0.5
    keys = [key for key in model if math.isfinite(model[key] + plain[key])]
    return Quality(y.size, *({key: each[key] for key in keys} for each in (model, plain)))


def _null_score(name: str, y: Floats, shares: Floats, offset: Floats | None) -> float:
    """The mean score of the offset with the best intercept for these rows, or NaN for none.

    R² and the deviance explained are shares of it.
    """
    loss = loss_named(name)
    if loss.classifies:
        return math.nan
    try:
        value = null_fit(name, y, shares, True, offset)[0].value
    except InputError:  # no count is above 0
        return math.nan
    return value / (loss.loss_per_score * float(shares.sum())) or math.nan


def _measures(name: str, y: Floats, shares: Floats, z: Floats, total: float) -> dict[str, float]:
    loss = loss_named(name)
    score = float(np.average(loss.scores(z, y), weights=shares))
    if loss.classifies:
        means = loss.means(z)
        present = [k for k in range(len(means)) if 0 < shares @ (y == k) < shares.sum()]
        ranked = means if loss.multiclass else np.array([-z, z])
        areas = [_auc(ranked[k], y == k, shares) for k in present]
        return {
            "error_rate": float(np.average(means.argmax(axis=0) != y, weights=shares)),
            "auc": float(np.mean(areas)) if areas else math.nan,
            "log_loss": score,
        }
    if loss.quadratic:
        return {"r2": float(1 - score / total), "rmse": math.sqrt(score)}
    return {"deviance_explained": float(1 - score / total), "mean_deviance": score}


def _auc(scores: Floats, positive: Any, shares: Floats) -> float:
    """The chance that a positive row outranks another, with half for a tie."""
    ranks = np.unique(scores, return_inverse=True)[1]
    ones, zeros = (np.bincount(ranks, shares * each) for each in (positive, ~positive))
    return float(ones @ (zeros.cumsum() - zeros / 2) / (ones.sum() * zeros.sum()))
