"""What scikit-learn asks of a linear model: checks of its input, fitted attributes, predictions."""

import warnings
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import expit, log_expit
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from slopebench.errors import InputError
from slopebench.learn.linear import LinearFit, Settings, Training
from slopebench.model.arrays import Floats, as_floats
from slopebench.model.designs.polynomial import PolynomialDesign
from slopebench.model.losses import loss_named
from slopebench.model.problem import check_sample_weight

_ACCEPTED = {"accept_sparse": ("csc", "csr"), "dtype": np.float64}


class LinearModel(BaseEstimator):
    """The part that all four estimators share."""

    _loss: str

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def _settings(self) -> Settings:
        return Settings(
            self._loss, self.weights, self.q, self.fit_intercept, self.standardize, self.tol,
            self.max_iter,
        )  # fmt: skip

    def _check(self, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Floats, Floats | None]:
        """The arguments of `fit`, as the solver takes them."""
        if isinstance(X, PolynomialDesign):
            y = validate_data(self, y=y)
            check_consistent_length(X.X, y)
            self.n_features_in_ = X.shape[1]
        else:
            X, y = validate_data(self, X, y, **_ACCEPTED)
        if isinstance(sample_weight, Real):
            sample_weight = np.full(len(y), sample_weight)
        if sample_weight is not None:
            sample_weight = check_sample_weight(sample_weight, len(y))
        return X, self._encode(y, sample_weight), sample_weight

    def _encode(self, y: Any, sample_weight: Floats | None) -> Floats:
        return as_floats("y", y, 1)

    def _keep(self, training: Training, fit: LinearFit) -> None:
        self.coef_: Floats = fit.coefficients()
        self.intercept_: Any = fit.intercept
        self.clusters_ = fit.clusters()
        self.weights_ = training.weights
        self.dual_gap_ = fit.result.gap
        self.n_iter_ = max(1, fit.result.iterations)  # scikit-learn counts from 1
        if loss_named(self._loss).classifies:  # the shapes of LogisticRegression
            self.coef_, self.intercept_ = self.coef_[None], np.array([fit.intercept])
        if not fit.result.converged:
            self._warn(f"the relative duality gap is {fit.result.gap:.2e} ({fit.result.status})")

    def _warn(self, what: str) -> None:
        warnings.warn(
            f"{type(self).__name__} did not reach tol = {self.tol:g}: {what}. Raise tol or "
            "max_iter, or set standardize=True.",
            ConvergenceWarning,
            stacklevel=4,
        )

    def _decide(self, X: Any) -> Floats:
        check_is_fitted(self)
        if not isinstance(X, PolynomialDesign):
            X = validate_data(self, X, reset=False, **_ACCEPTED)
        return X @ self.coef_.ravel() + self.intercept_


class Regressor(RegressorMixin, LinearModel):
    """Least squares."""

    _loss = "squared"

    def predict(self, X: Any) -> Floats:
        """The fitted value of each row of X."""
        return self._decide(X)


class Classifier(ClassifierMixin, LinearModel):
    """The logistic loss, for two classes."""

    _loss = "logistic"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _encode(self, y: Any, sample_weight: Floats | None) -> Floats:
        check_classification_targets(y)
        classes, codes = np.unique(y, return_inverse=True)
        if classes.size > 2:
            raise InputError(
                f"Only binary classification is supported. y has {classes.size} classes: wrap "
                "the estimator in sklearn.multiclass.OneVsRestClassifier."
            )
        if np.ptp(codes if sample_weight is None else codes[sample_weight > 0]) == 0:
            raise InputError("y needs two classes of positive weight, but has only one class")
        self.classes_ = classes
        return codes.astype(np.float64)

    def decision_function(self, X: Any) -> Floats:
        """The log odds of ``classes_[1]``, for each row of X."""
        return self._decide(X)

    def predict(self, X: Any) -> Any:
        """The likelier class of each row of X."""
        second = self._decide(X) > 0
        return self.classes_[second.astype(int)]

    def predict_proba(self, X: Any) -> Floats:
        """The probabilities of ``classes_``, in two columns."""
        return expit(np.outer(self._decide(X), [-1, 1]))

    def predict_log_proba(self, X: Any) -> Floats:
        """The logarithms of `predict_proba`, which do not underflow."""
        return log_expit(np.outer(self._decide(X), [-1, 1]))
