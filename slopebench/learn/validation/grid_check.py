"""Whether the grid of a cross-validation ended before the best model."""

import math
from typing import Any

import numpy as np

from slopebench.learn.linear import LinearFit, Settings
from slopebench.learn.validation.curve import Curve
from slopebench.model.arrays import Floats
from slopebench.model.designs import as_design
from slopebench.model.losses import loss_named

# The held-out loss is still falling if the last alpha took this share off it.
STILL_FALLING = 1e-4
# A feature is needed if its score test exceeds the largest that chance gives by this many standard
# deviations. Its units kept it out if its spread is below this share of a selected feature's.
SURPRISE, SMALL_SPREAD = 2.0, 0.1


def ends_too_soon(curve: Curve, fit: LinearFit) -> bool:
    """Whether the best alpha is the last, and a smaller one could still change the model."""
    means, result = curve.means, fit.result
    if means.size < 2 or curve.best < means.size - 1:
        return False
    return result.support.size < result.n_features or means[-1] < (1 - STILL_FALLING) * means[-2]


def crowded_out(
    A: Any, y: Floats, sample_weight: Floats | None, settings: Settings, fit: LinearFit
) -> int | None:
    """A feature that the residual clearly needs, but whose small units keep it out."""
    support = fit.result.support
    if settings.standardize or not 0 < support.size < A.shape[1]:
        return None
    design, shares = as_design(A), np.ones(y.size) if sample_weight is None else sample_weight
    loss, rows, level = loss_named(settings.loss).fold(y, sample_weight, False)
    z = design.combine(support, fit.values) + (fit.intercept - level)
    with np.errstate(all="ignore"):
        residual = loss.fit(z).y if rows is None else loss.fit(z * rows).y * rows
        _, variances, products = design.moments(shares / shares.sum(), residual)
        scores = np.nan_to_num(
            np.abs(products) / np.sqrt(variances * (residual @ residual)), posinf=0
        )
    scores[support] = 0.0
    scores[variances > SMALL_SPREAD**2 * variances[support].max()] = 0.0
    worst = int(scores.argmax())
    return worst if scores[worst] > math.sqrt(2 * math.log(scores.size)) + SURPRISE else None
