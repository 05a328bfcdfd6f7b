"""The regularisation path: the SLOPE models along a falling grid of penalty strengths alpha."""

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
from slopebench.learn.validation.fold import predict
from slopebench.model.arrays import Floats, Indices, require_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from slopebench.learn.plots import PathData

# A path may end once it explains this fraction of the deviance, as in other SLOPE packages.
MAX_DEVIANCE_EXPLAINED = 0.999
# It may also end, as in those packages, once a step lowers the deviance by less than this fraction.
MIN_RELATIVE_GAIN = 1e-5


def follow_path(
    training: Training, alphas: Floats, gamma: float, advance: Advance, *, stop_early: bool
) -> Iterator[tuple[LinearFit, float]]:
    """Yield the fit at each alpha, with the fraction of the null deviance that it explains.

    The null model has only the intercept and the offset. With `stop_early`, the path ends once it
    explains nearly all the deviance, stops improving, or has more clusters than rows. These tests
    use the unrelaxed fits. "Nearly all" is measured against the model with the unpenalised
    features, however much those explain. `advance` moves the progress bar.
    """
    family, null_loss = training.family, training.null_loss
    target_loss = (1 - MAX_DEVIANCE_EXPLAINED) * training.problem.at_zero()[0].value
    previous_loss = math.inf
    for unrelaxed in training.path(alphas):
        magnitudes = np.abs(unrelaxed.result.values[: unrelaxed.n_selected])
        penalty = (
            unrelaxed.alpha
            * training.total_weight
            * float(magnitudes @ training.weights[: magnitudes.size])
        )
        unrelaxed_loss = reported_loss = unrelaxed.result.objective - penalty
        (fit,) = relaxed(training, unrelaxed, [gamma])
        if fit is not unrelaxed and not fit.no_refit_reason:
            (rows,) = predict(training.sample, [fit])
            reported_loss = family.loss_per_score * training.total_weight * family.score(rows)
        advance(1)
        yield fit, 1 - reported_loss / null_loss if null_loss else 0.0
        stalled = (
            previous_loss - unrelaxed_loss < MIN_RELATIVE_GAIN * previous_loss
            and unrelaxed.n_selected
        )
        ended = (
            stalled or unrelaxed_loss <= target_loss or unrelaxed.result.clusters > training.rows
        )
        if stop_early and (ended or training.no_signal_left):
            return
        previous_loss = unrelaxed_loss


def coefficient_rows(fits: list[LinearFit]) -> Any:
    """Return a sparse matrix with the flattened coefficients of each fit as a row."""
    starts, (rows, n) = np.cumsum([0, *(fit.support.size for fit in fits)]), fits[0].shape
    values, positions = (
        np.concatenate(each) for each in zip(*((f.values, f.support) for f in fits), strict=True)
    )
    return sp.csr_array((values, positions, starts), shape=(len(fits), rows * n)).sorted_indices()


@dataclass(frozen=True, eq=False)
class SlopePath:
    """The models along a grid of alphas, as an estimator's `path` method returns them.

    Attributes
    ----------
    alphas : array of shape (n_alphas,)
        The penalty strengths, from large to small.
    coefs : sparse array of shape (n_alphas, coef_.size)
        Each row is ``coef_.ravel()`` at that alpha.
    intercepts : array of shape (n_alphas,), or (n_alphas, n_classes) with more than two classes
    clusters : list
        ``clusters_`` at each alpha.
    deviance_explained : array of shape (n_alphas,)
        1 − deviance / null deviance, where the null model has only the intercept and any offset.
        For least squares it is R².
    dual_gaps : array of shape (n_alphas,)
        The relative duality gap of each fit.
    """

    alphas: Floats
    coefs: Any = field(repr=False)
    intercepts: Floats = field(repr=False)
    clusters: list[list[Indices]] = field(repr=False)
    deviance_explained: Floats = field(repr=False)
    dual_gaps: Floats = field(repr=False)
    _model: Any = field(repr=False)  # the estimator, at the last alpha
    _scales: Floats = field(repr=False)  # the divisor that standardises each feature

    def __len__(self) -> int:
        return self.alphas.size

    def __repr__(self) -> str:
        return (
            f"<SlopePath of {len(self)} alphas, from {self.alphas[0]:.3g} to {self.alphas[-1]:.3g}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return pickles.with_version(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(pickles.without_version(state, type(self)))

    def at(self, alpha: float) -> Any:
        """Return the fitted estimator at any alpha.

        Between two alphas of the path, the model is interpolated linearly in alpha. Its
        ``dual_gap_`` is then NaN and its ``clusters_`` None. Beyond an end of the path, the model
        at that end is returned.
        """
        alpha, alphas = require_number("alpha", alpha), self.alphas
        if alpha < alphas[-1] or (alpha > alphas[0] and self.clusters[0]):
            end = alphas[-1] if alpha < alphas[-1] else alphas[0]
            message = f"The path ends at alpha = {end:.3g}, whose model stands in for {alpha:.3g}."
            warnings.warn(message, stacklevel=2)
        after = min(int(np.count_nonzero(alphas > alpha)), alphas.size - 1)
        before = after - 1 if after and alphas[after] < alpha else after
        fraction = (
            (alpha - alphas[after]) / (alphas[before] - alphas[after]) if before < after else 0
        )
        mixture, model = np.array([fraction, 1 - fraction]), copy.copy(self._model)
        model.alpha = model.alpha_ = alpha
        coefficients = mixture @ self.coefs[[before, after]].toarray()
        intercept = mixture @ self.intercepts[[before, after]]
        model._set_model(coefficients.reshape(-1, self._scales.size), intercept)
        model.clusters_, model.dual_gap_ = self.clusters[after], float(self.dual_gaps[after])
        if before < after:
            model.clusters_, model.dual_gap_ = None, math.nan
        return model

    def predict(self, X: Any, alpha: float, offset: Any = None) -> Any:
        """Return the predictions for X of the model at this alpha. See `at`."""
        return self.at(alpha).predict(X, offset)

    def predict_proba(self, X: Any, alpha: float, offset: Any = None) -> Floats:
        """Return the class probabilities for X of the classifier at this alpha. See `at`."""
        return self.at(alpha).predict_proba(X, offset)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the coefficients against alpha, with the number selected along the top.

        Where features are clustered, their lines coincide and are dashed in alternating colours.
        """
        from slopebench.learn import plots

        ax = plots.axes_or_current(ax)
        lines = plots.draw_path(ax, self._plot_data())
        if lines:
            ax.legend(lines, [str(line.get_label()) for line in lines], fontsize="small")
        return ax

    def plot_clusters(self, ax: "Axes | None" = None) -> "Axes":
        """Draw which features are selected at each alpha. Those of one cluster share a colour."""
        from slopebench.learn import plots

        plots.draw_clusters(ax := plots.axes_or_current(ax), self._plot_data())
        return ax

    def _plot_data(self) -> "PathData":
        from slopebench.learn.plots import PathData

        model = self._model
        names = getattr(model, "feature_names_in_", None)
        return PathData(
            self.alphas, self.coefs, self.clusters, self._scales, model.standardize,
            lambda j: f"x{j}" if names is None else str(names[j]),
            getattr(model, "classes_", ()),
        )  # fmt: skip
