"""From a solver's x to the model: recovers the intercept and the unpenalised coefficients.

The solvers see neither, because the loss minimises them out and reports them in its `Fit`.
"""

from typing import Any

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.losses.base import Fit
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters
from slopebench.runtime.jit import Index, Vector, kernel


def intercept_of(problem: Problem, x: Clusters, fit: Fit) -> Any:
    """Return the best intercept for x, in terms of the columns before they were centred.

    With several outputs the result is an array, with an entry for each.
    """
    origin, (support, values, _) = problem.origin, x
    if origin is None:
        return fit.intercept
    (means, scales), level = origin[:2]
    if not problem.loss.coupled:
        return fit.intercept + level - _centring_offset(support, values, means, scales)
    outputs, features = np.divmod(support, means.size)
    terms = values * (means[features] / scales[features])
    offsets = np.bincount(outputs, terms, problem.loss.outputs).astype(np.float64)
    if fit.free is not None:
        offsets += fit.free @ means[origin.free]
    intercept = fit.intercept + level - (offsets if np.ndim(fit.intercept) else float(offsets[0]))
    # Without a reference class, a common shift changes nothing. Choose the intercepts of mean 0.
    symmetric = problem.loss.outputs == problem.loss.classes > 1
    return intercept - np.mean(intercept) if symmetric else intercept


def nonzeros_of(problem: Problem, x: Clusters, fit: Fit) -> tuple[Indices, Floats]:
    """Return the positions and values of x's nonzeros, then those of the unpenalised features.

    All values are coefficients of the scaled columns.
    """
    origin, (support, values, _), free = problem.origin, x, fit.free
    if origin is None or origin.free is None or free is None:
        return support, values
    scales = origin.scaling.scales
    positions = np.arange(len(free))[:, None] * scales.size + origin.free
    return np.append(support, positions), np.append(values, free * scales[origin.free])


@kernel
def _centring_offset(support: Index, values: Vector, means: Vector, scales: Vector) -> float:
    """Return Σ xⱼ · meanⱼ / scaleⱼ: the constant that centring removed from the predictions."""
    total = 0.0
    for i in range(support.size):
        total += values[i] * (means[support[i]] / scales[support[i]])
    return total
