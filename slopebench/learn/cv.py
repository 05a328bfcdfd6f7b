"""scikit-learn estimators that choose alpha by cross-validation."""

import warnings
from collections.abc import Iterable
from typing import Any, ClassVar, Self

import numpy as np
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)

from slopebench.errors import InputError
from slopebench.learn.linear import LinearFit, Training
from slopebench.learn.protocol import Classifier, LinearModel, Regressor
from slopebench.learn.validation.curve import Curve
from slopebench.learn.validation.grid_check import crowded_out, ends_too_soon
from slopebench.learn.validation.schedule import cross_validate
from slopebench.model.arrays import Floats, as_floats
from slopebench.model.designs.base import Design
from slopebench.model.designs.polynomial import PolynomialDesign


class _BestAlpha(LinearModel):
    # With metadata routing, `groups` need not be asked for: it is the splitter that wants it.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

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
        patience: int | None = None,
        verbose: bool = False,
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
        self.patience = patience
        self.verbose = verbose

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, **params: Any
    ) -> Self:
        """Choose alpha, then fit all rows with it.

        `groups` goes to the splitter `cv`. So do the `params` that it asks for, if scikit-learn's
        metadata routing is on.
        """
        given = X
        X, codes, sample_weight = self._check(X, y, sample_weight)
        settings = self._settings()
        training = self._training(X, codes, sample_weight)
        alphas = self._alphas(training)
        y = self.classes_[codes.astype(int)] if is_classifier(self) else codes
        splits = self._splits(
            given if isinstance(given, np.memmap) else X, y, sample_weight, groups, params
        )
        curve = cross_validate(
            X, codes, sample_weight, settings, alphas, splits,
            patience=self.patience, n_jobs=self.n_jobs, verbose=bool(self.verbose),
        )  # fmt: skip
        self._keep_curve(curve)
        fit = training.fit(self.alpha_)
        self._keep(training, fit)
        self._check_grid(curve, fit, crowded_out(X, codes, sample_weight, settings, fit))
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """What `fit` takes for itself, and what it passes on to the splitter."""
        splitter, mapping = (
            check_cv(self.cv if hasattr(self.cv, "split") else None),
            MethodMapping(),
        )
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(
            splitter=splitter, method_mapping=mapping.add(caller="fit", callee="split")
        )

    def _splits(
        self, X: Any, y: Any, sample_weight: Any, groups: Any, params: dict[str, Any]
    ) -> Iterable[tuple[Any, Any]]:
        splitter = check_cv(self.cv, y, classifier=is_classifier(self))
        if isinstance(X, Design):  # a splitter may look at the rows, or only count them
            X = X.X if isinstance(X, PolynomialDesign) else np.empty((X.shape[0], 0))
        routed = {}
        if get_config()["enable_metadata_routing"]:
            given = params | {"groups": groups}
            if get_routing_for_object(splitter).consumes("split", ["sample_weight"]):
                given["sample_weight"] = sample_weight
            given = {key: value for key, value in given.items() if value is not None}
            routed = dict(process_routing(self, "fit", **given).splitter.split)
        elif params:
            raise TypeError(
                f"fit got {', '.join(params)}, which it passes to the splitter only with "
                "sklearn.set_config(enable_metadata_routing=True)"
            )
        if groups is None or "groups" in routed:
            return splitter.split(X, y, **routed)
        return splitter.split(X, y, groups, **routed)

    def _check_grid(self, curve: Curve, fit: LinearFit, crowded: int | None) -> None:
        if crowded is not None:
            name = getattr(self, "feature_names_in_", range(self.n_features_in_))[crowded]
            finding = f"left out feature {name!r}, which matters but has small units"
        elif ends_too_soon(curve, fit):
            finding = f"chose the smallest alpha that it tried, {self.alpha_:.3g}"
        else:
            return
        further = (
            "Lower eps"
            if np.ndim(self.alphas) == 0
            else "Give smaller alphas, or a count and a small eps"
        )
        advice = ", or set standardize=True if the features' units differ"
        advice = " (standardize is on already)" if self.standardize else advice
        warnings.warn(f"{type(self).__name__} {finding}. {further}{advice}.", stacklevel=3)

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
        How many folds to fit at once. By default one, or on large wide data one for each of the
        threads that BLAS is allowed.
    patience : int, optional
        Stop once the held-out loss has been more than a standard error above its least for this
        many alphas in a row. ``alphas_`` and ``loss_path_`` then end there.
    verbose : bool, default=False
        Show a progress bar on standard error.

    Attributes
    ----------
    alpha_ : float
    alphas_ : array of shape (n_alphas,)
        From large to small.
    loss_path_ : array of shape (n_alphas, n_folds)
        Each fold's held-out loss. ``alpha_`` has the least mean of these, with each fold counted by
        the total weight of its held-out rows.
    coef_, intercept_, clusters_, dual_gap_, weights_, n_iter_, n_features_in_, feature_names_in_
        Those of `SlopeRegressor`, fitted to all rows at ``alpha_``.
    """


class SlopeClassifierCV(Classifier, _BestAlpha):
    """`SlopeClassifier` at the alpha with the least held-out mean log loss.

    The parameters and attributes are those of `SlopeRegressorCV`. A number of folds gives
    stratified ones, and ``coef_`` and ``intercept_`` are shaped as in `SlopeClassifier`.
    """
