"""The fit to the unpenalised features alone, which may be exact or may separate some rows.

Features separate rows if they predict the class of those rows, or their count of zero, perfectly.
The solver then stops at a coefficient that is large but arbitrary. The test for this adds a few
probe rows of tiny weight, with outcomes that the fit makes unlikely. They hardly move an estimate
that exists, but pull a diverging one a long way back.

In this file, the covariates are the unpenalised features. The family says how plausible a row's
outcome is under a fit. For classes, that is its probability.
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
from slopebench.model.families.base import Family, Predicted
from slopebench.runtime.blas import serial_blas

# An outcome is probed if its plausibility is below this.
UNLIKELY_THRESHOLD = 1e-4
# The total weight of the probe rows, relative to the mean weight of a row.
PROBE_WEIGHT = 1e-5
# An outcome counts as ruled out by divergence if the probe rows lower minus the logarithm of its
# plausibility by more than this fraction.
MIN_LOSS_DROP = 0.1
# Plausibilities below this are too near to underflow to be compared.
MIN_PLAUSIBILITY = 1e-300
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
        self._sample, self._settings = covariates, settings
        m, n = covariates.A.shape
        # A problem needs at least one penalised feature, so a column of zeros is added.
        padded = replace(covariates, A=np.c_[covariates.A, np.zeros(m)])
        padded = padded.prepared(unpenalized=np.arange(n), excluded=None)
        fit = Training(padded, replace(settings, weights="lasso")).fit(1.0)
        self._coefficients, self._intercept = fit.coefficients()[:, :n], np.ravel(fit.intercept)

    def predict(self, rows: Sample) -> Predicted:
        """Return some rows of the covariates with their linear predictor."""
        z = self._coefficients @ rows.A.T + self._intercept[:, None]
        return rows.predicted(z if len(z) > 1 else z[0])

    def _plausibilities(self, rows: Sample) -> Floats:
        with np.errstate(all="ignore"):
            return self._settings.family.plausibilities(self.predict(rows).z, rows.y)

    def impossible(self, rows: Sample) -> tuple[Indices, Indices]:
        """Find the rows whose outcome a diverging estimate rules out.

        Returns their indices in `rows`, and the indices of the covariates to blame.
        """
        before, train = self._plausibilities(rows), self._sample
        (unlikely,) = np.nonzero((before < UNLIKELY_THRESHOLD) & (rows.row_weights > 0))
        if not unlikely.size:
            return unlikely, unlikely
        A = np.r_[train.A, rows.A[unlikely]]
        weight = PROBE_WEIGHT * train.row_weights.mean() / unlikely.size
        offsets = train.preparation.offset, rows.targets(unlikely).preparation.offset
        probed = Sample(A, np.r_[train.y, rows.y[unlikely]], train.preparation).prepared(
            sample_weight=np.r_[train.row_weights, np.full(unlikely.size, weight)],
            offset=None if offsets[0] is None else np.r_[offsets],
        )
        probed_model = CovariateModel(probed, self._settings)
        bound = np.maximum(before[unlikely], MIN_PLAUSIBILITY) ** (1 - MIN_LOSS_DROP)
        found = unlikely[probed_model._plausibilities(rows)[unlikely] > bound]
        if not found.size:
            return found, found
        moves = np.abs(probed_model._coefficients - self._coefficients).max(axis=0)
        moves *= np.abs(A - train.preparation.fit_intercept * A.mean(axis=0)).max(axis=0)
        return found, np.flatnonzero(moves >= MIN_BLAMED_FRACTION * moves.max())


def _diverging(training: Training) -> list[int]:
    """Return the unpenalised features that have no finite estimate on the training rows."""
    family, has_weight = training.family, training.sample.row_weights > 0
    if not (training.unpenalised.size and family.separation_phrase):
        return []
    residuals = training.residuals(training.problem.at_zero()[0])[:, has_weight]
    # The residual of the reference class is minus the sum of the other classes' residuals.
    if family.reference is not None:
        residuals = np.vstack([residuals, residuals.sum(axis=0)])
    residuals = np.abs(residuals)
    if residuals.min() > EXACT_FIT_RESIDUAL * residuals.mean():
        return []
    if not (covariates := covariates_of(training)):
        return []
    model = CovariateModel(covariates, training.settings)
    with np.errstate(all="ignore"):
        rows, outcomes = family.unlikely_outcomes(model.predict(covariates), UNLIKELY_THRESHOLD)
    probes = replace(covariates.targets(rows), A=covariates.A[rows], y=outcomes)
    return training.unpenalised[model.impossible(probes)[1]].tolist()


def separation_clause(features: Iterable[int], name: Callable[[int], Any], family: Family) -> str:
    """Return a clause for a message, which says that these features separate the data."""
    names = [repr(name(j)) for j in sorted(features)]
    subject = "feature {} separates" if len(names) == 1 else "features {} separate"
    return f"the unpenalised {subject.format(listed(names))} {family.separation_phrase}"


def covariate_cautions(training: Training, name: Callable[[int], Any]) -> list[str]:
    """Return the warnings that the covariates leave little to fit, or that an estimate diverges."""
    cautions, covariates = [], training.unpenalised
    if not covariates.size and training.preparation.offset is None:
        return []
    names = listed(repr(name(j)) for j in covariates)
    subject = f"the model with only the unpenalised features ({names})" if names else "the offset"
    if training.is_exact:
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
        cause = separation_clause(features, name, training.family)
        cautions.append(
            f"{cause} on some rows. No finite estimate exists, so the size given is arbitrary"
        )
    return cautions
