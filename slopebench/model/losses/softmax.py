"""The kernels of the multinomial loss.

A vector for several classes holds one class after another. z has the predictions, c the intercepts
and b each sample's true class. If z has one class fewer than c, the last class is the reference,
and its predictions are zero.
"""

import math

from slopebench.model.designs.dense.row_kernels import add_multiple, dot
from slopebench.model.losses.elementary import exp_in_place, log_in_place
from slopebench.runtime.jit import (
    Matrix,
    Vector,
    exact_difference,
    kernel,
    new_vector,
    release,
    subroutine,
)

# Newton's method usually finds the intercepts in a handful of steps. If classes are separated, it
# may move them by only about one unit in each step, which takes many more.
MAX_INTERCEPT_STEPS = 1000
# Newton's method converges quadratically, so after a step this short the error is near rounding.
STEP_TOLERANCE = 1e-7
# A change of the intercepts up to this norm is applied by multiplying each class's exponentials by
# a factor. After a larger one, the exponentials are computed again.
MAX_SHIFT = 20.0
# On separable data the curvatures vanish, and a Newton step would be unbounded. So this is added to
# each probability on the Hessian's diagonal.
MIN_PROBABILITY = 1e-12


@subroutine
def _exponentials(z: Vector, c: Vector, max_eta: Vector, e: Vector) -> None:
    """Set `max_eta` to each sample's largest z + c, and e = exp(z + c − max_eta)."""
    m = max_eta.size
    for k in range(c.size):
        row, predictions, intercept = e[k * m :], z[k * m :], c[k]
        for i in range(m):
            eta = row[i] = (predictions[i] if predictions.size else 0.0) + intercept
            max_eta[i] = max_eta[i] if k and max_eta[i] > eta else eta
    for k in range(c.size):
        add_multiple(e[k * m : (k + 1) * m], -1.0, max_eta)
    exp_in_place(e)


@subroutine
def _split_by_true_class(
    e: Vector, shift: Vector, b: Vector, true_class: Vector, others: Vector
) -> None:
    """Write each sample's e·exp(shift) for its true class, and the sum over the other classes.

    Keeping the two apart gives 1 − p without cancellation where the probability p is near 1.
    """
    for i in range(b.size):
        true_class[i] = others[i] = 0.0
    for k in range(shift.size):
        factor, row = math.exp(shift[k]), e[k * b.size :]
        for i in range(b.size):
            entry = factor * row[i]
            true_class[i] += entry if b[i] == k else 0.0
            others[i] += 0.0 if b[i] == k else entry


@subroutine
def _solve_laplacian(edges: Vector, v: Vector) -> None:
    """Solve Lx = v in place with the last entry of x fixed at 0, for a graph Laplacian L.

    The intercepts' Hessian is such a matrix. `edges` is a flat square matrix with the edge weights
    above its diagonal, and is overwritten. Each pivot of the Gaussian elimination is computed as a
    sum of weights, so nothing cancels, however weakly the classes are linked.
    """
    count = v.size
    for k in range(count - 1):
        row, pivot = edges[k * count :], 1e-300
        for j in range(k + 1, count):
            pivot += row[j]
        row[k] = pivot
        for j in range(k + 1, count):
            v[j] += row[j] / pivot * v[k]
            for i in range(j + 1, count):
                edges[j * count + i] += row[j] / pivot * row[i]
    v[count - 1] = 0.0
    for k in range(count - 2, -1, -1):
        row = edges[k * count :]
        v[k] = (v[k] + dot(v[k + 1 :], row[k + 1 :])) / row[k]


@subroutine
def _newton_step(
    e: Vector,
    b: Vector,
    root_weights: Vector,
    shift: Vector,
    true_class: Vector,
    others: Vector,
    scratch: Vector,
) -> float:
    """Add a damped Newton step for the intercepts to `shift`.

    Returns the span of the undamped step: its largest entry less its smallest. e holds the
    exponentials without the shift. `true_class`, `others` and `scratch` are overwritten.
    """
    count, m, low, high = shift.size, b.size, 0.0, 0.0
    edges, step = new_vector(count * count), new_vector(count)
    _split_by_true_class(e, shift, b, true_class, others)
    # From here on, `true_class` holds the factor that turns an exponential into √weight · p.
    for i in range(b.size):
        true_class[i] = root_weights[i] / (true_class[i] + others[i])
    for k in range(count):
        row, target = e[k * m :], scratch[k * m : (k + 1) * m]
        factor, descent = math.exp(shift[k]), 0.0
        for i in range(b.size):
            entry = target[i] = factor * row[i] * true_class[i]
            descent += root_weights[i] * (others[i] * true_class[i] if b[i] == k else -entry)
        step[k] = descent
        for j in range(k):
            edges[j * count + k] = dot(target, scratch[j * m :])
    _solve_laplacian(edges, step)
    for k in range(count):
        low, high = step[k] if step[k] < low else low, high if step[k] <= high else step[k]
    span = high - low
    # This damping always lowers the loss, as its curvature changes by no more than exp(span).
    damping = math.log(1 + span) / span if span > 0.01 else 1.0
    for k in range(count):
        shift[k] += damping * step[k]
    release((edges, step))
    return span


@kernel
def fit(
    z: Vector,
    b: Vector,
    sample_weight: Vector,
    has_intercept: bool,
    c: Vector,
    y: Vector,
    diagonal: Vector,
    coupling: Vector,
) -> float:
    """Return the loss, and write its derivatives for all classes. See `Loss.compiled`.

    The loss is NaN if the best intercepts were not found.
    """
    count, m, span = c.size, b.size, 0.0
    max_eta, true_class, others = new_vector(m), new_vector(m), new_vector(m)
    shift, root_weights, e = new_vector(count), new_vector(m), diagonal
    for i in range(m):
        root_weights[i] = math.sqrt(sample_weight[i])
    stale = True
    for _ in range(MAX_INTERCEPT_STEPS):
        if stale:
            _exponentials(z, c, max_eta, e)
            for k in range(count):
                shift[k] = 0.0
        span = (
            _newton_step(e, b, root_weights, shift, true_class, others, y) if has_intercept else 0.0
        )
        stale = dot(shift, shift) > MAX_SHIFT * MAX_SHIFT
        for k in range(count if stale else 0):
            c[k] += shift[k]
        if not (span >= STEP_TOLERANCE or stale):
            break
    _split_by_true_class(e, shift, b, true_class, others)
    for k in range(count):
        factor = math.exp(shift[k])
        c[k] += shift[k]
        of_y, of_diagonal, of_coupling = y[k * m :], diagonal[k * m :], coupling[k * m :]
        for i in range(m):
            total, weight = true_class[i] + others[i], sample_weight[i]
            p = factor * of_diagonal[i] / total  # until now it holds the exponential
            of_y[i] = weight * (-others[i] / total if b[i] == k else p)
            of_diagonal[i], of_coupling[i] = weight * (p + MIN_PROBABILITY), root_weights[i] * p
    value = 0.0
    # A sample's loss is log(1 + others / true_class). If the true class is far behind the best, its
    # exponential may have been clipped, so the loss is computed as behind + log(others) instead.
    for i in range(m):
        k = int(b[i])
        behind = max_eta[i] - (z[k * m + i] if k * m < z.size else 0.0) - c[k]
        max_eta[i] = behind if behind > 100 else 0.0
        others[i] = exact_difference(others[i], 1.0) if behind > 100 else others[i] / true_class[i]
    log_in_place(others, 1.0)
    for i in range(m):
        value += sample_weight[i] * (others[i] + max_eta[i])
    release((max_eta, true_class, others, shift, root_weights))
    # After a failure, reset the intercepts, so that the next call does not start from them.
    for k in range(count if not span < STEP_TOLERANCE else 0):
        c[k] = 0.0
    return value if span < STEP_TOLERANCE else math.nan


@kernel
def entropy(Y: Matrix, count: int, b: Vector, root_weights: Vector, shrink: float) -> float:
    """Return the dual objective Σ sᵢ H(qᵢ), where H is the entropy and s are the sample weights.

    For a class that is not sample i's true one, qᵢ is shrink · Y[:, i] / sᵢ. The true class has the
    remaining probability. A reference class's gradient is minus the sum of the others.
    """
    m, total = b.size, 0.0
    q, logs, wrong, last = new_vector(m), new_vector(m), new_vector(m), new_vector(m)
    for i in range(m):
        wrong[i] = last[i] = 0.0
    for k in range(count):
        for i in range(m):
            y = Y[k, i] if k < Y.shape[0] else last[i]
            last[i] -= y
            # A sample of weight 0 gives NaN, which fails the comparison and so becomes 0.
            p = shrink * y / (root_weights[i] * root_weights[i])
            p = q[i] = logs[i] = p if p > 0 and b[i] != k else 0.0
            wrong[i] += p
        log_in_place(logs, 0.0)
        for i in range(m):
            total -= root_weights[i] * root_weights[i] * (q[i] * logs[i])
    for i in range(m):
        wrong[i] = wrong[i] if wrong[i] < 1 else 0.0
        logs[i] = -wrong[i]
    log_in_place(logs, 1.0)
    for i in range(m):
        total -= root_weights[i] * root_weights[i] * (exact_difference(1.0, wrong[i]) * logs[i])
    release((q, logs, wrong, last))
    return total
