"""scikit-learn estimators for one alpha."""

from typing import Any, Self

from slopebench.learn.protocol import Classifier, LinearModel, Regressor
from slopebench.model.threads import serial_blas


class _OneAlpha(LinearModel):
    def __init__(
        self,
        alpha: float = 1.0,
        *,
        weights: Any = "bh",
        q: float = 0.1,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-6,
        max_iter: int | None = None,
        warm_start: bool = False,
    ) -> None:
        self.alpha = alpha
        self.weights = weights
        self.q = q
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model to X (an array, data frame, sparse matrix or PolynomialDesign) and y."""
        X, y, sample_weight = self._check(X, y, sample_weight)
        warm = self.warm_start and hasattr(self, "coef_") and self.coef_.size == X.shape[1]
        with serial_blas:
            training = self._training(X, y, sample_weight)
            fit = training.fit(self.alpha, self.coef_.ravel() if warm else None)
        self._keep(training, fit)
        return self


class SlopeRegressor(Regressor, _OneAlpha):
    """Least squares with the sorted-l1 penalty (SLOPE).

    Minimises ‖y − Xw − c‖² / (2m) + alpha · Σⱼ λⱼ |w|₍ⱼ₎, where |w|₍₁₎ ≥ |w|₍₂₎ ≥ …

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty; positive.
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
    warm_start : bool, default=False
        Start from the previous fit.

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
    n_iter_, n_features_in_, feature_names_in_
        As in scikit-learn.
    """


class SlopeClassifier(Classifier, _OneAlpha):
    """Binary logistic regression with the sorted-l1 penalty (SLOPE).

    Minimises Σᵢ log(1 + exp(−tᵢ(xᵢw + c))) / m + alpha · Σⱼ λⱼ |w|₍ⱼ₎, where tᵢ is 1 for
    ``classes_[1]`` and −1 for ``classes_[0]``.

    The parameters and attributes are those of `SlopeRegressor`, but ``coef_`` has the shape
    (1, n_features) and ``intercept_`` (1,). `alpha` is 0.01 by default, because 1 selects nothing
    from features of unit variance.
    """

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        weights: Any = "bh",
        q: float = 0.1,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-6,
        max_iter: int | None = None,
        warm_start: bool = False,
    ) -> None:
        super().__init__(
            alpha, weights=weights, q=q, fit_intercept=fit_intercept, standardize=standardize,
            tol=tol, max_iter=max_iter, warm_start=warm_start,
        )  # fmt: skip
