"""The fit to the unpenalised features alone, which may be exact or may separate some rows.

Features separate rows if they predict the class of those rows, or their count of zero, perfectly.
The solver then stops at a coefficient that is large but arbitrary. The test for this adds a few
probe rows of tiny weight, with outcomes that the fit makes unlikely. They hardly move an estimate
that exists, but pull a diverging one a long way back.

In this file, the covariates are the unpenalised features. The likelihood of a row is the
probability of its class or, for counts, its fitted mean divided by its count.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from slopebench.display.text import listed
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.settings import Settings
from slopebench.learn.fitting.training import Training
from slopebench.model.arrays import Floats, Indices
from slopebench.model.losses import loss_named
from slopebench.runtime.blas import serial_blas

# An outcome is probed if its likelihood is below this.
UNLIKELY_THRESHOLD = 1e-4
# The total weight of the probe rows, relative to the mean weight of a row.
PROBE_WEIGHT = 1e-5
# An outcome counts as ruled out by divergence if the probe rows lower its negative log-likelihood
# by more than this fraction.
MIN_LOSS_DROP = 0.1
# Likelihoods below this are too near to underflow to be compared.
MIN_LIKELIHOOD = 1e-300
# A covariate is blamed if the probe changes its term of the linear predictor by at least this
# fraction of the largest such change.
MIN_BLAMED_FRACTION = 0.1
# A separated row is fitted almost exactly. So the test is skipped if every residual is above this
# fraction of the mean residual.
EXACT_FIT_RESIDUAL = 1e-6


def covariates_of(training: Training) -> Sample | None:
    """Return the sample with only its unpenalised features, as a dense array, or None for none."""
    if not training.unpenalised.size:
        return None
    with serial_blas:
        return replace(
            training.sample, A=training.sample.design.take(training.unpenalised).toarray()
        )


class CovariateModel:
    """The fit to the unpenalised features alone. Penalised coefficients cannot diverge."""

    def __init__(self, covariates: Sample, settings: Settings) -> None:
        covariates = replace(covariates, A=covariates.design.toarray())  # a subset may be a view
        self._sample, self._settings, self._loss = covariates, settings, loss_named(settings.loss)
        m, n = covariates.A.shape
        unpenalised = replace(settings, weights="lasso", unpenalized=np.arange(n), excluded=None)
        # A problem needs at least one penalised feature, so a column of zeros is added.
        padded = replace(covariates, A=np.c_[covariates.A, np.zeros(m)])
        fit = Training(padded, unpenalised).fit(1.0)
        self._coefficients, self._intercept = fit.coefficients()[:, :n], np.ravel(fit.intercept)

    def linear_predictor(self, rows: Sample) -> Floats:
        """Return the predictor with its offset: a vector, or a row for each of several classes."""
        z = self._coefficients @ rows.A.T + self._intercept[:, None]
        z = z if rows.offset is None else z + rows.offset
        return z if self._loss.multiclass else z[0]

    def means(self, rows: Sample) -> Floats:
        """Return the probabilities with a row for each class, or one row of mean counts."""
        with np.errstate(all="ignore"):
            return np.atleast_2d(self._loss.means(self.linear_predictor(rows)))

    def _likelihoods(self, rows: Sample) -> Floats:
        """Return the probability of each row's class, or its fitted mean divided by its count."""
        if self._loss.classifies:
            return self.means(rows)[rows.y.astype(np.int64), np.arange(rows.y.size)]
        with np.errstate(all="ignore"):
            return self.means(rows)[0] / rows.y

    def impossible(self, rows: Sample) -> tuple[Indices, Indices]:
        """Find the rows whose outcome a diverging estimate rules out.

        Returns their indices in `rows`, and the indices of the covariates to blame.
        """
        before, train = self._likelihoods(rows), self._sample
        (unlikely,) = np.nonzero((before < UNLIKELY_THRESHOLD) & (rows.row_weights > 0))
        if not unlikely.size:
            return unlikely, unlikely
        A = np.r_[train.A, rows.A[unlikely]]
        weight = PROBE_WEIGHT * train.row_weights.mean() / unlikely.size
        probed = Sample(
            A, np.r_[train.y, rows.y[unlikely]],
            np.r_[train.row_weights, np.full(unlikely.size, weight)],
            None if rows.offset is None else np.r_[train.offset, rows.offset[unlikely]],
        )  # fmt: skip
        probed_model = CovariateModel(probed, self._settings)
        bound = np.maximum(before[unlikely], MIN_LIKELIHOOD) ** (1 - MIN_LOSS_DROP)
        found = unlikely[probed_model._likelihoods(rows)[unlikely] > bound]
        if not found.size:
            return found, found
        moves = np.abs(probed_model._coefficients - self._coefficients).max(axis=0)
        moves *= np.abs(A - self._settings.fit_intercept * A.mean(axis=0)).max(axis=0)
        return found, np.flatnonzero(moves >= MIN_BLAMED_FRACTION * moves.max())


def _diverging(training: Training) -> list[int]:
    """Return the unpenalised features that have no finite estimate on the training rows."""
    loss, sample = loss_named(training.settings.loss), training.sample
    if not training.unpenalised.size or loss.quadratic:
        return []
    has_weight = sample.row_weights > 0
    residuals = training.problem.at_zero()[0].gradient.reshape(-1, has_weight.size)[:, has_weight]
    # The residual of the reference class is minus the sum of the other classes' residuals.
    if training.settings.reference is not None:
        residuals = np.vstack([residuals, residuals.sum(axis=0)])
    residuals = np.abs(residuals)
    if residuals.min() > EXACT_FIT_RESIDUAL * residuals.mean():
        return []
    if not (covariates := covariates_of(training)):
        return []
    model = CovariateModel(covariates, training.settings)
    # Each row is tried with each outcome that is unlikely for it: a class, or the mean count.
    typical = 1.0 if loss.classifies else np.average(sample.y, weights=sample.row_weights)
    classes, rows = np.nonzero(
        (model.means(covariates) < UNLIKELY_THRESHOLD * typical) & has_weight
    )
    outcomes = classes.astype(np.float64) if loss.classifies else np.full(rows.size, typical)
    probes = replace(covariates.targets(rows), A=covariates.A[rows], y=outcomes)
    return training.unpenalised[model.impossible(probes)[1]].tolist()


def separation_clause(features: Iterable[int], name: Callable[[int], Any], loss: str) -> str:
    """Return a clause for a message, which says that these features separate the data."""
    names = [repr(name(j)) for j in sorted(features)]
    subject = "feature {} separates" if len(names) == 1 else "features {} separate"
    what = "the classes" if loss_named(loss).classifies else "counts of zero from the rest"
    return f"the unpenalised {subject.format(listed(names))} {what}"


def covariate_cautions(training: Training, name: Callable[[int], Any]) -> list[str]:
    """Return the warnings that the covariates leave little to fit, or that an estimate diverges."""
    cautions, covariates = [], training.unpenalised
    names = listed(repr(name(j)) for j in covariates)
    subject = f"the model with only the unpenalised features ({names})" if names else "the offset"
    if (names or training.sample.offset is not None) and training.is_exact:
        cautions.append(
            f"{subject} fits the target exactly, so nothing but rounding is left to fit"
        )
    elif training.is_almost_exact:
        left = training.problem.at_zero()[0].value
        cautions.append(
            f"{subject} fits the target almost exactly. It leaves {left / training.null_loss:.0e} "
            "of the deviance, which may be only the rounding of the data"
        )
    if features := _diverging(training):
        cause = separation_clause(features, name, training.settings.loss)
        cautions.append(
            f"{cause} on some rows. No finite estimate exists, so the size given is arbitrary"
        )
    return cautions
