"""What depends on the kind of the target: how it is checked and coded, and what is predicted."""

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
from slopebench.learn.protocol import LinearModel, refuse_masked, row_weights
from slopebench.model.arrays import Floats, as_floats, require_finite, require_number


def _targets(y: Any, z: Floats) -> Floats:
    """The y of a regressor's `score`, as a number for each of the predictions z."""
    check_consistent_length(y, z)
    return as_floats("y", column_or_1d(y), 1)


class Regressor(RegressorMixin, LinearModel):
    """Least squares."""

    def _loss(self) -> tuple[str, None]:
        return "squared", None

    def predict(self, X: Any, offset: Any = None) -> Floats:
        """The fitted value of each row of X."""
        return self._decide(X, offset)

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """R², the share of the variance of y less the offset that the model explains."""
        refuse_masked(y=y, sample_weight=sample_weight)
        z, offset = self._terms(X, offset)
        y = y if offset is None else _targets(y, z) - offset
        return float(r2_score(y, z, sample_weight=sample_weight))


class CountRegressor(RegressorMixin, LinearModel):
    """The Poisson loss."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def _loss(self) -> tuple[str, None]:
        return "poisson", None

    def _encode(self, y: Any, sample_weight: Floats | None) -> tuple[Floats, Floats | None]:
        y, sample_weight = super()._encode(y, sample_weight)
        if y.min() < 0:
            i = np.argmax(y < 0)
            raise InputError(f"y must be counts or rates from 0 up, but y[{i}] = {y[i]}")
        return y, sample_weight

    def predict(self, X: Any, offset: Any = None) -> Floats:
        """The mean count of each row of X. Without its offset, that is per unit of exposure."""
        return np.exp(self._decide(X, offset))

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """D², the share of the Poisson deviance that the model explains.

        The null model is the offset, with the intercept that fits these rows best.
        """
        refuse_masked(y=y, sample_weight=sample_weight)
        z, offset = self._terms(X, offset)
        if offset is not None:  # counts have the deviance of their rates, weighted by exposure
            level, given = np.median(offset), row_weights(sample_weight, z.size)
            exposure = np.exp(offset - level)
            y, z = _targets(y, z) / exposure, z + level
            sample_weight = exposure if given is None else given * exposure
        return float(d2_tweedie_score(y, np.exp(z), sample_weight=sample_weight, power=1))


def _classes(y: Any) -> tuple[Any, Any]:
    """The distinct labels, and the position of each row's among them."""
    if y.dtype.kind in "biuf":  # two whole numbers are told apart much faster than they are sorted
        low, high = y[y.argmin()], y[y.argmax()]
        codes = y == high
        whole = float(low).is_integer() and float(high).is_integer()
        if whole and np.count_nonzero(codes) + np.count_nonzero(y == low) == y.size:
            return np.array([low, high]), codes.view(np.int8)
        classes, codes = np.unique(require_finite("y", y), return_inverse=True)
        if 2 * classes.size <= y.size and not np.count_nonzero(classes.astype(float) % 1):
            return classes, codes
    if y.dtype == object and None in (labels := y.tolist()):  # a null of Polars, for one
        raise InputError(f"y[{labels.index(None)}] is missing: every row needs a class")
    check_classification_targets(y)
    return np.unique(y, return_inverse=True)


def _class_factors(class_weight: Any, labels: list[Any], totals: Floats) -> Floats:
    """The weight of each class, by scikit-learn's rules. `totals` sums its rows' own weights."""
    if isinstance(class_weight, str) and class_weight == "balanced":
        return totals.mean() / totals
    if not isinstance(class_weight, Mapping):
        raise InputError(f'class_weight must be a dict or "balanced", not {class_weight!r}')
    # A class that these rows lack may be listed, but beside one that is not listed it is a typo.
    unknown = [key for key in class_weight if key not in labels]
    if unknown and any(label not in class_weight for label in labels):
        raise InputError(f"class_weight has {unknown[0]!r}, but the classes are {labels}")
    return np.array(
        [require_number(f"class_weight[{each!r}]", class_weight.get(each, 1)) for each in labels]
    )


@dataclass(kw_only=True, eq=False, repr=False)
class Classifier(ClassifierMixin, LinearModel):
    """The logistic loss for two classes, and the multinomial loss for more."""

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
        classes, codes = _classes(y)
        seen = np.ones(classes.size) if sample_weight is None else np.bincount(codes, sample_weight)
        if np.count_nonzero(seen) < 2:
            raise InputError("y needs two classes of positive weight, but has only one class")
        if not seen.all():
            label = classes.tolist()[seen.argmin()]
            raise InputError(f"the class {label!r} has no row of positive weight: leave it out")
        self.classes_ = classes
        if self.class_weight is not None:
            totals = np.bincount(codes, sample_weight).astype(np.float64)
            factors = _class_factors(self.class_weight, classes.tolist(), totals)[codes]
            sample_weight = factors if sample_weight is None else sample_weight * factors
        return codes.astype(np.float64), sample_weight

    def _set_model(self, coefficients: Floats, intercept: Any) -> None:
        self.coef_, self.intercept_ = coefficients, np.array(intercept, ndmin=1)

    def decision_function(self, X: Any, offset: Any = None) -> Floats:
        """The log odds of ``classes_[1]`` for each row of X; with more classes, their scores."""
        return self._decide(X, offset)

    def predict(self, X: Any, offset: Any = None) -> Any:
        """The likeliest class of each row of X."""
        z = self._decide(X, offset)
        return self.classes_[z.argmax(axis=1) if z.ndim > 1 else (z > 0).astype(int)]

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """The accuracy: the share of the rows whose class is predicted."""
        refuse_masked(y=y, sample_weight=sample_weight)
        return float(accuracy_score(y, self.predict(X, offset), sample_weight=sample_weight))

    def predict_proba(self, X: Any, offset: Any = None) -> Floats:
        """The probabilities of ``classes_``, a column for each."""
        z = self._decide(X, offset)
        return softmax(z, axis=1) if z.ndim > 1 else expit(np.outer(z, [-1, 1]))

    def predict_log_proba(self, X: Any, offset: Any = None) -> Floats:
        """The logarithms of `predict_proba`, which do not underflow."""
        z = self._decide(X, offset)
        return log_softmax(z, axis=1) if z.ndim > 1 else log_expit(np.outer(z, [-1, 1]))
