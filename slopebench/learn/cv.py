"""scikit-learn estimators that choose alpha by cross-validation."""

from typing import Any, Self

import numpy as np
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv

from slopebench.errors import InputError
from slopebench.learn.folds import Curve, cross_validate
from slopebench.learn.linear import Training
from slopebench.learn.protocol import Classifier, LinearModel, Regressor
from slopebench.model.arrays import Floats, as_floats


class _BestAlpha(LinearModel):
    def __init__(
        self,
        *,
        alphas: Any = 100,
        eps: float | None = None,
        weights: Any = "bh",
        q: float = 0.1,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-6,
        max_iter: int | None = None,
        cv: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.alphas = alphas
        self.eps = eps
        self.weights = weights
        self.q = q
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.cv = cv
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Choose alpha, then fit all rows with it. `groups` is passed to the splitter `cv`."""
        X, y, sample_weight = self._check(X, y, sample_weight)
        settings = self._settings()
        splits = check_cv(self.cv, y, classifier=is_classifier(self)).split(y[:, None], y, groups)
        training = Training(X, y, sample_weight, settings)
        alphas = self._alphas(training)
        curve = cross_validate(X, y, sample_weight, settings, alphas, splits, n_jobs=self.n_jobs)
        self._keep_curve(curve)
        self._keep(training, training.fit(self.alpha_))
        return self

    def _alphas(self, training: Training) -> Floats:
        if np.ndim(self.alphas) == 0:
            return training.grid(self.alphas, self.eps)
        alphas = as_floats("alphas", self.alphas, 1)
        if not alphas.size or not (np.isfinite(alphas) & (alphas > 0)).all():
            raise InputError(f"alphas must be finite positive numbers, not {self.alphas!r}")
        return -np.sort(-alphas)

    def _keep_curve(self, curve: Curve) -> None:
        self.alphas_, self.loss_path_ = curve.alphas, curve.losses
        self.alpha_ = float(curve.alphas[curve.best])
        if curve.unsolved:
            self._warn(f"{curve.unsolved} of the folds' {curve.losses.size} fits are not certified")


class SlopeRegressorCV(Regressor, _BestAlpha):
    """`SlopeRegressor` at the alpha with the least held-out mean squared error.

    Each fold is one warm-started path, centred and scaled by its training rows alone.

    Parameters
    ----------
    alphas : int or array, default=100
        The alphas to try, or how many: in equal ratios from the smallest that selects nothing.
    eps : float, optional
        The last of those over the first. By default 1e-2 with more features than rows, else 1e-4.
    weights, q, fit_intercept, standardize, tol, max_iter
        As for `SlopeRegressor`.
    cv : int, splitter or iterable of (train, test), optional
        As in scikit-learn: by default five folds, not shuffled.
    n_jobs : int, optional
        How many folds to fit at once.

    Attributes
    ----------
    alpha_ : float
    alphas_ : array of shape (n_alphas,)
        From large to small.
    loss_path_ : array of shape (n_alphas, n_folds)
        The held-out loss.
    coef_, intercept_, clusters_, dual_gap_, weights_, n_iter_, n_features_in_, feature_names_in_
        Those of `SlopeRegressor`, fitted to all rows at ``alpha_``.
    """


class SlopeClassifierCV(Classifier, _BestAlpha):
    """`SlopeClassifier` at the alpha with the least held-out mean log loss.

    The parameters and attributes are those of `SlopeRegressorCV`. A number of folds gives
    stratified ones, and ``coef_`` and ``intercept_`` are shaped as in `SlopeClassifier`.
    """
