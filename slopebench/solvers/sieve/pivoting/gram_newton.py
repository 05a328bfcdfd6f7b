"""`newton` for a loss with several outputs, whose models are Gram matrices: in one kernel."""

import math
from typing import NamedTuple

import numpy as np

from slopebench.model.certificate import Rule
from slopebench.model.designs.dense.row_kernels import add_multiple, copy, dot, dot_rows
from slopebench.model.designs.stacked import StackedDesign
from slopebench.model.losses.base import Loss
from slopebench.runtime.clock import SLICE_COST
from slopebench.runtime.jit import (
    Index,
    Matrix,
    Vector,
    bound,
    kernel,
    new_vector,
    release,
    subroutine,
)
from slopebench.solvers.method import ERROR_PROGRESS, Limits
from slopebench.solvers.prox_newton import MIN_STEP, ROUNDING
from slopebench.solvers.sieve.pivoting.loop import OUT_OF_ROOM, SOLVED, STUCK, find_gradient, pivot
from slopebench.solvers.sieve.pivoting.method import FINAL_TOL
from slopebench.solvers.sieve.pivoting.newton import MAX_CALLS
from slopebench.solvers.sieve.pivoting.newton_loop import (
    DUAL_SLACK,
    FORCING,
    MAX_IDLE_STEPS,
    ROW_COST,
    fit_loss,
)
from slopebench.solvers.sieve.pivoting.pattern import GRAM, Model, Pattern, append, fill_rows
from slopebench.solvers.sieve.pivoting.pricing import Prices
from slopebench.solvers.sieve.pivoting.state import State
from slopebench.solvers.sieve.subproblem import Batch, Effort, Point, error_of, staleness
from slopebench.solvers.sieve.working_set import WorkingSet

# Beyond this many rows times the Gram matrix's squared order, BLAS repays the Python around it.
MAX_WORK = 12_000_000
# Where a step costs less than this, one more takes the answer to rounding, as for least squares.
POLISH_COST = 1_000_000
# A pivot below this share of its first value is rounding.
ZERO_PIVOT = 1e-13

_NONE = np.zeros(0)


class Outputs(NamedTuple):
    """The set, the response, and the iterate. The matrices from Z on have a row for each output."""

    lines: Matrix  # the set's features
    classes: Index  # of its columns
    features: Index
    b: Vector
    roots: Vector  # of the sample weights
    intercepts: Vector  # one for each class, a reference too
    x: Vector
    g: Vector
    Z: Matrix
    trial: Matrix
    Y: Matrix
    D: Matrix  # the curvature is diag(D) − CCᵀ
    C: Matrix
    gram: Matrix  # with the intercepts' rows and columns first


class GramNewton:
    """It keeps nothing from one call to the next."""

    def __init__(self, working: WorkingSet, loss: Loss) -> None:
        self._set, self._loss = working, loss

    def forget(self) -> None:
        """There is nothing to forget."""

    def suits(self) -> bool:
        """Whether the loss is compiled, and the set small and dense."""
        design, loss = self._set.design, self._loss
        if loss.compiled is None or not (isinstance(design, StackedDesign) and design.dense):
            return False
        return loss.b.size * (design.shape[1] + loss.classes) ** 2 <= MAX_WORK

    def follow(
        self, before: Point, point: Point, batch: Batch, rule: Rule, limits: Limits, effort: Effort
    ) -> tuple[int, Point]:
        """As `CompiledNewton.follow`."""
        done = failures = 0
        while done < len(batch.weights) and failures < MAX_CALLS and not limits.expired():
            point, steps, outcome = self._solve(point, batch.weights[done], rule, effort)
            batch.X[done], batch.Z[done] = point.x, point.z
            batch.steps[done] += steps
            if outcome == STUCK:
                break
            done, failures = done + (outcome == SOLVED), failures + (outcome != SOLVED)
        effort.steps = sum(batch.steps.tolist())
        return done, point

    def _solve(
        self, point: Point, weights: Vector, rule: Rule, effort: Effort
    ) -> tuple[Point, int, int]:
        design, loss = self._set.design, self._loss
        assert isinstance(design, StackedDesign) and point.z is not None and point.fit is not None
        assert loss.compiled is not None and loss.sample_weight is not None
        n, m, free = point.x.size, loss.b.size, (loss.classes - 1) * loss.has_intercept
        intercepts, gram = np.zeros(loss.classes), np.empty((free + n,) * 2)
        intercepts[: loss.outputs] = point.fit.intercept
        Z, room = point.z.reshape(-1, m).copy(), np.empty((4, loss.classes, m))
        outputs = Outputs(
            *design.dense_parts(), loss.b, np.sqrt(loss.sample_weight), intercepts, point.x.copy(),
            np.empty(n), Z, room[0, : len(Z)], room[1], room[2], room[3], gram,
        )  # fmt: skip
        state = State(GRAM, gram[free:, free:], point.x, _NONE, _NONE)
        steps, outcome = bound(newton_on_gram, loss.compiled)(
            state.model, state.pattern, state.prices, outputs, state.rank,
            weights, rule.stop == "paper", rule.tol,
        )  # fmt: skip
        effort.work += state.pattern.work[0]
        fit = loss.fit(z := Z.reshape(-1))
        return Point(outputs.x, outputs.g, fit.value, z, fit), steps, outcome


@subroutine
def _make_gram(o: Outputs) -> None:
    """That of the intercepts and the set. The intercepts are then eliminated."""
    gram, count, m = o.gram, o.Z.shape[0], o.b.size
    order = gram.shape[0]
    free = order - o.x.size
    weighted, ones, firsts = new_vector(count * m), new_vector(m), new_vector(free)
    for i in range(m):
        ones[i] = 1.0
    for a in range(order):
        own = a if a < free else o.classes[a - free]
        line, d, c = ones if a < free else o.lines[o.features[a - free]], o.D[own], o.C[own]
        for k in range(count):
            target, other, same = weighted[k * m :], o.C[k], 1.0 if k == own else 0.0
            for i in range(m):
                target[i] = line[i] * (same * d[i] - c[i] * other[i])
        for b in range(a + 1):
            k = b if b < free else o.classes[b - free]
            other = ones if b < free else o.lines[o.features[b - free]]
            gram[a, b] = gram[b, a] = dot(other, weighted[k * m :])
        if a < free:
            firsts[a] = gram[a, a]
    for a in range(free):
        for b in range(a + 1, order if gram[a, a] > ZERO_PIVOT * firsts[a] else 0):
            add_multiple(gram[b], -gram[b, a] / gram[a, a], gram[a])
    release((weighted, ones, firsts))


@subroutine
def _evaluate(o: Outputs, x: Vector, step: float) -> float:
    """The loss after that share of the way from o.x to x. Its predictions go into `trial`."""
    for k in range(o.Z.shape[0]):
        target, z = o.trial[k], o.Z[k]
        for i in range(z.size):
            target[i] = (1 - step) * z[i]
    for j in range(x.size if step else 0):
        if x[j]:
            add_multiple(o.trial[o.classes[j]], step * x[j], o.lines[o.features[j]])
    centred = o.gram.shape[0] > x.size
    return fit_loss(o.trial, o.b, o.roots, centred, o.intercepts, o.Y, o.D, o.C)[0]


@kernel
def newton_on_gram(
    q: Model,
    p: Pattern,
    prices: Prices,
    o: Outputs,
    r: int,
    weights: Vector,
    paper: bool,
    tol: float,
) -> tuple[int, int]:
    """Take at least one step from x, which is the pattern's. Returns the pivots and the outcome."""
    x, g, m, n = o.x, o.g, o.b.size, o.x.size
    penalty, rank = 0.0, 0
    for k in range(r):
        for _ in range(p.size[p.ranked[k]]):
            penalty += weights[rank] * p.magnitude[p.ranked[k]]
            rank += 1
    value, steps, idle, step = _evaluate(o, x, 0.0), 0, 0, 0.0
    error = objective = waste = math.inf
    polished = False
    outcome, began, gram_cost = SOLVED, 0.0, m * n * (n / 2 + 2 * o.Z.shape[0])
    while True:
        for j in range(n):
            g[j] = dot(o.Y[o.classes[j]], o.lines[o.features[j]])
        before, error = error, error_of(x, g, value, penalty, weights, paper)
        waste += (p.work[0] - began) * staleness(before, error) if step == 1 else math.inf
        better = error < ERROR_PROGRESS * before or value + penalty < objective * (1 - ROUNDING)
        idle, objective = 0 if better else idle + 1, value + penalty
        if step == 1 and error <= tol:
            if polished or gram_cost > POLISH_COST or tol >= FINAL_TOL or error <= tol * tol:
                return steps, SOLVED
            polished, waste = True, math.inf
        elif polished and error <= tol:  # x has not moved, so the last step met rounding
            return steps, SOLVED
        if idle > MAX_IDLE_STEPS or outcome == OUT_OF_ROOM or p.work[0] >= SLICE_COST:
            return steps, STUCK if idle > MAX_IDLE_STEPS else OUT_OF_ROOM
        if waste >= gram_cost:
            _make_gram(o)
            fill_rows(q, p, r)
            for k in range(r):
                append(q, p, k)
            waste = 0.0
            p.work[0] += gram_cost
        began = p.work[0]
        dot_rows(q.lines, x, q.b)
        add_multiple(q.b, -1.0, g)
        find_gradient(q, p, r)
        aim = FORCING * (1.0 if error > 1 else error if error > tol else tol)
        aim = tol * tol if polished else aim
        r, taken, outcome, new_penalty = pivot(
            q, p, prices, r, m * o.Z.shape[0], weights, aim, DUAL_SLACK * aim, SLICE_COST
        )
        steps, step = steps + taken, 1.0
        while True:  # halve the step until the objective falls, with κ bounded by its convexity
            value = _evaluate(o, q.x, step)
            p.work[0] += m * (2 * ROW_COST * o.Z.shape[0] + 2 * n)
            reached = value + step * new_penalty + (1 - step) * penalty
            if reached <= objective * (1 + ROUNDING) or not step:
                break
            step = step / 2 if step > MIN_STEP else 0.0
        penalty = step * new_penalty + (1 - step) * penalty
        for j in range(n):
            x[j] = step * q.x[j] + (1 - step) * x[j]
        for k in range(o.Z.shape[0]):
            copy(o.trial[k], o.Z[k])
