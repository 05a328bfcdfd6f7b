"""What scikit-learn asks of a linear model: checks of its input, fitted attributes, predictions."""

import inspect
import re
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

from slopebench import pickles
from slopebench.display.progress import pass_bar
from slopebench.errors import InputError
from slopebench.learn.linear import LinearFit, Settings, Training
from slopebench.model.arrays import (
    ENTRY_TYPES,
    Floats,
    NotFinite,
    as_entries,
    as_floats,
    require_finite,
)
from slopebench.model.designs import as_design
from slopebench.model.designs.base import Design
from slopebench.model.designs.chunked import is_chunked
from slopebench.model.designs.chunked.design import ChunkedDesign
from slopebench.model.losses import loss_named
from slopebench.model.problem import check_sample_weight

_ACCEPTED = {"accept_sparse": ("csc", "csr"), "dtype": list(ENTRY_TYPES)}


def _is_plain(X: Any, y: Any) -> bool:
    """Whether these are arrays of numbers that need no conversion and have the right shapes."""
    if type(X) is not np.ndarray or type(y) is not np.ndarray:
        return False
    kinds = X.dtype in ENTRY_TYPES and y.dtype.kind in "biuf"
    return kinds and X.ndim == 2 and y.shape == X.shape[:1] and X.size > 0


def _design(X: Any) -> Design:
    try:
        return as_design(X)
    except InputError as error:
        raise InputError(re.sub(r"\bA\b", "X", str(error))) from None


def _of_x(error: NotFinite) -> NotFinite:
    """The solver calls the matrix A."""
    name, *entry = error.args
    return NotFinite("X" if name == "A" else name, *entry)


class LinearModel(BaseEstimator):
    """The part that all four estimators share."""

    _loss: str

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __getstate__(self) -> dict[str, Any]:
        return pickles.stamped(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A parameter that the pickle's release did not have gets its default."""
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {
            each.name: each.default for each in parameters if each.default is not each.empty
        }
        super().__setstate__(defaults | pickles.unstamped(state, type(self)))

    def _settings(self) -> Settings:
        return Settings(
            self._loss, self.weights, self.q, self.fit_intercept, self.standardize, self.tol,
            self.max_iter,
        )  # fmt: skip

    def _check(self, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Floats, Floats | None]:
        """The arguments of `fit`, as the solver takes them."""
        if _is_plain(X, y):  # scikit-learn's checks would take longer than a small fit
            self._note_features(X)
        elif isinstance(X, Design) or is_chunked(X):
            X, y = _design(X), validate_data(self, y=y)
            check_consistent_length(range(X.shape[0]), y)
            self._note_features(X)
            if isinstance(X, ChunkedDesign) and getattr(self, "verbose", False):
                X.watch = pass_bar
        else:  # the solver's first pass over X finds a NaN
            X, y = validate_data(self, X, y, ensure_all_finite=False, **_ACCEPTED)
        if isinstance(X, np.ndarray):
            X = as_entries("X", X, 2)
        if isinstance(sample_weight, Real):
            sample_weight = np.full(len(y), sample_weight)
        if sample_weight is not None:
            sample_weight = check_sample_weight(sample_weight, len(y))
        return X, self._encode(y, sample_weight), sample_weight

    def _note_features(self, X: Any) -> None:
        self.n_features_in_ = X.shape[1]
        self.__dict__.pop("feature_names_in_", None)

    def _encode(self, y: Any, sample_weight: Floats | None) -> Floats:
        return require_finite("y", as_floats("y", y, 1))

    def _training(self, X: Any, y: Floats, sample_weight: Floats | None) -> Training:
        try:
            return Training(X, y, sample_weight, self._settings())
        except NotFinite as error:
            raise _of_x(error) from None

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
        coefficients = self.coef_.ravel()
        if not (isinstance(X, Design) or is_chunked(X)):
            X = validate_data(self, X, reset=False, **_ACCEPTED)
            if X.dtype == np.float64:  # NumPy and SciPy would convert any other type whole
                return X @ coefficients + self.intercept_
        design = _design(X)
        if design.shape[1] != coefficients.size:
            raise InputError(
                f"X has {design.shape[1]} features, but {type(self).__name__} is expecting "
                f"{coefficients.size} features as input"
            )
        try:
            return design.matvec(coefficients) + self.intercept_
        except NotFinite as error:
            raise _of_x(error) from None


class Regressor(RegressorMixin, LinearModel):
    """Least squares."""

    _loss = "squared"

    def predict(self, X: Any) -> Floats:
        """The fitted value of each row of X."""
        return self._decide(X)


def _classes(y: Any) -> tuple[Any, Any]:
    """The distinct labels, and the position of each row's among them."""
    if y.dtype.kind in "biuf":  # two whole numbers are told apart much faster than they are sorted
        low, high = y[y.argmin()], y[y.argmax()]
        codes = y == high
        whole = float(low).is_integer() and float(high).is_integer()
        if whole and np.count_nonzero(codes) + np.count_nonzero(y == low) == y.size:
            return np.array([low, high]), codes.view(np.int8)
        require_finite("y", y)
    check_classification_targets(y)
    return np.unique(y, return_inverse=True)


class Classifier(ClassifierMixin, LinearModel):
    """The logistic loss, for two classes."""

    _loss = "logistic"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _encode(self, y: Any, sample_weight: Floats | None) -> Floats:
        classes, codes = _classes(y)
        if classes.size > 2:
            raise InputError(
                f"Only binary classification is supported. y has {classes.size} classes: wrap "
                "the estimator in sklearn.multiclass.OneVsRestClassifier."
            )
        if classes.size < 2 or (sample_weight is not None and not np.ptp(codes[sample_weight > 0])):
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
