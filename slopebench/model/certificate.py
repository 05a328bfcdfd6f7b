"""How good an x is: computed from x alone, in float64, on the whole problem (section 4.1)."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple, Protocol

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, as_vector, require_finite, require_number
from slopebench.model.designs.dense.lines import dot
from slopebench.model.jit import Index, Vector, kernel, new_index, new_vector, release
from slopebench.model.losses.base import Fit
from slopebench.model.problem import Problem
from slopebench.model.solution import intercept_of
from slopebench.model.sorted_l1 import Clusters, cutoff, dual_violation, pool

STOPS = ("gap", "paper")
# The paper's nnz counts the largest coefficients that make up this share of the l1 norm.
NNZ_SHARE = 0.999
# One pass over a remote design gives the gradients of this many points.
CERTIFIED_AT_ONCE = 25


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
        The best intercept for x, or 0 if the problem has none. For the multinomial loss, an array.
    """

    objective: float
    gap: float
    eta_g: float
    eta_d: float
    eta_kkt: float
    nnz: int
    clusters: int
    intercept: Any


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


def evaluate_all(problem: Problem, points: Sequence[Clusters], Z: Floats) -> list[Iterate]:
    """`evaluate` for several x, with one pass over A. Z holds their images Ax."""
    fits = [problem.loss.fit(z) for z in Z]
    G = problem.A.rmatmat(np.array([fit.y for fit in fits]))
    return list(map(Iterate, points, Z, fits, G))


def measure(problem: Problem, at: Iterate) -> Accuracy:
    """The objective and the duality measures. Anything that overflows meets no rule."""
    x, g, weights = at.x, at.g, problem.weights
    penalty, along, square = _sums(x.support, x.values, g, weights)
    primal = at.fit.value + penalty
    if not math.isfinite(primal + square):
        problem.A.require_finite()
        return Accuracy(primal, math.inf, math.inf, math.inf, math.inf, 0, 0)
    ratio, eta_d, leaders, violators = dual_violation(g, weights, 1.0)
    gap = max(0.0, primal - problem.loss.dual(at.fit, 1 / ratio)) / primal if primal else 0.0
    # With y as it is, primal − dual comes to this, by Fenchel's equality.
    eta_g = abs(penalty + along) / max(1.0, primal)
    return Accuracy(primal, gap, eta_g, eta_d, ratio, leaders, violators)


@kernel
def _sums(support: Index, values: Vector, g: Vector, weights: Vector) -> tuple[float, float, float]:
    """κ(x), gᵀx and gᵀg."""
    penalty = along = 0.0
    for i in range(support.size):
        penalty += weights[i] * abs(values[i])
        along += g[support[i]] * values[i]
    return penalty, along, dot(g, g)


def complete(
    problem: Problem, at: Iterate, accuracy: Accuracy, *, paper: bool = True
) -> dict[str, Any]:
    """The fields of a `Certificate`. Without `paper`, its η is left NaN and its nnz 0."""
    x = at.x
    eta_kkt, nnz = (
        _kkt_and_nnz(x.support, x.values, at.g, problem.weights) if paper else (math.nan, 0)
    )
    return {
        "objective": accuracy.objective,
        "gap": accuracy.gap,
        "eta_g": accuracy.eta_g,
        "eta_d": accuracy.eta_d,
        "eta_kkt": eta_kkt,
        "nnz": nnz,
        "clusters": x.rank,
        "intercept": intercept_of(problem, x, at.fit),
    }


@kernel
def _kkt_and_nnz(support: Index, values: Vector, g: Vector, weights: Vector) -> tuple[float, int]:
    v, norm = new_vector(g.size), 0.0
    for j in range(g.size):
        v[j] = -g[j]
    for i in range(support.size):
        v[support[i]] += values[i]
        norm += abs(values[i])
    threshold, count = cutoff(v, weights, 1.0)
    index, images, starts = new_index(count + 1), new_vector(count + 1), new_index(count + 1)
    count = pool(v, weights, 1.0, threshold, index, images, starts)[0]
    for i in range(support.size):
        v[support[i]] = 0.0
    for i in range(count):
        v[index[i]] = images[i]
    nnz, total, square = 0, 0.0, 0.0
    for i in range(support.size):  # ‖x − prox‖², on the support and then off it
        square += (v[support[i]] - values[i]) * (v[support[i]] - values[i])
        v[support[i]] = 0.0
        nnz += total < NNZ_SHARE * norm
        total += abs(values[i])
    for i in range(count):
        square += v[index[i]] * v[index[i]]
    eta = math.sqrt(square) / (1 + math.sqrt(dot(values, values)) + math.sqrt(dot(g, g)))
    release((v, index, images, starts))
    return eta, nnz


def check_point(name: str, x: Any, n: int) -> Clusters:
    """A user's coefficients, if they are n finite numbers."""
    x = np.ravel(x) if np.ndim(x) == 2 and min(np.shape(x)) > 1 and np.size(x) == n else x
    return Clusters.of(require_finite(name, as_vector(name, x, n, "columns")))


def certify(problem: Problem, x: Any) -> Certificate:
    """The certificate of any x."""
    with np.errstate(all="ignore"):
        at = evaluate(problem, check_point("x", x, problem.A.shape[1]))
        return Certificate(**complete(problem, at, measure(problem, at)))


def certify_all(problem: Problem, path: Iterable[Any], xs: Iterable[Any]) -> Iterator[Certificate]:
    """`certify` for each x under its weights. Two passes over a remote design serve many."""
    A, pairs = problem.A, zip(xs, path, strict=False)
    while some := list(islice(pairs, CERTIFIED_AT_ONCE if A.remote else 1)):
        with np.errstate(all="ignore"):
            points = [check_point("x", x, A.shape[1]) for x, _ in some]
            if A.remote:
                A.hold(np.concatenate([x.support for x in points]))
            images = np.array([A.combine(x.support, x.values) for x in points])
            found = []
            for at, (_, weights) in zip(evaluate_all(problem, points, images), some, strict=True):
                own = problem.with_weights(weights)
                found.append(Certificate(**complete(own, at, measure(own, at))))
        yield from found
