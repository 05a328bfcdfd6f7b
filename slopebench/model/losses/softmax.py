"""The kernels of the multinomial loss. Their matrices have a row for each class."""

import math

from slopebench.model.designs.dense.lines import dot
from slopebench.model.jit import (
    Matrix,
    Vector,
    exact_difference,
    kernel,
    new_vector,
    release,
    subroutine,
)
from slopebench.model.losses.elementary import exp_in_place, log_in_place

# Newton's method needs a handful of steps for the intercepts, and one for each unit that separated
# classes move them.
MAX_STEPS = 1000
# The error after a Newton step this short is below rounding.
LAST_STEP = 1e-7
# A change of the intercepts up to this multiplies the odds, which spares their exponentials.
MAX_SHIFT = 20.0
# On separable data curvatures vanish. This much more probability keeps a Newton step in range.
MIN_PROBABILITY = 1e-12


@subroutine
def _exponentials(Z: Matrix, c: Vector, top: Vector, E: Matrix) -> None:
    """E = exp(Z + c − top), where `top` makes the largest 1. A class beyond Z's has z = 0."""
    for k in range(c.size):
        for i in range(top.size):
            eta = E[k, i] = (Z[k, i] if k < Z.shape[0] else 0.0) + c[k]
            top[i] = top[i] if k and top[i] > eta else eta
    for k in range(c.size):
        for i in range(top.size):
            E[k, i] -= top[i]
        exp_in_place(E[k])


@subroutine
def _split(E: Matrix, shift: Vector, b: Vector, own: Vector, others: Vector) -> None:
    """Of each row's shifted exponentials, that of its own class and the sum of the others."""
    for i in range(b.size):
        own[i] = others[i] = 0.0
    for k in range(shift.size):
        factor, line = math.exp(shift[k]), E[k]
        for i in range(b.size):
            entry = factor * line[i]
            own[i] += entry if b[i] == k else 0.0
            others[i] += 0.0 if b[i] == k else entry


@subroutine
def _solve_laplacian(links: Vector, v: Vector) -> None:
    """v ← L⁻¹v with its last entry at 0, for the Laplacian whose weights are above the diagonal.

    Each pivot is a sum of weights, so nothing cancels, however weakly the classes are linked.
    """
    count = v.size
    for k in range(count - 1):
        row, pivot = links[k * count :], 1e-300
        for j in range(k + 1, count):
            pivot += row[j]
        row[k] = pivot
        for j in range(k + 1, count):
            v[j] += row[j] / pivot * v[k]
            for i in range(j + 1, count):
                links[j * count + i] += row[j] / pivot * row[i]
    v[count - 1] = 0.0
    for k in range(count - 2, -1, -1):
        row = links[k * count :]
        v[k] = (v[k] + dot(v[k + 1 :], row[k + 1 :])) / row[k]


@subroutine
def _newton_step(
    E: Matrix, b: Vector, roots: Vector, shift: Vector, own: Vector, others: Vector, Q: Matrix
) -> float:
    """Move `shift` towards the best intercepts. Returns the range of the undamped step."""
    count, low, high = shift.size, 0.0, 0.0
    links, step = new_vector(count * count), new_vector(count)
    _split(E, shift, b, own, others)
    for i in range(b.size):
        own[i] = roots[i] / (own[i] + others[i])
    for k in range(count):
        factor, line, target, pull = math.exp(shift[k]), E[k], Q[k], 0.0
        for i in range(b.size):
            entry = target[i] = factor * line[i] * own[i]
            pull += roots[i] * (others[i] * own[i] if b[i] == k else -entry)
        step[k] = pull
        for j in range(k):
            links[j * count + k] = dot(target, Q[j])
    _solve_laplacian(links, step)
    for k in range(count):
        low, high = step[k] if step[k] < low else low, high if step[k] <= high else step[k]
    span = high - low
    # This damping always lowers the loss, as its curvature changes by no more than exp(span).
    damping = math.log(1 + span) / span if span > 0.01 else 1.0
    for k in range(count):
        shift[k] += damping * step[k]
    release((links, step))
    return span


@kernel
def fit(
    Z: Matrix,
    b: Vector,
    roots: Vector,
    has_intercept: bool,
    c: Vector,
    Y: Matrix,
    D: Matrix,
    C: Matrix,
) -> tuple[float, float]:
    """The loss and 0, with its gradient in Y. Its curvature is diag(D) − CCᵀ.

    `roots` are those of the sample weights. `c` goes from a guess to the best intercepts.
    """
    count, m, span = c.size, b.size, 0.0
    top, own, others, shift = new_vector(m), new_vector(m), new_vector(m), new_vector(count)
    stale = True
    for _ in range(MAX_STEPS):
        if stale:
            _exponentials(Z, c, top, D)
            for k in range(count):
                shift[k] = 0.0
        span = _newton_step(D, b, roots, shift, own, others, Y) if has_intercept else 0.0
        stale = dot(shift, shift) > MAX_SHIFT * MAX_SHIFT
        for k in range(count if stale else 0):
            c[k] += shift[k]
        if not (span >= LAST_STEP or stale):
            break
    _split(D, shift, b, own, others)
    for k in range(count):
        factor = math.exp(shift[k])
        c[k] += shift[k]
        for i in range(m):
            total, share = own[i] + others[i], roots[i] * roots[i]
            p = factor * D[k, i] / total
            Y[k, i] = share * (-others[i] / total if b[i] == k else p)
            D[k, i], C[k, i] = share * (p + MIN_PROBABILITY), roots[i] * p
    value = 0.0
    for i in range(m):  # the exponential of a class that is far behind was held back
        k = int(b[i])
        behind = top[i] - (Z[k, i] if k < Z.shape[0] else 0.0) - c[k]
        top[i] = behind if behind > 100 else 0.0
        others[i] = exact_difference(others[i], 1.0) if behind > 100 else others[i] / own[i]
    log_in_place(others, 1.0)
    for i in range(m):
        value += roots[i] * roots[i] * (others[i] + top[i])
    release((top, own, others, shift))
    for k in range(count if not span < LAST_STEP else 0):  # so that the next call starts afresh
        c[k] = 0.0
    return value if span < LAST_STEP else math.nan, 0.0


@kernel
def entropy(Y: Matrix, count: int, b: Vector, roots: Vector, shrink: float) -> float:
    """Σ sᵢ H(qᵢ), for the probabilities q that the shrunk gradient stands for."""
    m, total = b.size, 0.0
    q, logs, wrong, last = new_vector(m), new_vector(m), new_vector(m), new_vector(m)
    for i in range(m):
        wrong[i] = last[i] = 0.0
    for k in range(count):
        for i in range(m):
            y = Y[k, i] if k < Y.shape[0] else last[i]
            last[i] -= y
            p = shrink * y / (roots[i] * roots[i])
            p = q[i] = logs[i] = p if p > 0 and b[i] != k else 0.0  # no weight gives NaN, and so 0
            wrong[i] += p
        log_in_place(logs, 0.0)
        for i in range(m):
            total -= roots[i] * roots[i] * (q[i] * logs[i])
    for i in range(m):
        wrong[i] = wrong[i] if wrong[i] < 1 else 0.0
        logs[i] = -wrong[i]
    log_in_place(logs, 1.0)
    for i in range(m):
        total -= roots[i] * roots[i] * (exact_difference(1.0, wrong[i]) * logs[i])
    release((q, logs, wrong, last))
    return total
