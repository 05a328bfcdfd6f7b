"""Whether unpenalised features separate some rows, so that their estimates diverge.

The solver then stops at a coefficient that is large but arbitrary. The test for it adds a few rows
of next to no weight, with outcomes that the fit makes unlikely. That hardly moves an estimate that
exists, but pulls a diverging one a long way back.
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
from slopebench.model.threads import serial_blas

# An outcome is tested if its probability, or its mean over its count, is below this.
UNLIKELY = 1e-4
# The added rows together have this share of the mean weight of a row.
PROBE_WEIGHT = 1e-5
# An outcome was ruled out if those rows take this share off its log loss.
LOSS_DROP = 0.1
# Likelihoods below this are too near to underflow to be compared.
LEAST_LIKELIHOOD = 1e-300
# A feature is blamed if it moves the linear predictor by this share of the most that any does.
BLAMED_SHARE = 0.1
# A separated row is fitted to within rounding: its residual is below this share of the mean one.
EXACT = 1e-6


def covariates_of(training: Training) -> Sample | None:
    """The rows with their unpenalised features alone; None if nothing can separate them."""
    if not training.unpenalised.size or loss_named(training.settings.loss).quadratic:
        return None
    with serial_blas:
        return replace(
            training.sample, A=training.sample.design.take(training.unpenalised).toarray()
        )


class CovariateModel:
    """The fit to the unpenalised features alone. A penalised one cannot diverge."""

    def __init__(self, covariates: Sample, settings: Settings) -> None:
        self._sample, self._settings, self._loss = covariates, settings, loss_named(settings.loss)
        m, n = covariates.A.shape
        own = replace(settings, weights="lasso", unpenalized=np.arange(n), excluded=None)
        # A column of zeros stands for the penalised features, of which a problem needs one.
        fit = Training(replace(covariates, A=np.c_[covariates.A, np.zeros(m)]), own).fit(1.0)
        self._coefficients, self._intercept = fit.coefficients()[:, :n], np.ravel(fit.intercept)

    def means(self, rows: Sample) -> Floats:
        """The probabilities of the classes, with a row for each; or one row of mean counts."""
        z = self._coefficients @ rows.A.T + self._intercept[:, None]
        z = z if rows.offset is None else z + rows.offset
        with np.errstate(all="ignore"):
            return np.atleast_2d(self._loss.means(z if self._loss.multiclass else z[0]))

    def _likelihoods(self, rows: Sample) -> Floats:
        """The probability of each row's class, or its mean over its count."""
        if self._loss.classifies:
            return self.means(rows)[rows.y.astype(np.int64), np.arange(rows.y.size)]
        with np.errstate(all="ignore"):
            return self.means(rows)[0] / rows.y

    def impossible(self, rows: Sample) -> tuple[Indices, Indices]:
        """The rows whose outcome a diverging estimate rules out, and the covariates to blame."""
        before, own = self._likelihoods(rows), self._sample
        (unlikely,) = np.nonzero((before < UNLIKELY) & (rows.shares > 0))
        if not unlikely.size:
            return unlikely, unlikely
        A, weight = np.r_[own.A, rows.A[unlikely]], PROBE_WEIGHT * own.shares.mean() / unlikely.size
        probed = Sample(
            A, np.r_[own.y, rows.y[unlikely]], np.r_[own.shares, np.full(unlikely.size, weight)],
            None if rows.offset is None else np.r_[own.offset, rows.offset[unlikely]],
        )  # fmt: skip
        pulled = CovariateModel(probed, self._settings)
        bound = np.maximum(before[unlikely], LEAST_LIKELIHOOD) ** (1 - LOSS_DROP)
        found = unlikely[pulled._likelihoods(rows)[unlikely] > bound]
        if not found.size:
            return found, found
        moves = np.abs(pulled._coefficients - self._coefficients).max(axis=0)
        moves *= np.abs(A - self._settings.fit_intercept * A.mean(axis=0)).max(axis=0)
        return found, np.flatnonzero(moves >= BLAMED_SHARE * moves.max())


def _diverging(training: Training) -> list[int]:
    """The unpenalised features that have no finite estimate on the training rows."""
    loss, sample = loss_named(training.settings.loss), training.sample
    if not training.unpenalised.size or loss.quadratic:
        return []
    seen = sample.shares > 0
    residuals = training.problem.at_zero()[0].y.reshape(-1, seen.size)[:, seen]
    if training.settings.reference is not None:  # its residual is minus the sum of the others'
        residuals = np.vstack([residuals, residuals.sum(axis=0)])
    residuals = np.abs(residuals)
    if residuals.min() > EXACT * residuals.mean() or not (covariates := covariates_of(training)):
        return []
    model = CovariateModel(covariates, training.settings)
    # Each row is tried with each outcome that is unlikely for it: a class, or the mean count.
    typical = 1.0 if loss.classifies else np.average(sample.y, weights=sample.shares)
    classes, rows = np.nonzero((model.means(covariates) < UNLIKELY * typical) & seen)
    outcomes = classes.astype(np.float64) if loss.classifies else np.full(rows.size, typical)
    others = replace(covariates.targets(rows), A=covariates.A[rows], y=outcomes)
    return training.unpenalised[model.impossible(others)[1]].tolist()


def separation(features: Iterable[int], name: Callable[[int], Any], loss: str) -> str:
    """The clause that says what these features do."""
    names = [repr(name(j)) for j in sorted(features)]
    subject = "feature {} separates" if len(names) == 1 else "features {} separate"
    what = "the classes" if loss_named(loss).classifies else "counts of zero from the rest"
    return f"the unpenalised {subject.format(listed(names))} {what}"


def divergence_cautions(training: Training, name: Callable[[int], Any]) -> list[str]:
    """What to tell the user of a fit to these rows, if some estimate diverges."""
    if not (features := _diverging(training)):
        return []
    cause = separation(features, name, training.settings.loss)
    return [f"{cause} on some rows. No finite estimate exists, so the size given is arbitrary"]
