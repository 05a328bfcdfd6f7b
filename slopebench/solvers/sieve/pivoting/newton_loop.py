"""The kernel of `compiled_newton`: proximal Newton steps, whose models pivoting solves.

It is the method of `sieve/newton.py`, and renews its curvatures by the same rule.
"""

import math
from typing import NamedTuple

from slopebench.model.designs.dense.row_kernels import add_multiple, copy, dot, dot_rows, sum_rows
from slopebench.model.sorted_l1 import violation_unless_many
from slopebench.runtime.clock import SLICE_COST
from slopebench.runtime.jit import Placeholder, Vector, kernel, new_vector, release, subroutine
from slopebench.solvers.method import ERROR_PROGRESS
from slopebench.solvers.prox_newton import FORCING, MAX_IDLE_STEPS, MIN_STEP, ROUNDING
from slopebench.solvers.sieve.pivoting.loop import (
    OUT_OF_BUDGET,
    OUT_OF_ROOM,
    SOLVED,
    STUCK,
    find_gradient,
    pivot,
)
from slopebench.solvers.sieve.pivoting.method import FINAL_TOL
from slopebench.solvers.sieve.pivoting.pattern import (
    Model,
    Pattern,
    append,
    apply_pcd,
    couple,
    fill_rows,
)
from slopebench.solvers.sieve.pivoting.pricing import Prices
from slopebench.solvers.sieve.subproblem import Batch, error_of, wasted_work

# However loose the tolerance, a model is solved to at most this share of the present error.
LEAST_PROGRESS = 0.25
# The error that a point is assumed to have if it was predicted along the path.
PREDICTED_ERROR = 0.05
# A model's gradient may lie this many times its tolerance outside the dual ball.
DUAL_SLACK = 5.0
# A loss's exponential and logarithm cost about this much for each row.
ROW_COST = 150
# A lower bound on 1 − uᵀu of `Curvature`, which keeps the matrix C of the model invertible.
MIN_COUPLING_SLACK = 1e-14

# It stands for `Loss.compiled`. The kernels that call it are compiled once for each loss.
fit_loss = Placeholder()


class Rows(NamedTuple):
    """The response, and the iterate: x, z = Ax, and what `Loss.compiled` writes for that z."""

    b: Vector
    sample_weight: Vector
    x: Vector
    z: Vector
    intercepts: Vector
    y: Vector
    curvatures: Vector
    coupling: Vector
    before: Vector  # z at the point of the path before


@subroutine
def _evaluate(q: Model, rows: Rows, z: Vector) -> float:
    """Return the loss at z, and write its derivatives into `rows`."""
    return fit_loss(
        z, rows.b, rows.sample_weight, q.axes.shape[0] > 0, rows.intercepts, rows.y,
        rows.curvatures, rows.coupling,
    )  # fmt: skip


@subroutine
def _renew_curvatures(q: Model, p: Pattern, r: int, rows: Rows) -> None:
    """Give the model the curvatures in `rows`, as `Curvature` does, and factorise it."""
    roots, coupling, m = q.roots, q.coupling, rows.b.size
    for i in range(roots.size):
        roots[i] = math.sqrt(rows.curvatures[i])
    for i in range(coupling.shape[1]):
        rest = 1.0
        for k in range(coupling.shape[0]):
            root = roots[k * m + i]
            u = coupling[k, i] = rows.coupling[k * m + i] / root if root else 0.0
            rest -= u * u
        rest = rest if rest > MIN_COUPLING_SLACK else MIN_COUPLING_SLACK
        factor = 1 / math.sqrt(1 + math.sqrt(rest))
        for k in range(coupling.shape[0]):
            coupling[k, i] *= factor
    # Each intercept's column is multiplied by PCD, where P has only the axes before it so far.
    for k in range(q.axes.shape[0]):
        for i in range(roots.size):
            q.axes[k, i] = 0.0
    for k in range(q.axes.shape[0]):
        for i in range(roots.size):
            q.b[i] = 1.0 if k * m <= i < (k + 1) * m else 0.0
        apply_pcd(q, q.b)
        add_multiple(q.axes[k], 1 / math.sqrt(dot(q.b, q.b)), q.b)
    fill_rows(q, p, r)
    for k in range(r):
        append(q, p, k)


@subroutine
def _match_gradient(q: Model, y: Vector, z: Vector) -> None:
    """Set the model's b so that its gradient is Aᵀy where Ax is z."""
    roots, residual = q.roots, new_vector(z.size)
    for i in range(z.size):
        residual[i] = y[i] / roots[i] if roots[i] else 0.0
    couple(q, residual, True)
    copy(z, q.b)
    apply_pcd(q, q.b)
    add_multiple(q.b, -1.0, residual)
    release((residual,))


@kernel
def newton_along(
    q: Model,
    p: Pattern,
    prices: Prices,
    rows: Rows,
    batch: Batch,
    r: int,
    value: float,
    paper: bool,
    tol: float,
    waste: float,
) -> tuple[int, int, int, float, float]:
    """Solve a batch. Return how many points are solved, r, the outcome, the loss and the waste."""
    z, before, anchor = rows.z, rows.before, new_vector(rows.z.size)
    p.work[0] = 0.0
    done, outcome = 0, SOLVED
    while done < batch.steps.size and outcome == SOLVED:
        reach = batch.reaches[done]
        for i in range(z.size):
            anchor[i] = z[i] + reach * (z[i] - before[i])
            before[i] = z[i]
        r, steps, outcome, value, waste = _newton(
            q, p, prices, rows, anchor, reach != 0, r, value,
            batch.weights[done], paper, tol, waste
        )  # fmt: skip
        batch.steps[done] += steps
        copy(rows.x, batch.X[done])
        copy(z, batch.Z[done])
        done += outcome == SOLVED
    release((anchor,))
    return done, r, outcome, value, waste


@subroutine
def _newton(
    q: Model,
    p: Pattern,
    prices: Prices,
    rows: Rows,
    anchor: Vector,
    predicted: bool,
    r: int,
    value: float,
    weights: Vector,
    paper: bool,
    tol: float,
    waste: float,
) -> tuple[int, int, int, float, float]:
    """Take at least one step from x, which is the pattern's. The loss at x is `value`.

    The first model is expanded at Ax = `anchor`: z, or its extrapolation if `predicted`.
    `waste` is the work that the age of the curvatures has cost so far.
    Returns r, the pivoting steps, the outcome, the loss, and the waste.
    """
    x, z, y, m = rows.x, rows.z, rows.y[: rows.z.size], rows.z.size
    end, trial, values = new_vector(m), new_vector(m), new_vector(x.size)
    penalty, rank = 0.0, 0
    for k in range(r):
        for _ in range(p.size[p.ranked[k]]):
            penalty += weights[rank] * p.magnitude[p.ranked[k]]
            rank += 1
    steps, idle, error = 0, 0, math.inf
    _evaluate(q, rows, anchor)
    while True:
        refresh = waste >= r * m * (r / 4 + 4)  # the cost of new curvatures
        if refresh:
            _renew_curvatures(q, p, r, rows)
            waste = 0.0
        _match_gradient(q, y, anchor)
        began = p.work[0]
        if refresh or error == math.inf:  # else the model's gradient is the loss's, found below
            find_gradient(q, p, r)
        distance = error if error < 1 else PREDICTED_ERROR if predicted else 1.0
        aim = tol if tol >= FINAL_TOL else FORCING * tol
        aim = aim if aim < LEAST_PROGRESS * distance else LEAST_PROGRESS * distance
        aim = aim if aim > FORCING * distance else FORCING * distance
        r, taken, outcome, new_penalty = pivot(
            q, p, prices, r, weights, aim, DUAL_SLACK * aim, SLICE_COST
        )
        steps += taken
        count = prices.starts[r]
        for i in range(count):
            values[i] = q.x[prices.members[i]]
        sum_rows(q.matrix, prices.members[:count], values, end)
        # Halve the step until the objective falls, with κ bounded by its convexity.
        objective, step = value + penalty, 1.0
        while True:
            for i in range(m):
                trial[i] = step * end[i] + (1 - step) * z[i]
            value = _evaluate(q, rows, trial)
            p.work[0] += m * (ROW_COST + 2 * x.size)
            reached = value + step * new_penalty + (1 - step) * penalty
            if reached <= objective * (1 + ROUNDING) or not step:
                break
            step = step / 2 if step > MIN_STEP and not predicted else 0.0
        penalty = step * new_penalty + (1 - step) * penalty
        copy(trial, z)
        for j in range(x.size):
            x[j] = step * q.x[j] + (1 - step) * x[j]
        dot_rows(q.matrix, y, q.g)
        ratio, excess, _, _ = violation_unless_many(q.g, weights, 1.0, x.size)
        before, error = error, error_of(x, q.g, value, penalty, ratio, excess, 0.0, paper)
        waste += wasted_work(2 * (p.work[0] - began), before, error) if step == 1 else math.inf
        better = error < ERROR_PROGRESS * before or reached < objective * (1 - ROUNDING)
        idle = 0 if better else idle + 1
        anchor, predicted = z, False
        if step == 1 and error <= tol:
            outcome = SOLVED
        elif outcome == OUT_OF_ROOM:
            break
        elif p.work[0] >= SLICE_COST:
            outcome = OUT_OF_BUDGET
        elif idle > MAX_IDLE_STEPS:
            outcome = STUCK
        else:
            continue
        break
    release((end, trial, values))
    return r, steps, outcome, value, waste
