"""What a solver's x stands for, with the intercept and the unpenalised features put back."""

from typing import Any

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.jit import Index, Vector, kernel
from slopebench.model.losses.base import Fit
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters


def intercept_of(problem: Problem, x: Clusters, fit: Fit) -> Any:
    """The best intercept for x, on the columns as they were before they were centred."""
    origin, (support, values, _) = problem.origin, x
    if origin is None:
        return fit.intercept
    (means, scales), level = origin[:2]
    if not problem.loss.coupled:
        return fit.intercept + level - _offset(support, values, means, scales)
    outputs, features = np.divmod(support, means.size)
    terms = values * (means[features] / scales[features])
    offsets = np.bincount(outputs, terms, problem.loss.outputs).astype(np.float64)
    if fit.free is not None:
        offsets += fit.free @ means[origin.free]
    intercept = fit.intercept + level - (offsets if np.ndim(fit.intercept) else float(offsets[0]))
    symmetric = problem.loss.outputs == problem.loss.classes > 1  # any common shift would do
    return intercept - np.mean(intercept) if symmetric else intercept


def nonzeros_of(problem: Problem, x: Clusters, fit: Fit) -> tuple[Indices, Floats]:
    """The positions and values of x, followed by those of the unpenalised features."""
    origin, (support, values, _), free = problem.origin, x, fit.free
    if origin is None or origin.free is None or free is None:
        return support, values
    scales = origin.scaling.scales
    positions = np.arange(len(free))[:, None] * scales.size + origin.free
    return np.append(support, positions), np.append(values, free * scales[origin.free])


@kernel
def _offset(support: Index, values: Vector, means: Vector, scales: Vector) -> float:
    total = 0.0
    for i in range(support.size):
        total += values[i] * (means[support[i]] / scales[support[i]])
    return total
