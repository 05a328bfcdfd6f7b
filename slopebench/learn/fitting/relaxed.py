"""The relaxed fit, which keeps SLOPE's clusters but undoes part of their shrinkage.

A cluster is a group of selected coefficients of equal magnitude. The refit estimates one magnitude
for each cluster, with no penalty. The relaxed fit is γ · SLOPE + (1 − γ) · refit.
"""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from slopebench.errors import InputError
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.training import Training
from slopebench.model.arrays import Floats
from slopebench.model.refit import NoFit, maximum_likelihood
from slopebench.model.solution import intercept_of, nonzeros_of
from slopebench.model.sorted_l1 import Clusters
from slopebench.runtime.blas import serial_blas


def check_gamma(gamma: Any) -> float:
    """Return gamma as a float. Raises InputError unless it is a number from 0 to 1."""
    if isinstance(gamma, bool) or not isinstance(gamma, Real) or not 0 <= float(gamma) <= 1:
        raise InputError(f"gamma must be a number from 0 to 1, not {gamma!r}")
    return float(gamma)


def relaxed(training: Training, fit: LinearFit, gammas: Sequence[float]) -> list[LinearFit]:
    """Return the relaxed fit for each γ in `gammas`.

    If no refit exists, the SLOPE fit is returned instead, with the cause in `no_refit_reason`.
    """
    if min(gammas) == 1 or not fit.n_selected:
        return [fit] * len(gammas)
    try:
        with serial_blas, np.errstate(all="ignore"):
            values, intercept = _refit(training, fit)
    except NoFit as error:
        return [fit if gamma == 1 else replace(fit, no_refit_reason=str(error)) for gamma in gammas]
    return [
        replace(
            fit,
            values=gamma * fit.values + (1 - gamma) * values,
            intercept=gamma * fit.intercept + (1 - gamma) * intercept,
        )
        for gamma in gammas
    ]


def _refit(training: Training, fit: LinearFit) -> tuple[Floats, Any]:
    """Return the refit's coefficients on `fit.support` and its intercept, in the data's units.

    Each cluster becomes one column: the sum of its features, each with its coefficient's sign.
    """
    problem, result = training.problem, fit.result
    support, values = result.support[: fit.n_selected], result.values[: fit.n_selected]
    signs, magnitudes = np.sign(values), np.abs(values)
    starts = np.flatnonzero(np.r_[True, magnitudes[1:] != magnitudes[:-1], True])
    n_unpenalised = (fit.support.size - fit.n_selected) // problem.loss.outputs
    n_unpenalised += training.preparation.fit_intercept
    if result.clusters > (training.rows - n_unpenalised) * max(1, training.shape[0] - 1):
        raise NoFit(f"{result.clusters:,} clusters are too many for {training.rows:,} rows")
    columns, start = problem.A.blocks(support, signs, starts), magnitudes[starts[:-1]]
    magnitudes, refit = maximum_likelihood(columns, training.family, problem.loss, start)
    x = Clusters(support, signs * np.repeat(magnitudes, np.diff(starts)), starts)
    intercept = intercept_of(problem, x, refit)
    return training.in_data_units(*nonzeros_of(problem, x, refit), intercept)[1:]
