"""What scikit-learn asks of a linear model: checks of its input, fitted attributes, predictions."""

import inspect
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import Any, cast

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from slopebench import pickles
from slopebench.display.progress import pass_bar
from slopebench.errors import InputError
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.separation import divergence_cautions
from slopebench.learn.fitting.settings import Settings
from slopebench.learn.fitting.training import Training
from slopebench.model.arrays import (
    ENTRY_TYPES,
    Floats,
    NotFinite,
    as_entries,
    as_floats,
    as_vector,
    require_finite,
)
from slopebench.model.designs import as_design
from slopebench.model.designs.base import Design
from slopebench.model.designs.chunked import is_chunked
from slopebench.model.designs.chunked.design import ChunkedDesign
from slopebench.model.designs.sparse.structure import require_valid_sparse
from slopebench.model.problem import check_sample_weight

_ACCEPTED = {"accept_sparse": ("csc", "csr"), "dtype": list(ENTRY_TYPES)}
# `SelectFromModel` drops a feature of an l1 model whose coefficient is smaller than this.
SELECTOR_THRESHOLD = 1e-5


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


@contextmanager
def calling_it_x() -> Iterator[None]:
    """The solver calls the matrix A."""
    try:
        yield
    except NotFinite as error:
        name, *entry = error.args
        raise NotFinite("X" if name == "A" else name, *entry) from None


def refuse_masked(**arguments: Any) -> None:
    """Refuse masked entries, which scikit-learn's checks would take for data."""
    for name, value in arguments.items():
        if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
            raise InputError(f"{name} has masked entries: fill them in first")


def row_weights(sample_weight: Any, m: int) -> Floats | None:
    """The argument `sample_weight`, which may be one number, as a weight for each of m rows."""
    if isinstance(sample_weight, Real):
        sample_weight = np.full(m, sample_weight)
    return None if sample_weight is None else check_sample_weight(sample_weight, m)


def _offset(offset: Any, m: int) -> Floats:
    return require_finite("offset", as_vector("offset", offset, m, "rows"))


@dataclass(kw_only=True, eq=False, repr=False)
class LinearModel(BaseEstimator):
    """The part that all the estimators share. Their constructors are made of these fields."""

    weights: Any = "bh"
    q: Any = 0.1
    fit_intercept: bool = True
    standardize: bool = False
    tol: float = 1e-6
    max_iter: int | None = None
    unpenalized: Any = None
    gamma: Any = 1.0

    _held_out_offset = cast(Floats | None, None)  # of the rows that a scorer will ask about

    @property
    def penalty(self) -> str:
        """The kind of penalty, "l1", from which `SelectFromModel` takes its default threshold.

        That threshold is not quite zero, so this warns if it would drop a selected feature.
        """
        sizes = np.abs(np.atleast_2d(getattr(self, "coef_", 0.0))).sum(axis=0)
        if (small := np.flatnonzero((sizes > 0) & (sizes < SELECTOR_THRESHOLD))).size:
            warnings.warn(
                f"Feature {self._feature_name(small[0])!r} is in the model, but its coefficient is "
                f"below {SELECTOR_THRESHOLD:g}, the default threshold of SelectFromModel. To keep "
                "every selected feature, set threshold=1e-300.",
                stacklevel=1,
            )
        return "l1"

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

    def _loss(self) -> tuple[str, int | None]:
        """The name of the loss for the target last seen, and the number of its reference class."""
        raise NotImplementedError

    def _settings(self) -> Settings:
        loss, reference = self._loss()
        return Settings(
            loss, self.weights, self.q, self.fit_intercept, self.standardize, self.tol,
            self.max_iter, self._unpenalized(), reference,
        )  # fmt: skip

    def _feature_name(self, position: int) -> str | int:
        names = getattr(self, "feature_names_in_", None)
        return int(position) if names is None else str(names[position])

    def _unpenalized(self) -> Any:
        """With names turned into positions."""
        if self.unpenalized is None:
            return None
        given = [self.unpenalized] if np.ndim(self.unpenalized) == 0 else list(self.unpenalized)
        names = list(getattr(self, "feature_names_in_", ()))
        for name in given:
            if isinstance(name, str) and name not in names:
                has = "no such column" if names else "no column names"
                raise InputError(f"unpenalized names {name!r}, but X has {has}")
        return [names.index(each) if isinstance(each, str) else each for each in given]

    def _sample(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> Sample:
        """The arguments of `fit`, as the solver takes them."""
        refuse_masked(X=X, y=y)
        if _is_plain(X, y):  # scikit-learn's checks would take longer than a small fit
            self._note_features(X)
        elif isinstance(X, Design) or is_chunked(X):
            X, y = _design(X), validate_data(self, y=y)
            check_consistent_length(range(X.shape[0]), y)
            self._note_features(X)
            if isinstance(X, ChunkedDesign) and getattr(self, "verbose", False):
                X.watch = pass_bar
        else:  # the solver's first pass over X finds a NaN
            require_valid_sparse("X", X)
            X, y = validate_data(self, X, y, ensure_all_finite=False, **_ACCEPTED)
        if isinstance(X, np.ndarray):
            X = as_entries("X", X, 2)
        sample_weight = row_weights(sample_weight, len(y))
        offset = None if offset is None else _offset(offset, len(y))
        return Sample(X, *self._encode(y, sample_weight), offset)

    def _note_features(self, X: Any) -> None:
        self.n_features_in_ = X.shape[1]
        self.__dict__.pop("feature_names_in_", None)

    def _encode(self, y: Any, sample_weight: Floats | None) -> tuple[Floats, Floats | None]:
        """The target as the loss takes it, and the weight of each row in the loss."""
        return require_finite("y", as_floats("y", y, 1)), sample_weight

    def _set_model(self, coefficients: Floats, intercept: Any) -> None:
        """From a matrix with one row, or with one for each class."""
        self.coef_: Floats = coefficients[0]
        self.intercept_: Any = intercept

    def _set_fit(self, training: Training, fit: LinearFit) -> None:
        self._set_model(fit.coefficients(), fit.intercept)
        self.alpha_ = fit.alpha
        self.clusters_ = fit.clusters()
        self.weights_ = training.weights
        self.dual_gap_ = fit.result.gap
        self.n_iter_ = max(1, fit.result.iterations)  # scikit-learn counts from 1

    def _keep(self, training: Training, fit: LinearFit) -> None:
        """Set the fitted attributes, and warn of a fit that is not what was asked for."""
        self._set_fit(training, fit)
        self._caution(divergence_cautions(training, self._feature_name))
        if not fit.result.converged:
            self._warn(f"the relative duality gap is {fit.result.gap:.2e} ({fit.result.status})")
        if fit.no_refit:
            self._warn_unrelaxed(f"at alpha = {fit.alpha:.3g}, as {fit.no_refit}")

    def _caution(self, cautions: list[str]) -> None:
        for caution in cautions:
            warnings.warn(f"{type(self).__name__}: {caution}.", stacklevel=4)

    def _warn(self, what: str) -> None:
        warnings.warn(
            f"{type(self).__name__} did not reach tol = {self.tol:g}: {what}. Raise tol or "
            "max_iter, or set standardize=True.",
            ConvergenceWarning,
            stacklevel=4,
        )

    def _warn_unrelaxed(self, where: str) -> None:
        warnings.warn(
            f"The refit that gamma asks for does not exist {where}. {type(self).__name__} keeps "
            "the plain SLOPE fit there.",
            ConvergenceWarning,
            stacklevel=4,
        )

    def _decide(self, X: Any, offset: Any) -> Floats:
        """The linear predictor of each row; with more than two classes, a column for each."""
        z, offset = self._terms(X, offset)
        return z if offset is None else z + offset

    def _terms(self, X: Any, offset: Any) -> tuple[Floats, Floats | None]:
        """The two parts of the linear predictor: Xw + c, and the offset if there is one."""
        check_is_fitted(self)
        refuse_masked(X=X)
        coefficients = np.atleast_2d(self.coef_)
        if not (isinstance(X, Design) or is_chunked(X)):
            require_valid_sparse("X", X)
            X = validate_data(self, X, reset=False, **_ACCEPTED)
        if isinstance(X, Design) or is_chunked(X) or X.dtype != np.float64:
            z = self._times(_design(X), coefficients)  # NumPy would first convert X whole
        else:
            z = X @ (coefficients[0] if len(coefficients) == 1 else coefficients.T)
        z = z + self.intercept_
        held_out = self._held_out_offset
        if offset is None and held_out is not None and held_out.size == len(z):
            offset = held_out
        if offset is not None and z.ndim > 1:
            raise InputError("the multinomial loss takes no offset")
        return z, None if offset is None else _offset(offset, len(z))

    def _times(self, design: Design, coefficients: Floats) -> Floats:
        if design.shape[1] != coefficients.shape[1]:
            raise InputError(
                f"X has {design.shape[1]} features, but {type(self).__name__} is expecting "
                f"{coefficients.shape[1]} features as input"
            )
        with calling_it_x():
            if len(coefficients) == 1:
                return design.matvec(coefficients[0])
            if design.remote:  # one pass serves all classes
                design.hold(np.flatnonzero(coefficients.any(axis=0)))
            return np.column_stack([design.matvec(each) for each in coefficients])
