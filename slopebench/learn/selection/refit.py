"""Fit a few chosen features, beside the unpenalised ones."""

from dataclasses import replace

import numpy as np

from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.relaxed import relaxed
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.training import Training
from slopebench.model.arrays import Indices
from slopebench.runtime.blas import serial_blas

# The refit starts from the lasso at this share of the alpha that selects nothing. That small
# penalty stays if the features separate the classes, so that no unpenalised fit exists.
STARTING_PENALTY = 1e-4


def training_on(sample: Sample, whole: Training, features: Indices) -> Training:
    """Return the lasso problem on a copy of these columns, followed by the unpenalised ones.

    `whole` has the settings, and the same columns as `sample`.
    """
    columns = np.r_[features, whole.unpenalised]
    sample = sample.prepared(unpenalized=np.arange(features.size, columns.size), excluded=None)
    with serial_blas:
        part = replace(sample, A=sample.design.take(columns))
        return Training(part, replace(whole.settings, weights="lasso"))


def refit(whole: Training, features: Indices) -> LinearFit:
    """Return the unpenalised fit of these features to all rows, with positions among all columns.

    If it does not exist, the fit has a small penalty, and `no_refit_reason` says why.
    """
    if not features.size:
        return whole.fit(2 * whole.grid(1, None)[0])
    training = training_on(whole.sample, whole, features)
    start = training.fit(STARTING_PENALTY * training.grid(1, None)[0])
    (fit,) = relaxed(training, start, [0.0])
    columns = np.r_[features, whole.unpenalised]
    return replace(fit, shape=whole.shape, support=columns[fit.support])
