"""How good an x is: computed from x alone, in float64, on the whole problem (section 4.1)."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, as_vector, require_finite, require_number
from slopebench.model.losses.base import Fit
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters, dual_violation, prox

STOPS = ("gap", "paper")
# The paper's nnz counts the largest coefficients that make up this share of the l1 norm.
NNZ_SHARE = 0.999


class Iterate(NamedTuple):
    """An x with its loss and gradient. None of this depends on the weights."""

    x: Clusters
    z: Floats  # Ax
    fit: Fit
    g: Floats  # Aᵀy, the gradient of the loss in x


class Accuracy(NamedTuple):
    """What the stopping rules look at."""

    objective: float
    gap: float
    eta_g: float
    eta_d: float
    ratio: float  # y over this is dual feasible
    leaders: int  # the length of the prefix of |g|↓ that exceeds its weights by the largest factor
    violators: int  # and of the one that exceeds them by the largest amount


@dataclass(frozen=True)
class Certificate:
    """The measures of one x.

    Attributes
    ----------
    objective : float
        The loss plus the penalty.
    gap : float
        (primal − dual) / primal, with y shrunk into the dual ball: a bound on the relative error
        of the objective, free of units.
    eta_g, eta_d, eta_kkt : float
        The paper's relative gap, dual infeasibility and relative KKT residual.
    nnz : int
        How many of the largest coefficients make up 99.9% of the l1 norm.
    clusters : int
        The number of distinct nonzero magnitudes.
    intercept : float
        The best intercept for x, or 0 if the problem has none.
    """

    objective: float
    gap: float
    eta_g: float
    eta_d: float
    eta_kkt: float
    nnz: int
    clusters: int
    intercept: float


class Measures(Protocol):
    """Anything that a rule can judge."""

    @property
    def gap(self) -> float: ...
    @property
    def eta_g(self) -> float: ...
    @property
    def eta_d(self) -> float: ...


class Rule(NamedTuple):
    """A stopping rule: "gap", or "paper" for η_G and η_D of equation (20)."""

    stop: str
    tol: float

    @classmethod
    def checked(cls, stop: str, tol: float) -> "Rule":
        if stop not in STOPS:
            raise InputError(f"unknown stop {stop!r}; the choices are {', '.join(STOPS)}")
        return cls(stop, require_number("tol", tol))

    def error(self, measures: Measures) -> float:
        """The number that the rule compares with its tolerance."""
        return measures.gap if self.stop == "gap" else max(measures.eta_g, measures.eta_d)

    def holds(self, measures: Measures) -> bool:
        return self.error(measures) <= self.tol


def evaluate(problem: Problem, x: Clusters, z: Floats | None = None) -> Iterate:
    """The loss and its gradient at x, for one product with Aᵀ. `z` is Ax, if that is known."""
    if z is None:
        z = problem.A.combine(x.support, x.values)
    fit = problem.loss.fit(z)
    return Iterate(x, z, fit, problem.A.rmatvec(fit.y))


def measure(problem: Problem, at: Iterate) -> Accuracy:
    """The objective and the duality measures. Anything that overflows meets no rule."""
    primal = at.fit.value + at.x.penalty(problem.weights)
    if not math.isfinite(primal + at.g @ at.g):
        problem.A.require_finite()
        return Accuracy(primal, math.inf, math.inf, math.inf, math.inf, 0, 0)
    ratio, eta_d, leaders, violators = dual_violation(at.g, problem.weights, 1.0)
    gap = max(0.0, primal - problem.loss.dual(at.fit, 1 / ratio)) / primal if primal else 0.0
    eta_g = abs(primal - problem.loss.dual(at.fit, 1.0)) / max(1.0, primal)
    return Accuracy(primal, gap, eta_g, eta_d, ratio, leaders, violators)


def complete(problem: Problem, at: Iterate, accuracy: Accuracy) -> Certificate:
    """Add the measures that no stopping rule needs."""
    x, g = at.x, at.g
    v = -g
    v[x.support] += x.values
    p = prox(v, problem.weights)
    v.fill(0.0)
    v[x.support] = x.values
    v[p.support] -= p.values
    eta_kkt = math.sqrt(v @ v) / (1 + math.sqrt(x.values @ x.values) + math.sqrt(g @ g))
    totals = np.abs(x.values).cumsum()
    nnz = int(totals.searchsorted(NNZ_SHARE * totals[-1])) + 1 if totals.size else 0
    intercept = at.fit.intercept
    if problem.means is not None:
        intercept += problem.means[1] - float(problem.means[0][x.support] @ x.values)
    return Certificate(*accuracy[:4], eta_kkt, nnz, x.rank, intercept)


def check_point(name: str, x: Any, n: int) -> Clusters:
    """A user's coefficients, if they are n finite numbers."""
    return Clusters.of(require_finite(name, as_vector(name, x, n, "columns")))


def certify(problem: Problem, x: Any) -> Certificate:
    """The certificate of any x."""
    with np.errstate(all="ignore"):
        at = evaluate(problem, check_point("x", x, problem.A.shape[1]))
        return complete(problem, at, measure(problem, at))
