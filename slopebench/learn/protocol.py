"""`LinearModel`, the base of all estimators, which implements scikit-learn's conventions.

It checks the input, sets the fitted attributes, gives the warnings and computes the linear
predictor. The subclasses in `families` supply the loss, and the ones in `estimators` and `cv`
supply `fit`.
"""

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

# The arguments of scikit-learn's `validate_data` for the inputs that need no conversion.
_ACCEPTED = {"accept_sparse": ("csc", "csr"), "dtype": list(ENTRY_TYPES)}
# `SelectFromModel` drops a feature of an l1 model whose coefficient is smaller than this.
SELECTOR_THRESHOLD = 1e-5


def _are_plain_arrays(X: Any, y: Any) -> bool:
    """Return whether X and y are numeric arrays of the right shapes, which need no conversion."""
    if type(X) is not np.ndarray or type(y) is not np.ndarray:
        return False
    kinds = X.dtype in ENTRY_TYPES and y.dtype.kind in "biuf"
    return kinds and X.ndim == 2 and y.shape == X.shape[:1] and X.size > 0


def _design(X: Any) -> Design:
    """Return X as a `Design`. An error calls the matrix X, where the solver would say A."""
    try:
        return as_design(X)
    except InputError as error:
        raise InputError(re.sub(r"\bA\b", "X", str(error))) from None


@contextmanager
def matrix_named_x() -> Iterator[None]:
    """Make an error about a NaN or infinite entry call the matrix X, where the solver says A."""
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
    """Return `sample_weight`, which may be one number, as m checked weights. None stays None."""
    if isinstance(sample_weight, Real):
        sample_weight = np.full(m, sample_weight)
    return None if sample_weight is None else check_sample_weight(sample_weight, m)


def _offset(offset: Any, m: int) -> Floats:
    return require_finite("offset", as_vector("offset", offset, m, "rows"))


@dataclass(kw_only=True, eq=False, repr=False)
class LinearModel(BaseEstimator):
    """The base of all estimators. The dataclass fields become their constructors' parameters."""

    weights: Any = "bh"
    q: Any = 0.1
    fit_intercept: bool = True
    standardize: bool = False
    tol: float = 1e-6
    max_iter: int | None = None
    unpenalized: Any = None
    gamma: Any = 1.0

    # A scikit-learn scorer passes no offset to `predict`. So cross-validation sets the offset of
    # the held-out rows here, on the copy of the estimator that is scored.
    _held_out_offset = cast(Floats | None, None)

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
        return pickles.with_version(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle. A parameter that the pickle's release lacked gets its default."""
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {
            each.name: each.default for each in parameters if each.default is not each.empty
        }
        super().__setstate__(defaults | pickles.without_version(state, type(self)))

    def _loss(self) -> tuple[str, int | None]:
        """Return the name of the loss, and the index of the reference class or None.

        For a classifier, both depend on the target that `_encode` saw last.
        """
        raise NotImplementedError

    def _settings(self) -> Settings:
        loss, reference = self._loss()
        return Settings(
            loss, self.weights, self.q, self.fit_intercept, self.standardize, self.tol,
            self.max_iter, self._unpenalized(), reference,
        )  # fmt: skip

    def _feature_name(self, position: int) -> str | int:
        """Return the name of a feature, or its position if the features have no names."""
        names = getattr(self, "feature_names_in_", None)
        return int(position) if names is None else str(names[position])

    def _unpenalized(self) -> Any:
        """Return the parameter `unpenalized` with feature names replaced by their positions."""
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
        """Check the arguments of `fit`, record the features of X, and return a `Sample`."""
        refuse_masked(X=X, y=y)
        if _are_plain_arrays(X, y):  # scikit-learn's checks would take longer than a small fit
            self._note_features(X)
        elif isinstance(X, Design) or is_chunked(X):
            X, y = _design(X), validate_data(self, y=y)
            check_consistent_length(range(X.shape[0]), y)
            self._note_features(X)
            if isinstance(X, ChunkedDesign) and getattr(self, "verbose", False):
                X.watch = pass_bar
        else:  # finiteness is not checked here, as the solver's first pass over X does that
            require_valid_sparse("X", X)
            X, y = validate_data(self, X, y, ensure_all_finite=False, **_ACCEPTED)
        if isinstance(X, np.ndarray):
            X = as_entries("X", X, 2)
        sample_weight = row_weights(sample_weight, len(y))
        offset = None if offset is None else _offset(offset, len(y))
        return Sample(X, *self._encode(y, sample_weight), offset)

    def _note_features(self, X: Any) -> None:
        """Record the number of features of an X without column names."""
        self.n_features_in_ = X.shape[1]
        self.__dict__.pop("feature_names_in_", None)

    def _encode(self, y: Any, sample_weight: Floats | None) -> tuple[Floats, Floats | None]:
        """Return the target as the loss takes it, and the weight of each row in the loss."""
        return require_finite("y", as_floats("y", y, 1)), sample_weight

    def _set_model(self, coefficients: Floats, intercept: Any) -> None:
        """Set ``coef_`` and ``intercept_``. `coefficients` has one row, or one for each class."""
        self.coef_: Floats = coefficients[0]
        self.intercept_: Any = intercept

    def _set_fit(self, training: Training, fit: LinearFit) -> None:
        self._set_model(fit.coefficients(), fit.intercept)
        self.alpha_ = fit.alpha
        self.clusters_ = fit.clusters()
        self.weights_ = training.weights
        self.dual_gap_ = fit.result.gap
        self.n_iter_ = max(1, fit.result.iterations)  # scikit-learn counts from 1

    def _store_fit(self, training: Training, fit: LinearFit) -> None:
        """Set the fitted attributes, and warn if the fit diverges, is unconverged or unrelaxed."""
        self._set_fit(training, fit)
        self._warn_each(divergence_cautions(training, self._feature_name))
        if not fit.result.converged:
            self._warn_unconverged(
                f"the relative duality gap is {fit.result.gap:.2e} ({fit.result.status})"
            )
        if fit.no_refit_reason:
            self._warn_unrelaxed(f"at alpha = {fit.alpha:.3g}, as {fit.no_refit_reason}")

    def _warn_each(self, cautions: list[str]) -> None:
        for caution in cautions:
            warnings.warn(f"{type(self).__name__}: {caution}.", stacklevel=4)

    def _warn_unconverged(self, what: str) -> None:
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

    def _linear_predictor(self, X: Any, offset: Any) -> Floats:
        """Return each row's linear predictor; with more than two classes, a column for each."""
        z, offset = self._predictor_and_offset(X, offset)
        return z if offset is None else z + offset

    def _predictor_and_offset(self, X: Any, offset: Any) -> tuple[Floats, Floats | None]:
        """Return the two parts of the linear predictor: Xw + c, and the offset or None."""
        check_is_fitted(self)
        refuse_masked(X=X)
        coefficients = np.atleast_2d(self.coef_)
        if not (isinstance(X, Design) or is_chunked(X)):
            require_valid_sparse("X", X)
            X = validate_data(self, X, reset=False, **_ACCEPTED)
        if isinstance(X, Design) or is_chunked(X) or X.dtype != np.float64:
            z = self._multiply(_design(X), coefficients)  # NumPy would convert all of X
        else:
            z = X @ (coefficients[0] if len(coefficients) == 1 else coefficients.T)
        z = z + self.intercept_
        held_out = self._held_out_offset
        if offset is None and held_out is not None and held_out.size == len(z):
            offset = held_out
        if offset is not None and z.ndim > 1:
            raise InputError("the multinomial loss takes no offset")
        return z, None if offset is None else _offset(offset, len(z))

    def _multiply(self, design: Design, coefficients: Floats) -> Floats:
        """Return Xw: a vector, or with several rows of coefficients a column for each class."""
        if design.shape[1] != coefficients.shape[1]:
            raise InputError(
                f"X has {design.shape[1]} features, but {type(self).__name__} is expecting "
                f"{coefficients.shape[1]} features as input"
            )
        with matrix_named_x():
            if len(coefficients) == 1:
                return design.matvec(coefficients[0])
            design.prefetch(np.flatnonzero(coefficients.any(axis=0)))
            return np.column_stack([design.matvec(each) for each in coefficients])
