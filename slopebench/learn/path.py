"""The models along a grid of alphas."""

import copy
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from slopebench import pickles
from slopebench.display.progress import Advance
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.relaxed import relaxed
from slopebench.learn.fitting.training import Training
from slopebench.learn.validation.fold import linear_predictors
from slopebench.model.arrays import Floats, Indices, require_number
from slopebench.model.losses import loss_named
from slopebench.model.problem import null_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from slopebench.learn.plots import Lines

# As the peers do, a path ends once it explains more than the first share of the deviance, or a step
# takes less than the second off what is left.
MOST_EXPLAINED, LEAST_GAIN = 0.999, 1e-5
# If the unpenalised features leave less than this share of the deviance, the rest is rounding.
ROUNDING = 1e-24


def follow(
    training: Training, alphas: Floats, gamma: float, advance: Advance, *, early: bool
) -> Iterator[tuple[LinearFit, float]]:
    """Each fit, with the share of the deviance that it explains. `early` lets it end early.

    That share counts from the intercept and the offset. The early end counts from the path's first
    model, which also has the unpenalised features, however much they explain.
    """
    sample, settings = training.sample, training.settings
    kind = loss_named(settings.loss)
    null = null_fit(
        settings.loss, sample.y, sample.sample_weight, settings.fit_intercept, sample.offset
    )[0].value
    enough = max((1 - MOST_EXPLAINED) * training.problem.at_zero()[0].value, ROUNDING * null)
    before = math.inf
    for plain in training.path(alphas):
        sizes = np.abs(plain.result.values[: plain.selected])
        penalty = plain.alpha * training.total * float(sizes @ training.weights[: sizes.size])
        left = shown = plain.result.objective - penalty
        (fit,) = relaxed(training, plain, [gamma])
        if fit is not plain and not fit.no_refit:
            (z,) = linear_predictors(sample, [fit])
            shown = kind.loss_per_score * float(sample.shares @ kind.scores(z, sample.y))
        advance(1)
        yield fit, 1 - shown / null if null else 0.0
        flat = before - left < LEAST_GAIN * before and plain.selected
        ended = flat or left <= enough or plain.result.clusters > training.rows
        if early and ended:
            return
        before = left


def coefficient_rows(fits: list[LinearFit]) -> Any:
    """A sparse matrix with the flattened coefficients of each fit as a row."""
    starts, (rows, n) = np.cumsum([0, *(fit.support.size for fit in fits)]), fits[0].shape
    values, positions = (
        np.concatenate(each) for each in zip(*((f.values, f.support) for f in fits), strict=True)
    )
    return sp.csr_array((values, positions, starts), shape=(len(fits), rows * n)).sorted_indices()


@dataclass(frozen=True, eq=False)
class SlopePath:
    """What an estimator's `path` returns.

    Attributes
    ----------
    alphas : array of shape (n_alphas,)
        From large to small.
    coefs : sparse array of shape (n_alphas, coef_.size)
        Each row is ``coef_.ravel()`` at that alpha.
    intercepts : array of shape (n_alphas,), or (n_alphas, n_classes) with more than two classes
    clusters : list
        ``clusters_`` at each alpha.
    deviance_explained : array of shape (n_alphas,)
        One less the deviance over that of the intercept and any offset. For least squares it is R².
    dual_gaps : array of shape (n_alphas,)
        The certificate of each point.
    """

    alphas: Floats
    coefs: Any = field(repr=False)
    intercepts: Floats = field(repr=False)
    clusters: list[list[Indices]] = field(repr=False)
    deviance_explained: Floats = field(repr=False)
    dual_gaps: Floats = field(repr=False)
    _model: Any = field(repr=False)  # the estimator, at the last alpha
    _scales: Floats = field(repr=False)

    def __len__(self) -> int:
        return self.alphas.size

    def __repr__(self) -> str:
        return (
            f"<SlopePath of {len(self)} alphas, from {self.alphas[0]:.3g} to {self.alphas[-1]:.3g}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return pickles.stamped(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(pickles.unstamped(state, type(self)))

    def at(self, alpha: float) -> Any:
        """The fitted estimator at any alpha.

        Between two points it is interpolated linearly in alpha. It then has no certificate, and
        no ``clusters_``. Beyond an end it is the model at that end.
        """
        alpha, alphas = require_number("alpha", alpha), self.alphas
        if alpha < alphas[-1] or (alpha > alphas[0] and self.clusters[0]):
            end = alphas[-1] if alpha < alphas[-1] else alphas[0]
            message = f"The path ends at alpha = {end:.3g}, whose model stands in for {alpha:.3g}."
            warnings.warn(message, stacklevel=2)
        after = min(int(np.count_nonzero(alphas > alpha)), alphas.size - 1)
        before = after - 1 if after and alphas[after] < alpha else after
        share = (alpha - alphas[after]) / (alphas[before] - alphas[after]) if before < after else 0
        shares, model = np.array([share, 1 - share]), copy.copy(self._model)
        model.alpha = model.alpha_ = alpha
        coefficients = shares @ self.coefs[[before, after]].toarray()
        intercept = shares @ self.intercepts[[before, after]]
        model._set_model(coefficients.reshape(-1, self._scales.size), intercept)
        model.clusters_, model.dual_gap_ = self.clusters[after], float(self.dual_gaps[after])
        if before < after:
            model.clusters_, model.dual_gap_ = None, math.nan
        return model

    def predict(self, X: Any, alpha: float, offset: Any = None) -> Any:
        """What the estimator predicts `at` that alpha."""
        return self.at(alpha).predict(X, offset)

    def predict_proba(self, X: Any, alpha: float, offset: Any = None) -> Floats:
        """A classifier's probabilities `at` that alpha."""
        return self.at(alpha).predict_proba(X, offset)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the coefficients against alpha, with the number selected along the top.

        Where features are clustered, their lines coincide and their colours take turns.
        """
        from slopebench.learn import plots

        ax = plots.axes_or_current(ax)
        lines = plots.draw_path(ax, self._lines())
        if lines:
            ax.legend(lines, [str(line.get_label()) for line in lines], fontsize="small")
        return ax

    def plot_clusters(self, ax: "Axes | None" = None) -> "Axes":
        """Draw which features are selected at each alpha. Those of one cluster share a colour."""
        from slopebench.learn import plots

        plots.draw_clusters(ax := plots.axes_or_current(ax), self._lines())
        return ax

    def _lines(self) -> "Lines":
        from slopebench.learn.plots import Lines

        model = self._model
        names = getattr(model, "feature_names_in_", None)
        return Lines(
            self.alphas, self.coefs, self.clusters, self._scales, model.standardize,
            lambda j: f"x{j}" if names is None else str(names[j]),
            getattr(model, "classes_", ()),
        )  # fmt: skip
