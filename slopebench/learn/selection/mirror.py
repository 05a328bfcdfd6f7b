"""The mirror statistics of a split, which compare a feature's coefficients in its two halves.

With b¹ from SLOPE on the first half, and b² from an unpenalised fit of the same features on the
second, M = sign(b¹b²)(|b¹| + |b²|). Both are coefficients of standardised features. For a feature
with no effect, b² is as likely to have one sign as the other, and so is M.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.training import Training
from slopebench.learn.selection.refit import training_on
from slopebench.learn.validation.fold import Split
from slopebench.model.arrays import Floats, Indices
from slopebench.model.losses.adjusted import Separated
from slopebench.model.refit import newton_estimate

# The second fit has at most this share of its half's rows as features, so that it stays precise,
MAX_FEATURES_PER_ROW = 0.5
# and at most this many, which bounds its time and memory.
MAX_FEATURES = 2000


class Mirror(NamedTuple):
    """The features of one split that have a statistic, and those statistics."""

    features: Indices
    statistics: Floats


class Mirrors:
    """A `Scoring` that keeps each split's `Mirror`. There is one alpha, so it reports no loss."""

    def __init__(self) -> None:
        self.by_split: dict[int, Mirror] = {}

    def __call__(
        self, split: Split, training: Training, second: Sample
    ) -> Callable[[Sequence[LinearFit]], list[float]]:
        def keep(fits: Sequence[LinearFit]) -> list[float]:
            with suppress(Separated):  # the split is then left out
                self.by_split[split.number] = mirror(training, fits[0], second)
            return [0.0]

        return keep


def mirror(first: Training, fit: LinearFit, second: Sample) -> Mirror:
    """Return the statistics of the features that `fit` selected on the first half.

    The second fit is one Newton step from the first. That is least squares for the squared loss.
    For the others it exists even if the features separate the second half's rows. If too many
    features were selected, those with the smallest coefficients keep their first values, and get
    no statistic.
    """
    selected, free = fit.support[: fit.n_selected], first.unpenalised.size
    spare_rows = second.size - free - 1
    count = min(selected.size, int(MAX_FEATURES_PER_ROW * spare_rows), MAX_FEATURES)
    if count <= 0:
        return Mirror(selected[:0], np.zeros(0))
    training = training_on(second, first, selected)
    A, loss = training.problem.A, training.problem.loss
    x = fit.values[: selected.size] * training.scales[: selected.size]
    with np.errstate(all="ignore"):
        at_first = loss.fit(A.combine(np.arange(x.size), x))
        b2 = np.nan_to_num(newton_estimate(A.take(np.arange(count)), loss, x[:count], at_first))
    b1 = fit.result.values[:count]
    return Mirror(selected[:count], np.sign(b1) * np.sign(b2) * (np.abs(b1) + np.abs(b2)))
