"""`LinearModel`, the base of the estimators that predict.

It sets the fitted attributes, gives the warnings and computes the linear predictor. The subclasses
in `predictors` supply the family, and the ones in `estimators` and `cv` supply `fit`.
"""

import warnings
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from slopebench.errors import InputError
from slopebench.learn.base import (
    ACCEPTED,
    Estimator,
    matrix_named_x,
    refuse_masked,
)
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.settings import Settings
from slopebench.learn.fitting.training import Training
from slopebench.learn.procedures import Outcome
from slopebench.model.arrays import Floats
from slopebench.model.designs.base import Design
from slopebench.model.designs.chunked import is_chunked
from slopebench.model.designs.sparse.structure import require_valid_sparse
from slopebench.model.preparation import Preparation, check_offset

# `SelectFromModel` drops a feature of an l1 model whose coefficient is smaller than this.
SELECTOR_THRESHOLD = 1e-5


@dataclass(kw_only=True, eq=False, repr=False)
class LinearModel(Estimator):
    """A fitted SLOPE model. The dataclass fields become the constructors' parameters."""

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

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def _preparation(self, sample_weight: Floats | None, offset: Floats | None) -> Preparation:
        for name in ("fit_intercept", "standardize"):
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {value!r}")
        return Preparation(
            self.fit_intercept, self.standardize, self._unpenalized(), None, sample_weight, offset
        )

    def _settings(self) -> Settings:
        return Settings(self._family(), self.weights, self.q, self.tol, self.max_iter)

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

    def _store(self, outcome: Outcome) -> None:
        """Set the fitted attributes, and give the warnings that all procedures share."""
        self._set_fit(outcome.training, fit := outcome.fit)
        self._warn_each(outcome.cautions)
        if not fit.result.converged:
            self._warn_unconverged(
                f"the relative duality gap is {fit.result.gap:.2e} ({fit.result.status})"
            )
        if fit.no_refit_reason:
            self._warn_unrelaxed(f"at alpha = {fit.alpha:.3g}, as {fit.no_refit_reason}")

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
            X = validate_data(self, X, reset=False, **ACCEPTED)
        if isinstance(X, Design) or is_chunked(X) or X.dtype != np.float64:
            z = self._multiply(X, coefficients)  # NumPy would convert all of X
        else:
            z = X @ (coefficients[0] if len(coefficients) == 1 else coefficients.T)
        z = z + self.intercept_
        held_out = self._held_out_offset
        if offset is None and held_out is not None and held_out.size == len(z):
            offset = held_out
        if offset is not None and z.ndim > 1:
            raise InputError("the multinomial loss takes no offset")
        return z, None if offset is None else check_offset(offset, len(z))

    def _multiply(self, X: Any, coefficients: Floats) -> Floats:
        """Return Xw: a vector, or with several rows of coefficients a column for each class."""
        design = self._new_design(X, used := np.flatnonzero(coefficients.any(axis=0)))
        with matrix_named_x():
            if len(coefficients) == 1:
                return design.matvec(coefficients[0])
            design.prefetch(used)
            return np.column_stack([design.matvec(each) for each in coefficients])
