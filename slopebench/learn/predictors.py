"""Base classes that give the estimators scikit-learn's methods for numbers, counts and classes.

Each names its family, which does the work. z is the linear predictor.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, d2_tweedie_score, r2_score
from sklearn.utils import Tags, check_consistent_length, column_or_1d

from slopebench.errors import InputError
from slopebench.learn.base import refuse_masked, row_weights
from slopebench.learn.linear_model import LinearModel
from slopebench.learn.validation.splits import Names
from slopebench.model.arrays import Floats, as_floats, require_number
from slopebench.model.families.binomial import Binomial
from slopebench.model.families.multinomial import Multinomial


def _targets(y: Any, z: Floats) -> Floats:
    """Return the y of a regressor's `score` as floats, checking that it is as long as z."""
    check_consistent_length(y, z)
    return as_floats("y", column_or_1d(y), 1)


class Regressor(RegressorMixin, LinearModel):
    """The base of the estimators whose target is a number."""

    _loss_name = "squared"

    def predict(self, X: Any, offset: Any = None) -> Floats:
        """Return each row's mean. With no offset given, a count's is per unit of exposure."""
        return self._family().means(self._linear_predictor(X, offset))

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return R², the fraction of the variance of y − offset that the model explains."""
        refuse_masked(y=y, sample_weight=sample_weight)
        z, offset = self._predictor_and_offset(X, offset)
        y = y if offset is None else _targets(y, z) - offset
        return float(r2_score(y, z, sample_weight=sample_weight))


class CountRegressor(Regressor):
    """The base of the Poisson estimators."""

    _loss_name = "poisson"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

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

    _loss_name = "multinomial"

    def _family(self) -> Multinomial:
        """Return the family for the classes that `_encode` saw last."""
        labels, reference = self.classes_.tolist(), self.reference
        if reference is not None and reference not in labels:
            raise InputError(f"reference is {reference!r}, but the classes are {labels}")
        if len(labels) == 2:  # either reference gives the same model
            return Binomial()
        return Multinomial(None if reference is None else labels.index(reference))

    def _fitted_family(self) -> Multinomial:
        """Return the family for predictions, in which the reference class plays no part."""
        return Binomial() if len(self.classes_) == 2 else Multinomial()

    def _names(self) -> Names:
        return Names(self._feature_name, self.classes_.tolist())

    def _encode(self, y: Any, sample_weight: Floats | None) -> tuple[Floats, Floats | None]:
        y, self.classes_ = Multinomial().encode(y, sample_weight)
        if self.class_weight is not None:
            totals = np.bincount(codes := y.astype(np.int64), sample_weight).astype(np.float64)
            factors = _class_factors(self.class_weight, self.classes_.tolist(), totals)[codes]
            sample_weight = factors if sample_weight is None else sample_weight * factors
        return y, sample_weight

    def _set_model(self, coefficients: Floats, intercept: Any) -> None:
        self.coef_, self.intercept_ = coefficients, np.array(intercept, ndmin=1)

    def decision_function(self, X: Any, offset: Any = None) -> Floats:
        """Return each row's log odds of ``classes_[1]``, or with more classes a score for each."""
        return self._linear_predictor(X, offset)

    def predict(self, X: Any, offset: Any = None) -> Any:
        """Return the likeliest class of each row of X."""
        z = self._linear_predictor(X, offset)
        return self.classes_[self._fitted_family().likeliest(z.T)]

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return the accuracy: the fraction of the rows whose class is predicted correctly."""
        refuse_masked(y=y, sample_weight=sample_weight)
        return float(accuracy_score(y, self.predict(X, offset), sample_weight=sample_weight))

    def predict_proba(self, X: Any, offset: Any = None) -> Floats:
        """Return the probabilities of ``classes_``, with a column for each class."""
        z = self._linear_predictor(X, offset)
        return np.ascontiguousarray(self._fitted_family().means(z.T).T)

    def predict_log_proba(self, X: Any, offset: Any = None) -> Floats:
        """Return the logarithms of `predict_proba`, computed so that they do not underflow."""
        z = self._linear_predictor(X, offset)
        return np.ascontiguousarray(self._fitted_family().log_means(z.T).T)
