"""The relaxed fit: SLOPE's clusters, with part of their shrinkage taken back."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from slopebench.errors import InputError
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.refit import NoFit, least_squares, maximum_likelihood
from slopebench.learn.fitting.training import Training
from slopebench.model.arrays import Floats
from slopebench.model.losses import loss_named
from slopebench.model.solution import intercept_of, nonzeros_of
from slopebench.model.sorted_l1 import Clusters
from slopebench.model.threads import serial_blas


def check_gamma(gamma: Any) -> float:
    """Refuse anything but a number from 0 to 1."""
    if isinstance(gamma, bool) or not isinstance(gamma, Real) or not 0 <= float(gamma) <= 1:
        raise InputError(f"gamma must be a number from 0 to 1, not {gamma!r}")
    return float(gamma)


def relaxed(training: Training, fit: LinearFit, gammas: Sequence[float]) -> list[LinearFit]:
    """γ · SLOPE + (1 − γ) · refit, for each γ. Where no refit exists it is SLOPE, and says why."""
    if min(gammas) == 1 or not fit.selected:
        return [fit] * len(gammas)
    try:
        with serial_blas, np.errstate(all="ignore"):
            values, intercept = _refit(training, fit)
    except NoFit as error:
        return [fit if gamma == 1 else replace(fit, no_refit=str(error)) for gamma in gammas]
    return [
        replace(
            fit,
            values=gamma * fit.values + (1 - gamma) * values,
            intercept=gamma * fit.intercept + (1 - gamma) * intercept,
        )
        for gamma in gammas
    ]


def _refit(training: Training, fit: LinearFit) -> tuple[Floats, Any]:
    """The values and the intercept when each cluster is one column, with no penalty."""
    problem, settings, result = training.problem, training.settings, fit.result
    support, values = result.support[: fit.selected], result.values[: fit.selected]
    signs, sizes = np.sign(values), np.abs(values)
    starts = np.flatnonzero(np.r_[True, sizes[1:] != sizes[:-1], True])
    free = (fit.support.size - fit.selected) // problem.loss.outputs + settings.fit_intercept
    if result.clusters > (training.rows - free) * max(1, training.shape[0] - 1):
        raise NoFit(f"{result.clusters:,} clusters are too many for {training.rows:,} rows")
    columns, kind = problem.A.blocks(support, signs, starts), loss_named(settings.loss)
    if kind.quadratic:
        refit = least_squares(columns, problem.loss)
    else:
        start = sizes[starts[:-1]]
        refit = maximum_likelihood(columns, problem.loss, start, classifies=kind.classifies)
    x = Clusters(support, signs * np.repeat(refit.x, np.diff(starts)), starts)
    intercept = intercept_of(problem, x, refit.fit)
    return training.in_units(*nonzeros_of(problem, x, refit.fit), intercept)[1:]
