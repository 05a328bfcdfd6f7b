"""Measures of how near an x is to the optimum (section 4.1 of the paper), and the stopping rules.

They are computed from x alone, in float64, on the whole problem, so they do not depend on how a
solver found x. κ is the penalty, y is the loss's gradient at z = Ax, and g = Aᵀy. The dual
objective is −f*(y) − κ*(−g), where a star marks a convex conjugate. For a norm, κ* is 0 in the dual
ball and infinite outside it, so y is first shrunk until −g lies in the ball.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple, Protocol

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, as_vector, require_finite, require_number
from slopebench.model.designs.dense.row_kernels import dot
from slopebench.model.losses.base import Fit
from slopebench.model.problem import Problem
from slopebench.model.solution import intercept_of
from slopebench.model.sorted_l1 import Clusters
from slopebench.runtime.jit import Index, Vector, kernel

STOPS = ("gap", "paper")
# The paper's nnz counts the largest coefficients that make up this fraction of the l1 norm.
NNZ_FRACTION = 0.999
# If the design lies outside the memory, one pass over it gives the gradients of this many points.
POINTS_PER_PASS = 25


class Iterate(NamedTuple):
    """An x with its loss and gradient. None of this depends on the penalty."""

    x: Clusters
    z: Floats  # Ax
    fit: Fit
    g: Floats  # Aᵀy, the gradient of the loss in x


class Accuracy(NamedTuple):
    """The objective and the duality measures of an iterate. `Certificate` defines four of them."""

    objective: float
    gap: float
    eta_g: float
    eta_d: float
    # As in `DualTest`:
    ratio: float
    leaders: int
    violators: int


@dataclass(frozen=True)
class Certificate:
    """Measures of how near one x is to the optimum.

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
    """The measures that a stopping `Rule` reads. `Accuracy` and `Certificate` both have them."""

    @property
    def gap(self) -> float: ...
    @property
    def eta_g(self) -> float: ...
    @property
    def eta_d(self) -> float: ...


class Rule(NamedTuple):
    """A stopping rule and its tolerance.

    `stop` is "gap" for the relative duality gap, or "paper" for η_G and η_D of equation (20).
    """

    stop: str
    tol: float

    @classmethod
    def checked(cls, stop: str, tol: float) -> "Rule":
        if stop not in STOPS:
            raise InputError(f"unknown stop {stop!r}; the choices are {', '.join(STOPS)}")
        return cls(stop, require_number("tol", tol))

    def error(self, measures: Measures) -> float:
        """Return the number that the rule compares with its tolerance."""
        return measures.gap if self.stop == "gap" else max(measures.eta_g, measures.eta_d)

    def holds(self, measures: Measures) -> bool:
        return self.error(measures) <= self.tol


def evaluate(
    problem: Problem, x: Clusters, z: Floats | None = None, fit: Fit | None = None
) -> Iterate:
    """Compute the gradient at x by one product with Aᵀ. `z` is Ax and `fit` the loss, if known."""
    if z is None:
        z = problem.A.combine(x.support, x.values)
    fit = fit or problem.loss.fit(z)
    return Iterate(x, z, fit, problem.A.rmatvec(fit.gradient))


def evaluate_all(problem: Problem, points: Sequence[Clusters], Z: Floats) -> list[Iterate]:
    """Do `evaluate` for several x with one pass over A. Z has a row Ax for each."""
    fits = [problem.loss.fit(z) for z in Z]
    G = problem.A.rmatmat(np.array([fit.gradient for fit in fits]))
    return list(map(Iterate, points, Z, fits, G))


def measure(problem: Problem, at: Iterate) -> Accuracy:
    """Compute the objective and the duality measures at an iterate.

    After an overflow the measures are infinite, so that no stopping rule holds.
    """
    x, g = at.x, at.g
    penalty, (g_dot_x, g_square) = problem.penalty.value(x), _products(x.support, x.values, g)
    primal = at.fit.value + penalty
    if not math.isfinite(primal + g_square):
        problem.A.require_finite()
        return Accuracy(primal, math.inf, math.inf, math.inf, math.inf, 0, 0)
    ratio, eta_d, leaders, violators, conjugate = problem.penalty.dual_test(g)
    gap = 0.0  # x = 0 is optimal if −g is in the dual ball, however much of the loss is rounding
    if primal and (x.support.size or ratio > 1 or conjugate):
        gap = max(0.0, primal - problem.loss.dual(at.fit, 1 / ratio) + conjugate) / primal
    # The paper's gap does not shrink y. By Fenchel's equality for the loss, it is this sum.
    eta_g = abs(penalty + g_dot_x + conjugate) / max(1.0, primal)
    return Accuracy(primal, gap, eta_g, eta_d, ratio, leaders, violators)


@kernel
def _products(support: Index, values: Vector, g: Vector) -> tuple[float, float]:
    """Return gᵀx and gᵀg."""
    g_dot_x = 0.0
    for i in range(support.size):
        g_dot_x += g[support[i]] * values[i]
    return g_dot_x, dot(g, g)


def certificate_fields(
    problem: Problem, at: Iterate, accuracy: Accuracy, *, paper: bool = True
) -> dict[str, Any]:
    """Return the fields of a `Certificate` as a dictionary.

    Without `paper`, `eta_kkt` (which needs a prox) is NaN and `nnz` is 0: neither is computed.
    """
    x, eta_kkt, nnz = at.x, math.nan, 0
    if paper:
        unit, nnz = _unit_and_nnz(x.values, at.g)
        eta_kkt = problem.penalty.kkt_residual(x, at.g) / unit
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
def _unit_and_nnz(values: Vector, g: Vector) -> tuple[float, int]:
    """Return 1 + ‖x‖ + ‖g‖ and the paper's count of nonzeros. `values` must fall in magnitude."""
    nnz, total, norm = 0, 0.0, 0.0
    for i in range(values.size):
        norm += abs(values[i])
    for i in range(values.size):
        nnz += total < NNZ_FRACTION * norm
        total += abs(values[i])
    return 1 + math.sqrt(dot(values, values)) + math.sqrt(dot(g, g)), nnz


def check_point(name: str, x: Any, n: int) -> Clusters:
    """Return a user's coefficients as clusters, if they are n finite numbers."""
    x = np.ravel(x) if np.ndim(x) == 2 and min(np.shape(x)) > 1 and np.size(x) == n else x
    return Clusters.of(require_finite(name, as_vector(name, x, n, "columns")))


def certify(problem: Problem, x: Any) -> Certificate:
    """Return the certificate of any x, whichever solver found it."""
    with np.errstate(all="ignore"):
        at = evaluate(problem, check_point("x", x, problem.A.shape[1]))
        return Certificate(**certificate_fields(problem, at, measure(problem, at)))


def certify_all(problem: Problem, path: Iterable[Any], xs: Iterable[Any]) -> Iterator[Certificate]:
    """Yield the certificate of each x in `xs`, under the corresponding weights in `path`.

    If the design lies outside the memory, a batch of points takes two passes over it: one to fetch
    the columns of their supports, and one for their gradients.
    """
    A, pairs = problem.A, zip(xs, path, strict=False)
    while some := list(islice(pairs, POINTS_PER_PASS if A.remote else 1)):
        with np.errstate(all="ignore"):
            points = [check_point("x", x, A.shape[1]) for x, _ in some]
            A.prefetch(np.concatenate([x.support for x in points]))
            Z = np.array([A.combine(x.support, x.values) for x in points])
            found = []
            for at, (_, weights) in zip(evaluate_all(problem, points, Z), some, strict=True):
                weighted = problem.with_weights(weights)
                found.append(Certificate(**certificate_fields(weighted, at, measure(weighted, at))))
        yield from found
