"""The family of multinomial regression, for any number of classes."""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy.special import log_softmax

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices, require_finite
from slopebench.model.families.base import Family, Measure, Predicted
from slopebench.model.losses.base import Loss
from slopebench.model.losses.multinomial import MultinomialLoss


class Multinomial(Family):
    """Classes, which y numbers from 0. Their probabilities are the softmax of z."""

    loss: ClassVar[type[Loss]] = MultinomialLoss
    score_name = "mean log loss"
    target_kind = "classes"
    selection_rules: ClassVar[tuple[str, ...]] = ()
    always_stratifies = True
    separation_phrase = "the classes"

    def encode(self, y: Any, sample_weight: Floats | None) -> tuple[Floats, Any]:
        classes, codes = _encode_labels(y)
        seen = np.ones(classes.size) if sample_weight is None else np.bincount(codes, sample_weight)
        if np.count_nonzero(seen) < 2:
            raise InputError("y needs two classes of positive weight, but has only one class")
        if not seen.all():
            label = classes.tolist()[seen.argmin()]
            raise InputError(f"the class {label!r} has no row of positive weight: leave it out")
        return codes.astype(np.float64), classes

    def negligible_loss(self, y: Floats, weights: Floats, null_loss: Callable[[], float]) -> float:
        """No fit to classes is exact. One that comes near has separated them."""
        return -math.inf

    def strata(self, y: Floats) -> Indices:
        return y.astype(np.int64)

    def is_informative(self, y: Floats) -> bool:
        return bool(y.size and y.min() < y.max())

    def absent_classes(self, y: Floats, y_all: Floats) -> list[int]:
        counts = np.bincount(self.strata(y), minlength=int(y_all.max()) + 1)
        return np.flatnonzero(counts == 0).tolist()

    def plausibilities(self, z: Floats, y: Floats) -> Floats:
        """Return the probability of each row's class."""
        return self.means(z)[self.strata(y), np.arange(y.size)]

    def unlikely_outcomes(self, rows: Predicted, threshold: float) -> tuple[Indices, Floats]:
        classes, found = (self.means(rows.z) < threshold).nonzero()
        return found, classes.astype(np.float64)

    def separating_loss(self, weights: Floats) -> float:
        """Below this loss, every row's own class has a probability above one half."""
        return math.log(2) * weights[weights > 0].min()

    def class_scores(self, z: Floats) -> Floats:
        """Return scores of shape (classes, samples) that rise with the probability, for the AUC."""
        return self.means(z)

    def log_means(self, z: Floats) -> Floats:
        """Return the logarithms of `means`, computed so that they do not underflow."""
        return log_softmax(z, axis=0)

    def means(self, z: Floats) -> Floats:
        return np.exp(self.log_means(z))

    def likeliest(self, z: Floats) -> Indices:
        """Return the number of each row's likeliest class."""
        return z.argmax(axis=0)

    def row_scores(self, z: Floats, y: Floats) -> Floats:
        return -self.log_means(z)[self.strata(y), np.arange(y.size)]

    def measures(self, rows: Predicted, null_score: float) -> dict[Measure, float]:
        z, y, weights = rows
        areas = [
            area_under_roc(scores, y == k, weights)
            for k, scores in enumerate(self.class_scores(z))
            if 0 < weights @ (y == k) < weights.sum()
        ]
        errors = float(np.average(self.likeliest(z) != y, weights=weights))
        return {
            Measure("error_rate", "Error rate", True): errors,
            Measure("auc", "AUC", True, by_chance=0.5): float(np.mean(areas or math.nan)),
            Measure("log_loss", "Mean log loss"): self.score(rows),
        }

    def predicted_classes(self, labels: Sequence[str] | None) -> Sequence[str] | None:
        return labels

    def outputs(self, labels: Sequence[str] | None) -> int:
        if (count := len(labels or ())) < 2:
            raise ValueError(f"the {self.name} loss does not go with {count} classes")
        return count

    def predictions(self, z: Floats, labels: Sequence[str] | None) -> dict[str, Any]:
        means, choices = self.means(z), np.array([*(labels or ()), None], object)
        likeliest = np.where(np.isnan(means[0]), -1, self.likeliest(z))
        probabilities = zip(choices, means, strict=False)
        return {"prediction": choices[likeliest]} | {
            f"probability_{label}": each for label, each in probabilities
        }

    def explanation(self, labels: Sequence[str]) -> str:
        if self.reference is None:
            return "The model gives each class a score. The difference of two is their log odds."
        return f"The model gives the log odds of each class against {labels[self.reference]!r}."


def area_under_roc(scores: Floats, positive: Any, weights: Floats) -> float:
    """Return the chance that a positive row outranks a negative one, with half for a tie."""
    ranks = np.unique(scores, return_inverse=True)[1]
    ones, zeros = (np.bincount(ranks, weights * each) for each in (positive, ~positive))
    return float(ones @ (zeros.cumsum() - zeros / 2) / (ones.sum() * zeros.sum()))


def _encode_labels(y: Any) -> tuple[Any, Any]:
    """Return the sorted distinct labels, and for each row the index of its label among them."""
    # Numeric labels can often skip scikit-learn's checks. Two integer labels also skip the sort,
    # which is much slower than comparing with the least and the greatest label.
    if y.dtype.kind in "biuf":
        low, high = y[y.argmin()], y[y.argmax()]
        codes = y == high
        whole = float(low).is_integer() and float(high).is_integer()
        if whole and np.count_nonzero(codes) + np.count_nonzero(y == low) == y.size:
            return np.array([low, high]), codes.view(np.int8)
        classes, codes = np.unique(require_finite("y", y), return_inverse=True)
        if 2 * classes.size <= y.size and not np.count_nonzero(classes.astype(float) % 1):
            return classes, codes
    if y.dtype == object and None in (labels := y.tolist()):  # for example, a null from Polars
        raise InputError(f"y[{labels.index(None)}] is missing: every row needs a class")
    from sklearn.utils.multiclass import check_classification_targets

    check_classification_targets(y)
    return np.unique(y, return_inverse=True)
