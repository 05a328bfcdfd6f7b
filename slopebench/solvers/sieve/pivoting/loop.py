"""The active-set loop."""

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.dense import dot_lines, sum_lines
from slopebench.model.jit import INDEX, INT, MATRIX, REAL, VECTOR, kernel, subroutine
from slopebench.model.sorted_l1 import dual_violation, find_clusters
from slopebench.solvers.sieve.pivoting.descent import descend
from slopebench.solvers.sieve.pivoting.pattern import Pattern, append, dot, empty_pattern
from slopebench.solvers.sieve.pivoting.pricing import enter, price, release

# How `pivot` ends.
SOLVED, STUCK, OUT_OF_BUDGET, OUT_OF_ROOM = range(4)

# Changes made after one pricing. More save pricings, but more of them are undone at once.
CHANGES = 16
# Once there are as many clusters as rows, each newcomer must push another out: make fewer.
CHANGES_WHEN_FULL = 4
# Price again once a Newton step would add less than this share to the gain since the last pricing.
ENOUGH = 0.02
# A gain below this share of the objective is rounding.
ROUNDING = 1e-15
# After a pricing that brought nothing, changes are made singly, which must bring something unless
# rounding prevents it. This many such tries end the method.
PATIENCE = 3
# Pricing one column costs this much beside its product with y.
PRICE_OVERHEAD = 50


@subroutine
def _residual(p: Pattern, r: int, b: Floats, y: Floats) -> None:
    """y ← Ax − b."""
    magnitudes = np.empty(r)
    for k in range(r):
        magnitudes[k] = p.magnitude[p.factored[k]]
    sum_lines(p.W, p.factored[:r], magnitudes, 0, y.size, y)
    for i in range(y.size):
        y[i] -= b[i]


@kernel(MATRIX, VECTOR, VECTOR, INDEX, VECTOR, INDEX, REAL, REAL, REAL, INT)
def pivot(
    lines: Floats,
    b: Floats,
    weights: Floats,
    support: Indices,
    values: Floats,
    starts: Indices,
    tol: float,
    dual_tol: float,
    budget: float,
    room: int,
) -> tuple[tuple[Indices, Floats, Indices], int, int]:
    """Minimise ½‖Ax − b‖² + κ(x), where the rows of `lines` are the columns of A.

    Starts from the given clusters, and stops when no optimality condition fails by more than `tol`
    of its weights and the gradient is within `dual_tol` of the dual ball; or the cost passes
    `budget`; or more than `room` clusters are needed. Returns the clusters, the number of Newton
    steps, and which of these it was.
    """
    n, m = lines.shape
    totals = np.zeros(n + 1)
    for j in range(n):
        totals[j + 1] = totals[j] + weights[j]
    p, r = empty_pattern(n, m, room), starts.size - 1
    y, g = np.empty(m), np.empty(n)
    for i in range(support.size):
        p.sign[support[i]] = np.sign(values[i])
    for k in range(r):
        p.ranked[k] = enter(p, k, support[starts[k] : starts[k + 1]], abs(values[starts[k]]), lines)
    _residual(p, r, b, y)
    for k in range(r):
        append(p, k, y)

    steps, spent, idle, least = 0, 0.0, 0, np.inf
    while True:
        r, taken, gain = descend(p, r, totals, 0.0 if idle else ENOUGH)
        steps += taken
        _residual(p, r, b, y)
        dot_lines(lines, y, 0, n, g)
        for cluster in p.factored[:r]:
            p.gradient[cluster] = dot(p.W[cluster], y)
        prices = price(p, r, g, weights, totals)
        objective = dot(y, y) / 2
        for k in range(r):
            share = totals[prices.starts[k + 1]] - totals[prices.starts[k]]
            objective += p.magnitude[p.ranked[k]] * share
        idle = 0 if gain > ROUNDING * objective or prices.violation < least / 2 else idle + 1
        least = min(least, prices.violation)
        most = min(1 if idle else CHANGES, max(CHANGES_WHEN_FULL, m - r), room - r)
        if prices.violation <= tol and dual_violation(g, weights, 1.0)[0] <= 1 + dual_tol:
            outcome = SOLVED
        elif idle > PATIENCE:
            outcome = STUCK
        elif spent > budget:
            outcome = OUT_OF_BUDGET
        elif most < 1 and r < n:
            outcome = OUT_OF_ROOM
        else:
            before, r = r, release(p, r, prices, lines, y, most)
            changes = r - before
            spent += n * (m + PRICE_OVERHEAD) + (changes + 2) * r * m + (2 * taken + changes) * r**2
            continue
        break

    x = np.zeros(n)
    for j in range(n):
        if p.cluster[j] >= 0:
            x[j] = p.sign[j] * p.magnitude[p.cluster[j]]
    return find_clusters(x), steps, outcome
