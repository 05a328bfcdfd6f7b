"""scikit-learn estimators that choose alpha by cross-validation."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, StratifiedKFold, check_cv
from sklearn.utils.metadata_routing import (
    MetadataRequest,
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)
from sklearn.utils.validation import check_is_fitted

from slopebench.errors import InputError
from slopebench.learn.base import matrix_named_x, refuse_masked, row_weights
from slopebench.learn.fitting.relaxed import check_gamma
from slopebench.learn.linear_model import LinearModel
from slopebench.learn.predictors import Classifier, CountRegressor, Regressor
from slopebench.learn.procedures import CrossValidation, Outcome
from slopebench.learn.scoring import ScorerLoss, scorer_for
from slopebench.learn.validation.curve import Curve
from slopebench.learn.validation.fold import family_score
from slopebench.learn.validation.schedule import RunOptions
from slopebench.model.designs.base import Design
from slopebench.model.designs.polynomial import PolynomialDesign

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _as_list(name: str, given: Any) -> list[Any]:
    """Return a parameter that is either one value or a sequence as a nonempty list."""
    values = list(given) if np.ndim(given) else [given]
    if not values:
        raise InputError(f"{name} is an empty list")
    return values


@dataclass(kw_only=True, eq=False, repr=False)
class _CrossValidatedModel(LinearModel):
    """The base of the estimators that choose alpha by cross-validation."""

    # With metadata routing, `fit` accepts `groups` by default, in order to pass it to the splitter.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    alphas: Any = 100
    eps: float | None = None
    cv: Any = None
    scoring: Any = None
    select: str = "min"
    patience: int | None = None
    n_jobs: int | None = None
    verbose: bool = False

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        groups: Any = None,
        offset: Any = None,
        **params: Any,
    ) -> Self:
        """Choose alpha, and q and gamma if they are lists. Then fit all rows with that choice.

        Rows with the same label in `groups` share a fold, unless `cv` is a splitter, which then
        gets the groups. `sample_weight` also goes to the scorer. With scikit-learn's metadata
        routing on, the splitter and the scorer each get the arguments and `params` they request.
        """
        if self.select not in ("min", "1se"):
            raise InputError(f'select must be "min" or "1se", not {self.select!r}')
        refuse_masked(groups=groups)
        sample = self._sample(X, y, sample_weight, offset)
        gammas = list(map(check_gamma, _as_list("gamma", self.gamma)))
        y = self.classes_[sample.y.astype(int)] if is_classifier(self) else sample.y
        rows = X if isinstance(X, np.memmap) else sample.A
        fit_arguments = {
            "sample_weight": row_weights(sample_weight, sample.size),
            "offset": sample.preparation.offset,
        }
        for_splitter, for_scorer = self._route(fit_arguments, params | {"groups": groups})
        scoring = None if self.scoring is None else ScorerLoss(self, X, y, gammas, for_scorer)
        procedure = CrossValidation(
            _as_list("q", self.q), gammas, self._splits(rows, y, groups, for_splitter),
            RunOptions(self.patience, self.n_jobs, bool(self.verbose)), self.select == "1se",
            scoring or family_score, self.alphas, self.eps,
        )  # fmt: skip
        with matrix_named_x():
            outcome = procedure.run(sample, self._settings(), self._names())
        self._store_curves(outcome)
        self._store(outcome)
        if scoring and scoring.ignores_weights:
            message = f"The scoring {self.scoring!r} takes no sample_weight"
            warnings.warn(f"{message}, so all rows of a fold count alike in it.", stacklevel=2)
        self._check_grid(outcome)
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """Return which metadata `fit` uses, and which it passes to the splitter and the scorer."""
        return self._router(*self._requests())

    def _requests(self) -> tuple[Any, Any]:
        """Return copies of the splitter's and the scorer's requests for metadata."""
        splitter = self.cv if hasattr(self.cv, "split") else None
        scorer = None if self.scoring is None else scorer_for(self.scoring)
        return get_routing_for_object(splitter), get_routing_for_object(scorer)

    def _router(self, splitter: Any, scorer: Any) -> MetadataRouter:
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        router.add(
            splitter=splitter, method_mapping=MethodMapping().add(caller="fit", callee="split")
        )
        router.add(scorer=scorer, method_mapping=MethodMapping().add(caller="fit", callee="score"))
        return router

    def _route(
        self, fit_arguments: dict[str, Any], others: dict[str, Any]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the keyword arguments for the splitter, and the ones for the scorer.

        `fit_arguments` are used by `fit` itself, so it is no error if neither requests them.
        `others` are given to `fit` only to be passed on.
        """
        if not get_config()["enable_metadata_routing"]:
            if unknown := [name for name in others if name != "groups"]:
                raise TypeError(
                    f"fit got {', '.join(unknown)}, which it passes to the splitter or the scorer "
                    "only with sklearn.set_config(enable_metadata_routing=True)"
                )
            weights = fit_arguments["sample_weight"]
            return {}, {} if weights is None else {"sample_weight": weights}
        splitter, scorer = self._requests()
        if (
            isinstance(scorer, MetadataRequest)
            and scorer.score.requests.get("sample_weight") is None
        ):
            # The scorer gets the weights unless the user has set its request for them.
            scorer.score.add_request(param="sample_weight", alias=True)
        wanted = splitter.consumes("split", fit_arguments) | scorer.consumes("score", fit_arguments)
        given = others | {name: fit_arguments[name] for name in wanted}
        given = {name: value for name, value in given.items() if value is not None}
        routed = process_routing(self._router(splitter, scorer), "fit", **given)
        return dict(routed.splitter.split), dict(routed.scorer.score)

    def _splits(
        self, X: Any, y: Any, groups: Any, routed: dict[str, Any]
    ) -> Iterable[tuple[Any, Any]]:
        """Return the training rows and the held-out rows of each fold of `cv`."""
        splitter = check_cv(self.cv, y, classifier=is_classifier(self))
        if groups is not None and (self.cv is None or isinstance(self.cv, Integral)):
            kind = StratifiedGroupKFold if isinstance(splitter, StratifiedKFold) else GroupKFold
            # With fewer groups than folds, each group is a fold.
            splitter = kind(min(splitter.n_splits, max(2, len(set(np.ravel(groups).tolist())))))
        if isinstance(X, Design):  # a splitter may look at the rows, or only count them
            X = X.X if isinstance(X, PolynomialDesign) else np.empty((X.shape[0], 0))
        if groups is None or "groups" in routed:
            return splitter.split(X, y, **routed)
        return splitter.split(X, y, groups, **routed)

    def _check_grid(self, outcome: Outcome) -> None:
        """Warn if alphas below the end of the grid might have given a better model."""
        if (omitted := outcome.small_scale_feature) is not None:
            name = self._feature_name(omitted)
            finding = f"left out feature {name!r}, which matters but has small units"
        elif outcome.ends_too_soon:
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

    def _store_curves(self, outcome: Outcome) -> None:
        """Set the attributes that describe the cross-validation, and warn of its problems.

        If q or gamma is a list, ``loss_path_`` has an axis for it. A curve that ended before the
        longest one is padded with NaN.
        """
        assert outcome.choice is not None
        (curves, best, point, gamma, _), fit = outcome.choice, outcome.fit
        size = max(row[0].alphas.size for row in curves)
        alphas = np.full((len(curves), size), np.nan)
        losses = np.full((len(curves), len(curves[0]), size, best.fold_weights.size), np.nan)
        for k, row in enumerate(curves):
            done = row[0].alphas.size
            alphas[k, :done], losses[k, :, :done] = row[0].alphas, [each.losses for each in row]
        by_q, by_gamma = (slice(None) if np.ndim(each) else 0 for each in (self.q, self.gamma))
        self.alphas_, self.loss_path_ = alphas[by_q], losses[by_q, by_gamma]
        self.q_, self.gamma_ = outcome.training.settings.q, gamma
        self._fold_shares = best.fold_weights  # pickles hold this name
        if unsolved := sum(row[0].unsolved for row in curves):
            fits = sum(row[0].losses.size for row in curves)
            self._warn_unconverged(f"{unsolved} of the folds' {fits} fits are not certified")
        if gamma < 1 and not fit.no_refit_reason and point in best.unrelaxed:
            self._warn_unrelaxed(f"in some folds at the chosen alpha, {fit.alpha:.3g}")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the held-out loss against alpha, with its standard error and the alpha chosen."""
        from slopebench.learn import plots

        check_is_fitted(self)
        qs, gammas, folds = (
            _as_list("q", self.q),
            _as_list("gamma", self.gamma),
            self.loss_path_.shape[-1],
        )
        losses = self.loss_path_.reshape(len(qs), len(gammas), -1, folds)
        fold_weights, curves = getattr(self, "_fold_shares", np.ones(folds)), {}
        for q, alphas, row in zip(qs, np.atleast_2d(self.alphas_), losses, strict=True):
            for gamma, curve_losses in zip(gammas, row, strict=True):
                names = [f"q = {q:g}"] * (len(qs) > 1) + [f"gamma = {gamma:g}"] * (len(gammas) > 1)
                curves[", ".join(names)] = Curve(
                    alphas[alphas > 0], curve_losses[alphas > 0], fold_weights
                )
        best, score = min(curves.values(), key=lambda each: each.means.min()), self.scoring
        name = self._family().score_name
        if score is not None:
            name = f"{score}, negated" if isinstance(score, str) else "score, negated"
        ax = plots.axes_or_current(ax)
        plots.draw_curves(ax, best, curves if len(curves) > 1 else {}, name)
        ax.axvline(self.alpha_, color="black", linewidth=0.8, linestyle=":", label="chosen alpha")
        ax.legend(fontsize="small")
        return ax


class SlopeRegressorCV(Regressor, _CrossValidatedModel):
    """`SlopeRegressor` at the alpha with the least held-out mean squared error.

    Each fold is one warm-started path, centred and scaled by its training rows alone.

    Parameters
    ----------
    alphas : int or array, default=100
        The alphas to try, or their number. A number gives a geometric grid that falls from the
        smallest alpha that selects nothing.
    eps : float, optional
        The ratio of that grid's last alpha to its first. By default it is 1e-2 with more features
        than rows, and otherwise 1e-4.
    weights, fit_intercept, standardize, tol, max_iter, unpenalized
        As for `SlopeRegressor`.
    q, gamma : float or list
        As for `SlopeRegressor`. Every pair of them is tried, each q on its own grid of alphas.
    scoring : str or callable, optional
        A scikit-learn scorer or a function ``f(estimator, X, y)``, to be maximised in the place of
        the loss.
    select : {"min", "1se"}, default="min"
        Take the alpha of the least held-out loss, or the largest within a standard error of that.
    cv : int, splitter or iterable of (train, test), optional
        As in scikit-learn: by default five folds, not shuffled. A number of folds keeps the
        `groups` of `fit` together.
    n_jobs : int, optional
        How many folds to fit at once. By default one; on large wide data, once many features are
        selected, one for each of the threads that BLAS is allowed.
    patience : int, optional
        Stop once the held-out loss has been more than a standard error above its least for this
        many alphas in a row. ``alphas_`` and ``loss_path_`` then end there.
    verbose : bool, default=False
        Show a progress bar on standard error.

    Attributes
    ----------
    alpha_, q_, gamma_ : float
        The chosen values.
    alphas_ : array of shape (n_alphas,)
        The alphas that were tried, from large to small.
    loss_path_ : array of shape (n_alphas, n_folds)
        Each fold's held-out loss. ``alpha_`` has the least mean of these, with each fold counted by
        the total weight of its held-out rows. With `scoring` it holds minus the scores. A list for
        `gamma` adds a first axis, and one for `q` an axis before that, also to ``alphas_``.
    coef_, intercept_, clusters_, dual_gap_, weights_, n_iter_, n_features_in_, feature_names_in_
        As for `SlopeRegressor`, fitted to all rows at ``alpha_``.
    """


@dataclass(kw_only=True, eq=False, repr=False)
class SlopeClassifierCV(Classifier, _CrossValidatedModel):
    """`SlopeClassifier` at the alpha with the least held-out mean log loss.

    The parameters and attributes are those of `SlopeRegressorCV`. `reference`, `class_weight`,
    ``coef_`` and ``intercept_`` are as in `SlopeClassifier`. A number of folds gives stratified
    ones. Class weights come from all rows, and count in the held-out loss but not in a `scoring`.
    """


class SlopePoissonRegressorCV(CountRegressor, _CrossValidatedModel):
    """`SlopePoissonRegressor` at the alpha with the least held-out mean Poisson deviance.

    The parameters and attributes are those of `SlopeRegressorCV`.
    """
