"""Base classes of the estimators for each kind of target: real numbers, counts and classes.

Each class says which loss it uses, how y is checked and encoded, and what is predicted and scored.
Throughout, z is the linear predictor.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, log_expit, log_softmax, softmax
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, d2_tweedie_score, r2_score
from sklearn.utils import Tags, check_consistent_length, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from slopebench.errors import InputError
from slopebench.learn.base import refuse_masked, row_weights
from slopebench.learn.protocol import LinearModel
from slopebench.model.arrays import Floats, as_floats, require_finite, require_number


def _targets(y: Any, z: Floats) -> Floats:
    """Return the y of a regressor's `score` as floats, checking that it is as long as z."""
    check_consistent_length(y, z)
    return as_floats("y", column_or_1d(y), 1)


class Regressor(RegressorMixin, LinearModel):
    """The base of the least-squares estimators."""

    def _loss(self) -> tuple[str, None]:
        return "squared", None

    def predict(self, X: Any, offset: Any = None) -> Floats:
        """Return the fitted value of each row of X."""
        return self._linear_predictor(X, offset)

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return R², the fraction of the variance of y − offset that the model explains."""
        refuse_masked(y=y, sample_weight=sample_weight)
        z, offset = self._predictor_and_offset(X, offset)
        y = y if offset is None else _targets(y, z) - offset
        return float(r2_score(y, z, sample_weight=sample_weight))


def checked_counts(y: Floats) -> Floats:
    """Return y, if it has no negative entry."""
    if y.min() < 0:
        i = np.argmax(y < 0)
        raise InputError(f"y must be counts or rates from 0 up, but y[{i}] = {y[i]}")
    return y


class CountRegressor(RegressorMixin, LinearModel):
    """The base of the Poisson estimators."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def _loss(self) -> tuple[str, None]:
        return "poisson", None

    def _encode(self, y: Any, sample_weight: Floats | None) -> tuple[Floats, Floats | None]:
        y, sample_weight = super()._encode(y, sample_weight)
        return checked_counts(y), sample_weight

    def predict(self, X: Any, offset: Any = None) -> Floats:
        """Return the mean count of each row of X; without the offset, per unit of exposure."""
        return np.exp(self._linear_predictor(X, offset))

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return D², the fraction of the Poisson deviance that the model explains.

        The null model is the offset, with the intercept that fits these rows best.
        """
        refuse_masked(y=y, sample_weight=sample_weight)
        z, offset = self._predictor_and_offset(X, offset)
        if offset is not None:  # counts have the deviance of their rates, weighted by exposure
            median_offset, weights = np.median(offset), row_weights(sample_weight, z.size)
            exposure = np.exp(offset - median_offset)
            y, z = _targets(y, z) / exposure, z + median_offset
            sample_weight = exposure if weights is None else weights * exposure
        return float(d2_tweedie_score(y, np.exp(z), sample_weight=sample_weight, power=1))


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
    check_classification_targets(y)
    return np.unique(y, return_inverse=True)


def encoded_classes(y: Any, sample_weight: Floats | None) -> tuple[Any, Any]:
    """Return the classes and each row's index among them, if all have weight and there are two."""
    classes, codes = _encode_labels(y)
    seen = np.ones(classes.size) if sample_weight is None else np.bincount(codes, sample_weight)
    if np.count_nonzero(seen) < 2:
        raise InputError("y needs two classes of positive weight, but has only one class")
    if not seen.all():
        label = classes.tolist()[seen.argmin()]
        raise InputError(f"the class {label!r} has no row of positive weight: leave it out")
    return classes, codes


def _class_factors(class_weight: Any, labels: list[Any], totals: Floats) -> Floats:
    """Return the factor on each class's row weights, by scikit-learn's rules for `class_weight`.

    `totals` holds the sum of the sample weights of each class.
    """
    if isinstance(class_weight, str) and class_weight == "balanced":
        return totals.mean() / totals
    if not isinstance(class_weight, Mapping):
        raise InputError(f'class_weight must be a dict or "balanced", not {class_weight!r}')
    # `class_weight` may list a class that these rows lack. But if it also omits a class that they
    # have, the unknown key is taken for a typo.
    unknown = [key for key in class_weight if key not in labels]
    if unknown and any(label not in class_weight for label in labels):
        raise InputError(f"class_weight has {unknown[0]!r}, but the classes are {labels}")
    return np.array(
        [require_number(f"class_weight[{each!r}]", class_weight.get(each, 1)) for each in labels]
    )


@dataclass(kw_only=True, eq=False, repr=False)
class Classifier(ClassifierMixin, LinearModel):
    """The base of the classifiers: the logistic loss for two classes, the multinomial for more."""

    reference: Any = None
    class_weight: Any = None

    def _loss(self) -> tuple[str, int | None]:
        labels = self.classes_.tolist()
        if self.reference is not None and self.reference not in labels:
            raise InputError(f"reference is {self.reference!r}, but the classes are {labels}")
        if len(labels) == 2:  # either reference gives the same model
            return "logistic", None
        return "multinomial", None if self.reference is None else labels.index(self.reference)

    def _encode(self, y: Any, sample_weight: Floats | None) -> tuple[Floats, Floats | None]:
        classes, codes = encoded_classes(y, sample_weight)
        self.classes_ = classes
        if self.class_weight is not None:
            totals = np.bincount(codes, sample_weight).astype(np.float64)
            factors = _class_factors(self.class_weight, classes.tolist(), totals)[codes]
            sample_weight = factors if sample_weight is None else sample_weight * factors
        return codes.astype(np.float64), sample_weight

    def _set_model(self, coefficients: Floats, intercept: Any) -> None:
        self.coef_, self.intercept_ = coefficients, np.array(intercept, ndmin=1)

    def decision_function(self, X: Any, offset: Any = None) -> Floats:
        """Return each row's log odds of ``classes_[1]``, or with more classes a score for each."""
        return self._linear_predictor(X, offset)

    def predict(self, X: Any, offset: Any = None) -> Any:
        """Return the likeliest class of each row of X."""
        z = self._linear_predictor(X, offset)
        return self.classes_[z.argmax(axis=1) if z.ndim > 1 else (z > 0).astype(int)]

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return the accuracy: the fraction of the rows whose class is predicted correctly."""
        refuse_masked(y=y, sample_weight=sample_weight)
        return float(accuracy_score(y, self.predict(X, offset), sample_weight=sample_weight))

    def predict_proba(self, X: Any, offset: Any = None) -> Floats:
        """Return the probabilities of ``classes_``, with a column for each class."""
        z = self._linear_predictor(X, offset)
        return softmax(z, axis=1) if z.ndim > 1 else expit(np.outer(z, [-1, 1]))

    def predict_log_proba(self, X: Any, offset: Any = None) -> Floats:
        """Return the logarithms of `predict_proba`, computed so that they do not underflow."""
        z = self._linear_predictor(X, offset)
        return log_softmax(z, axis=1) if z.ndim > 1 else log_expit(np.outer(z, [-1, 1]))
