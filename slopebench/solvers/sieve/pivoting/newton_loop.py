"""Proximal Newton for a small working set, as one kernel. `compiled_newton.py` calls it.

It is the method of `sieve/newton.py` without Python between the steps. One step does this:

1. `_renew_curvatures` gives the quadratic `Model` the loss's Hessian, once the extra work that
   the old one has caused equals the cost of that. `_match_gradient` gives it the loss's gradient
   in every step.
2. `pivot` minimises the model plus κ, from the `Pattern` of the last minimiser.
3. `_line_search` moves x towards that minimiser. The error at the new x says whether to go on.

The model's Hessian in Ax is (PCD)ᵀ(PCD). D holds the roots of the curvatures, C couples the classes
of a sample, and P projects out the intercepts.

r is the number of clusters in the pattern. A kernel can change only arrays, so a number that
several functions update is an array of one entry.
"""

import math
from typing import NamedTuple

from slopebench.model.designs.dense.row_kernels import add_multiple, copy, dot, dot_rows, sum_rows
from slopebench.model.sorted_l1 import violation_unless_many
from slopebench.runtime.clock import SLICE_COST
from slopebench.runtime.jit import (
    Index,
    Placeholder,
    Vector,
    kernel,
    new_vector,
    release,
    subroutine,
)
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
MAX_FORCING = 0.25
# The error that a point is assumed to have if it was predicted along the path.
PREDICTED_ERROR = 0.05
# A model's gradient may lie this many times its tolerance outside the dual ball.
DUAL_SLACK = 5.0
# The cost of a loss's exponential and logarithm for a row, in entries of a matrix-vector product.
ROW_COST = 150
# A lower bound on 1 − uᵀu of `Curvature`, which keeps the matrix C of the model invertible.
MIN_COUPLING_SLACK = 1e-14
# The outcome of a point while its steps go on. The others are those of `pivot`.
UNFINISHED = -1

# It stands for `Loss.compiled`. The kernels that call it are compiled once for each loss.
fit_loss = Placeholder()


class NewtonIterate(NamedTuple):
    """The response, and the point that the steps move."""

    b: Vector
    sample_weight: Vector
    x: Vector
    z: Vector  # Ax
    previous_z: Vector  # Ax at the point of the path before
    # What `Loss.compiled` wrote at its last call:
    intercepts: Vector
    gradient: Vector
    curvatures: Vector
    coupling: Vector
    # One entry each:
    loss: Vector  # at z
    penalty: Vector  # κ(x), or an upper bound on it after a shortened step
    waste: Vector  # the work that the age of the model's curvatures has cost


@kernel
def newton_along(
    at: NewtonIterate, model: Model, pattern: Pattern, prices: Prices, r: int, batch: Batch,
    tol: float, paper: bool,
) -> tuple[int, int, int]:  # fmt: skip
    """Solve a batch's points in turn to `tol`, by the duality gap, or if `paper` by η_G and η_D.

    The pattern must hold the signs and clusters of `at.x`. Returns the number of points that are
    solved, the new r, and the outcome of the last point that was tried.
    """
    pattern.work[0] = 0.0
    for k in range(batch.steps.size):
        r, steps, outcome = _solve_point(
            at, model, pattern, prices, r, batch.weights[k], batch.reaches[k], tol, paper
        )
        batch.steps[k] += steps
        copy(at.x, batch.X[k])
        copy(at.z, batch.Z[k])
        if outcome != SOLVED:
            return k, r, outcome
    return batch.steps.size, r, SOLVED


@subroutine
def _solve_point(
    at: NewtonIterate, model: Model, pattern: Pattern, prices: Prices, r: int, weights: Vector,
    reach: float, tol: float, paper: bool,
) -> tuple[int, int, int]:  # fmt: skip
    """Take at least one Newton step. Return the new r, the steps of pivoting, and the outcome.

    The first model is expanded about the point `anchor`, which extends the path's last move by
    `reach` times its length. Each later one is expanded about z.
    """
    z, m, anchor = at.z, at.z.size, new_vector(at.z.size)
    for i in range(m):
        anchor[i] = z[i] + reach * (z[i] - at.previous_z[i])
    copy(z, at.previous_z)
    _evaluate_loss(at, model, anchor)
    at.penalty[0] = _penalty(pattern, r, weights)
    steps, idle_steps, error, predicted, outcome = 0, 0, math.inf, reach != 0, UNFINISHED
    while outcome == UNFINISHED:
        renew = at.waste[0] >= r * m * (r / 4 + 4)  # the cost of a new factor
        if renew:
            _renew_curvatures(at, model, pattern, r)
        _match_gradient(model, at.gradient[:m], anchor)
        work_before, error_before = pattern.work[0], error
        if renew or error == math.inf:  # otherwise the last step has left the gradient in `model.g`
            find_gradient(model, pattern, r)

        inner_tol = _model_tolerance(
            error if error < 1 else PREDICTED_ERROR if predicted else 1.0, tol
        )
        r, taken, inner_outcome, end_penalty = pivot(
            model, pattern, prices, r, weights, inner_tol, DUAL_SLACK * inner_tol, SLICE_COST
        )
        support, objective = prices.members[: prices.starts[r]], at.loss[0] + at.penalty[0]
        length = _line_search(at, model, pattern, support, end_penalty, not predicted)
        copy(z, anchor)
        steps, predicted = steps + taken, False

        error = _error(at, model, weights, paper)
        work = 2 * (pattern.work[0] - work_before)
        at.waste[0] += wasted_work(work, error_before, error) if length == 1 else math.inf
        fell = at.loss[0] + at.penalty[0] < objective * (1 - ROUNDING)
        idle_steps = 0 if fell or error < ERROR_PROGRESS * error_before else idle_steps + 1
        if length == 1 and error <= tol:
            outcome = SOLVED
        elif inner_outcome == OUT_OF_ROOM:
            outcome = OUT_OF_ROOM
        elif pattern.work[0] >= SLICE_COST:
            outcome = OUT_OF_BUDGET
        elif idle_steps > MAX_IDLE_STEPS:
            outcome = STUCK
    release((anchor,))
    return r, steps, outcome


@subroutine
def _model_tolerance(error: float, tol: float) -> float:
    """Return how exactly to solve a model at this error: by FORCING, but not far beyond `tol`."""
    inner_tol = tol if tol >= FINAL_TOL else FORCING * tol
    inner_tol = inner_tol if inner_tol < MAX_FORCING * error else MAX_FORCING * error
    return inner_tol if inner_tol > FORCING * error else FORCING * error


@subroutine
def _line_search(
    at: NewtonIterate, model: Model, pattern: Pattern, support: Index, end_penalty: float,
    may_halve: bool,
) -> float:  # fmt: skip
    """Move x towards `model.x`, whose nonzeros are `support` and whose κ is `end_penalty`.

    A step is accepted if the objective rises by no more than rounding, where κ is bounded by linear
    interpolation. Only the full step is tried, unless `may_halve`. Returns the length of the step,
    which is 0 if none is accepted.
    """
    x, z, m = at.x, at.z, at.z.size
    values, end, trial = new_vector(support.size), new_vector(m), new_vector(m)
    for i in range(support.size):
        values[i] = model.x[support[i]]
    sum_rows(model.matrix, support, values, end)
    allowed, length = (at.loss[0] + at.penalty[0]) * (1 + ROUNDING), 1.0
    while True:
        for i in range(m):
            trial[i] = length * end[i] + (1 - length) * z[i]
        loss = _evaluate_loss(at, model, trial)
        penalty = length * end_penalty + (1 - length) * at.penalty[0]
        pattern.work[0] += m * (ROW_COST + 2 * x.size)
        if loss + penalty <= allowed or not length:
            break
        length = length / 2 if may_halve and length > MIN_STEP else 0.0
    for j in range(x.size):
        x[j] = length * model.x[j] + (1 - length) * x[j]
    copy(trial, z)
    at.loss[0], at.penalty[0] = loss, penalty
    release((values, end, trial))
    return length


@subroutine
def _error(at: NewtonIterate, model: Model, weights: Vector, paper: bool) -> float:
    """Write the gradient of the loss in x into `model.g`, and return the error of the iterate."""
    g = model.g
    dot_rows(model.matrix, at.gradient[: at.z.size], g)
    ratio, excess, _, _ = violation_unless_many(g, weights, 1.0, g.size)
    return error_of(at.x, g, at.loss[0], at.penalty[0], ratio, excess, 0.0, paper)


@subroutine
def _penalty(pattern: Pattern, r: int, weights: Vector) -> float:
    """Return κ of the pattern's x."""
    total, rank = 0.0, 0
    for k in range(r):
        for _ in range(pattern.size[pattern.ranked[k]]):
            total += weights[rank] * pattern.magnitude[pattern.ranked[k]]
            rank += 1
    return total


@subroutine
def _evaluate_loss(at: NewtonIterate, model: Model, z: Vector) -> float:
    """Return the loss at z, and write its intercepts and derivatives into the iterate."""
    return fit_loss(
        z, at.b, at.sample_weight, model.axes.shape[0] > 0, at.intercepts, at.gradient,
        at.curvatures, at.coupling,
    )  # fmt: skip


@subroutine
def _renew_curvatures(at: NewtonIterate, model: Model, pattern: Pattern, r: int) -> None:
    """Compute the D, C and P of `Model` from the iterate's curvatures, and make the factor anew."""
    roots, coupling, m = model.roots, model.coupling, at.b.size
    for i in range(roots.size):
        roots[i] = math.sqrt(at.curvatures[i])
    # For the classes u of one sample, C = I − wwᵀ is the square root of I − uuᵀ.
    for i in range(coupling.shape[1]):
        rest = 1.0
        for k in range(coupling.shape[0]):
            root = roots[k * m + i]
            u = coupling[k, i] = at.coupling[k * m + i] / root if root else 0.0
            rest -= u * u
        rest = rest if rest > MIN_COUPLING_SLACK else MIN_COUPLING_SLACK
        factor = 1 / math.sqrt(1 + math.sqrt(rest))
        for k in range(coupling.shape[0]):
            coupling[k, i] *= factor
    # Gram-Schmidt on the intercepts' columns times CD: P holds the axes that are finished so far.
    for k in range(model.axes.shape[0]):
        for i in range(roots.size):
            model.axes[k, i] = 0.0
    for k in range(model.axes.shape[0]):
        for i in range(roots.size):
            model.b[i] = 1.0 if k * m <= i < (k + 1) * m else 0.0
        apply_pcd(model, model.b)
        add_multiple(model.axes[k], 1 / math.sqrt(dot(model.b, model.b)), model.b)
    fill_rows(model, pattern, r)
    for k in range(r):
        append(model, pattern, k)
    at.waste[0] = 0.0


@subroutine
def _match_gradient(model: Model, y: Vector, z: Vector) -> None:
    """Set the model's b so that its gradient is Aᵀy where Ax is z."""
    roots, residual = model.roots, new_vector(z.size)
    for i in range(z.size):
        residual[i] = y[i] / roots[i] if roots[i] else 0.0
    couple(model, residual, True)
    copy(z, model.b)
    apply_pcd(model, model.b)
    add_multiple(model.b, -1.0, residual)
    release((residual,))
