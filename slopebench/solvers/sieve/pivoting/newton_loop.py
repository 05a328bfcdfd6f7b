"""The kernels of `newton`: proximal Newton steps, each solved by pivoting."""

import math
from typing import NamedTuple

from slopebench.model.designs.dense.row_kernels import copy, dot, dot_rows, sum_rows
from slopebench.runtime.clock import SLICE_COST
from slopebench.runtime.jit import Placeholder, Vector, kernel, new_vector, release, subroutine
from slopebench.solvers.method import ERROR_PROGRESS
from slopebench.solvers.prox_newton import MIN_STEP, ROUNDING
from slopebench.solvers.sieve.pivoting.loop import (
    OUT_OF_BUDGET,
    OUT_OF_ROOM,
    SOLVED,
    STUCK,
    find_gradient,
    pivot,
)
from slopebench.solvers.sieve.pivoting.method import FINAL_TOL
from slopebench.solvers.sieve.pivoting.pattern import Model, Pattern, append, fill_rows, weigh
from slopebench.solvers.sieve.pivoting.pricing import Prices
from slopebench.solvers.sieve.subproblem import Batch, error_of, staleness

# Each model is solved until its error is this share of the loss's.
FORCING = 0.02
# But no further than a loose tolerance of the loss's, if that is a real step.
REAL_STEP = 0.25
# The error that is assumed of a predicted point.
PREDICTED_ERROR = 0.05
# Single columns may lie this many times as far outside the dual ball.
DUAL_SLACK = 5.0
# A loss's exponential and logarithm cost about this much a row.
ROW_COST = 150
# This many steps without a better error or objective mean that rounding has the last word.
MAX_IDLE_STEPS = 4

# It stands for `Loss.compiled`. The kernels that call it are compiled once for each loss.
fit_loss = Placeholder()


class Rows(NamedTuple):
    """The response, and the iterate: x, z = Ax, and the loss's derivatives in z."""

    b: Vector
    shares: Vector
    x: Vector
    z: Vector
    y: Vector
    curvatures: Vector
    before: Vector  # z at the point of the path before


@subroutine
def _make_model(q: Model, p: Pattern, r: int, rows: Rows, z: Vector, refresh: bool) -> None:
    """The quadratic that has the loss's gradient at z, and if `refresh` its curvatures too."""
    roots, axis, b = q.roots, q.axis, q.b
    if refresh:
        for i in range(roots.size):
            roots[i] = math.sqrt(rows.curvatures[i])
        norm = math.sqrt(dot(roots, roots))
        for i in range(axis.size):
            axis[i] = roots[i] / norm
        fill_rows(q, p, r)
        for k in range(r):
            append(q, p, k)
    copy(z, b)
    weigh(q, b)
    for i in range(b.size):
        b[i] -= rows.y[i] / roots[i] if roots[i] else 0.0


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
) -> tuple[int, int, int, float, float, float]:
    """`_newton` for each point. Returns how many are solved, in place of the steps."""
    z, before, anchor = rows.z, rows.before, new_vector(rows.z.size)
    p.work[0] = intercept = 0.0
    done, outcome = 0, SOLVED
    while done < batch.steps.size and outcome == SOLVED:
        reach = batch.reaches[done]
        for i in range(z.size):
            anchor[i] = z[i] + reach * (z[i] - before[i])
            before[i] = z[i]
        r, steps, outcome, value, intercept, waste = _newton(
            q, p, prices, rows, anchor, reach != 0, r, value,
            batch.weights[done], paper, tol, waste
        )  # fmt: skip
        batch.steps[done] += steps
        copy(rows.x, batch.X[done])
        copy(z, batch.Z[done])
        done += outcome == SOLVED
    release((anchor,))
    return done, r, outcome, value, intercept, waste


@subroutine
def _newton(
    q: Model,
    p: Pattern,
    prices: Prices,
    rows: Rows,
    anchor: Vector,
    guessed: bool,
    r: int,
    value: float,
    weights: Vector,
    paper: bool,
    tol: float,
    waste: float,
) -> tuple[int, int, int, float, float, float]:
    """Take at least one step from x, which is the pattern's. The loss at x is `value`.

    The first model is made at `anchor`, which is z unless it is `guessed`.
    Returns r, the pivoting steps, the outcome, the loss, the intercept, and the waste.
    """
    x, z, y, m, centred = rows.x, rows.z, rows.y, rows.z.size, q.axis.size > 0
    end, trial, values = new_vector(m), new_vector(m), new_vector(x.size)
    penalty, rank = 0.0, 0
    for k in range(r):
        for _ in range(p.size[p.ranked[k]]):
            penalty += weights[rank] * p.magnitude[p.ranked[k]]
            rank += 1
    steps, idle, error = 0, 0, math.inf
    intercept = fit_loss(anchor, rows.b, rows.shares, centred, y, rows.curvatures)[1]
    while True:
        refresh = waste >= r * m * (r / 4 + 4)
        waste = 0.0 if refresh else waste
        _make_model(q, p, r, rows, anchor, refresh)
        began = p.work[0]
        if refresh or error == math.inf:  # else the model's gradient is the loss's, found below
            find_gradient(q, p, r)
        distance = error if error < 1 else PREDICTED_ERROR if guessed else 1.0
        aim = tol if tol >= FINAL_TOL else FORCING * tol
        aim = aim if aim < REAL_STEP * distance else REAL_STEP * distance
        aim = aim if aim > FORCING * distance else FORCING * distance
        r, taken, outcome, new_penalty = pivot(
            q, p, prices, r, m, weights, aim, DUAL_SLACK * aim, SLICE_COST
        )
        steps += taken
        count = prices.starts[r]
        for i in range(count):
            values[i] = q.x[prices.members[i]]
        sum_rows(q.lines, prices.members[:count], values, end)
        # Halve the step until the objective falls, with κ bounded by its convexity.
        objective, step = value + penalty, 1.0
        while True:
            for i in range(m):
                trial[i] = step * end[i] + (1 - step) * z[i]
            value, intercept = fit_loss(trial, rows.b, rows.shares, centred, y, rows.curvatures)
            p.work[0] += m * (ROW_COST + 2 * x.size)
            reached = value + step * new_penalty + (1 - step) * penalty
            if reached <= objective * (1 + ROUNDING) or not step:
                break
            step = step / 2 if step > MIN_STEP and not guessed else 0.0
        penalty = step * new_penalty + (1 - step) * penalty
        copy(trial, z)
        for j in range(x.size):
            x[j] = step * q.x[j] + (1 - step) * x[j]
        dot_rows(q.lines, y, q.g)
        before, error = error, error_of(x, q.g, value, penalty, weights, paper)
        waste += (p.work[0] - began) * staleness(before, error) if step == 1 else math.inf
        better = error < ERROR_PROGRESS * before or reached < objective * (1 - ROUNDING)
        idle = 0 if better else idle + 1
        anchor, guessed = z, False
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
    return r, steps, outcome, value, intercept, waste
