"""scikit-learn estimators that fit SLOPE at a given penalty strength alpha."""

import warnings
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from sklearn.base import clone

from slopebench.display.progress import progress_bar
from slopebench.errors import InputError
from slopebench.learn.base import matrix_named_x
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.relaxed import check_gamma
from slopebench.learn.fitting.separation import covariate_cautions
from slopebench.learn.fitting.training import Training
from slopebench.learn.linear_model import LinearModel
from slopebench.learn.path import SlopePath, coefficient_rows, follow_path
from slopebench.learn.predictors import Classifier, CountRegressor, Regressor
from slopebench.learn.procedures import AtAlpha, AtNoiseLevel, Outcome, Procedure


@dataclass(kw_only=True, eq=False, repr=False)
class _FixedAlphaModel(LinearModel):
    """The base of the estimators whose alpha is a parameter."""

    alpha: Any = field(default=0.01, kw_only=False)
    warm_start: bool = False

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        """Fit the model to X (an array, a data frame, a sparse matrix, …) and y.

        `offset` is a known term beside Xw, such as the logarithm of an exposure.
        """
        sample, gamma = self._sample(X, y, sample_weight, offset), check_gamma(self.gamma)
        with matrix_named_x():
            outcome = self._procedure(gamma).run(sample, self._settings(), self._names())
        self._store_noise_level(outcome)
        self._store(outcome)
        return self

    def _procedure(self, gamma: float) -> Procedure:
        last = np.atleast_2d(self.coef_) if self.warm_start and hasattr(self, "coef_") else None
        return AtAlpha(self.alpha, gamma, last)

    def _store_noise_level(self, outcome: Outcome) -> None:
        """Set ``sigma_`` if alpha came from it, and warn if that rule's assumptions fail."""
        self.__dict__.pop("sigma_", None)
        if outcome.sigma is not None:
            self.sigma_ = outcome.sigma
        if outcome.off_scale:
            message = 'alpha="estimate" is for features of unit variance: set standardize=True.'
            warnings.warn(message, stacklevel=3)
        if pair := outcome.correlated:
            caution = pair.caution(lambda j: repr(self._feature_name(j)))
            self._warn_each([f"{caution}. SlopeSelector, or --select split, allows for that"])

    def path(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        *,
        alphas: Any = 100,
        eps: float | None = None,
        verbose: bool = False,
    ) -> SlopePath:
        """Fit this estimator along a grid of alphas, without changing the estimator.

        `alphas` and `eps` are as for `SlopeRegressorCV`. Unless the alphas are given as an array,
        the path ends once it explains 99.9% of the deviance that its first model leaves, stops
        improving, or has more clusters than rows.
        """
        model = clone(self)
        sample, gamma = model._sample(X, y, sample_weight, offset), check_gamma(self.gamma)
        with matrix_named_x():
            training = Training(sample, model._settings())
        grid = training.grid(alphas, eps)
        with progress_bar("Solving the path", grid.size, shown=verbose) as advance:
            points = list(
                follow_path(training, grid, gamma, advance, stop_early=not np.ndim(alphas))
            )
        fits = [fit for fit, _ in points]
        model._store_last_fit(training, fits)
        return SlopePath(
            grid[: len(fits)], coefficient_rows(fits), np.array([fit.intercept for fit in fits]),
            [fit.clusters() for fit in fits], np.array([explained for _, explained in points]),
            np.array([fit.result.gap for fit in fits]), model, training.scales,
        )  # fmt: skip

    def _store_last_fit(self, training: Training, fits: list[LinearFit]) -> None:
        """Set the fitted attributes from a path's last fit, and warn of problems in any fit."""
        self._set_fit(training, fits[-1])
        self._warn_each(covariate_cautions(training, self._feature_name))
        if unsolved := sum(not fit.result.converged for fit in fits):
            self._warn_unconverged(f"{unsolved} of the path's {len(fits)} fits are not certified")
        if unrelaxed := [fit for fit in fits if fit.no_refit_reason]:
            self._warn_unrelaxed(
                f"at {len(unrelaxed)} of the path's {len(fits)} alphas, first at "
                f"{unrelaxed[0].alpha:.3g}, as {unrelaxed[0].no_refit_reason}"
            )


@dataclass(kw_only=True, eq=False, repr=False)
class SlopeRegressor(Regressor, _FixedAlphaModel):
    """Least squares with the sorted-l1 penalty (SLOPE).

    Minimises ‖y − Xw − c‖² / (2m) + alpha · Σⱼ λⱼ |w|₍ⱼ₎, where |w|₍₁₎ ≥ |w|₍₂₎ ≥ …

    Parameters
    ----------
    alpha : float or "estimate", default=1.0
        The strength of the penalty; positive. "estimate" takes σ/√m for the noise level σ, which
        aims at the false discovery rate `q`. It is for uncorrelated features of unit variance;
        for correlated ones, use `SlopeSelector`.
    weights : {"bh", "gaussian", "oscar", "lasso"} or array of shape (n_features,), default="bh"
        The sequence λ. An array must be nonincreasing and nonnegative.
    q : float, default=0.1
        The false discovery rate that "bh" and "gaussian" aim at.
    fit_intercept : bool, default=True
        Whether to fit c, which is not penalised.
    standardize : bool, default=False
        Penalise the coefficients of features scaled to unit variance. Sparse data stay sparse.
    tol : float, default=1e-6
        The relative duality gap to reach.
    max_iter : int, optional
        A cap on the solver's iterations.
    unpenalized : list of positions or names, optional
        Features that are always in the model. The sequence λ covers the others.
    gamma : float, default=1.0
        The model is gamma times SLOPE plus 1 − gamma times a fit to its clusters with no penalty.
    warm_start : bool, default=False
        Start from the previous fit.
    sigma : float, optional
        The noise level for ``alpha="estimate"``, if it is known.

    Attributes
    ----------
    coef_ : array of shape (n_features,)
        In the units of X, also with `standardize`.
    intercept_ : float
    clusters_ : list of arrays
        The indices of the selected features, grouped by equal magnitude of the (standardised)
        coefficient, largest first.
    dual_gap_ : float
        (primal − dual) / primal: a bound on the relative error of the objective.
    weights_ : array of shape (n_features,)
        The sequence λ.
    alpha_ : float
        The alpha that was fitted.
    sigma_ : float
        The noise level, with ``alpha="estimate"``.
    n_iter_, n_features_in_, feature_names_in_
        As in scikit-learn.
    """

    alpha: Any = field(default=1.0, kw_only=False)
    sigma: float | None = None

    def _procedure(self, gamma: float) -> Procedure:
        if isinstance(self.alpha, str) and self.alpha == "estimate":
            return AtNoiseLevel(self.sigma, gamma)
        if self.sigma is not None:
            raise InputError('sigma is for alpha="estimate"')
        return super()._procedure(gamma)


@dataclass(kw_only=True, eq=False, repr=False)
class SlopeClassifier(Classifier, _FixedAlphaModel):
    """Logistic or multinomial regression with the sorted-l1 penalty (SLOPE).

    Minimises the mean log loss plus alpha · Σⱼ λⱼ |w|₍ⱼ₎. With two classes, ``coef_`` has the shape
    (1, n_features) and gives the log odds of ``classes_[1]``. With more, it has a row for each
    class, one sequence λ covers all its entries, and ``clusters_`` holds positions in
    ``coef_.ravel()``.

    The other parameters and attributes are those of `SlopeRegressor`.

    Parameters
    ----------
    alpha : float, default=0.01
        The default is smaller than the regressor's, because an alpha of 1 selects nothing from
        features of unit variance.
    reference : label, optional
        A class whose coefficients and intercept are fixed at zero. By default no class is fixed.
    class_weight : dict or "balanced", optional
        A factor for the weights of each class's rows, by label; 1 for a class that is not listed.
        "balanced" gives all classes the same total weight.
    """


class SlopePoissonRegressor(CountRegressor, _FixedAlphaModel):
    """Poisson regression with the sorted-l1 penalty (SLOPE), for counts or rates.

    Minimises Σᵢ (exp(ηᵢ) − yᵢηᵢ) / m + alpha · Σⱼ λⱼ |w|₍ⱼ₎, where η = Xw + c + offset. `fit`,
    `predict` and `score` take the offset. The parameters and attributes are those of
    `SlopeRegressor`, but `alpha` is a number, 0.01 by default.
    """
