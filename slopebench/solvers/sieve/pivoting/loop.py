"""The active-set loop."""

import math

from slopebench.model.designs.dense.row_kernels import add_multiple, dot, dot_rows, sum_rows
from slopebench.model.sorted_l1 import violation_unless_many
from slopebench.runtime.jit import Vector, kernel, new_vector, release
from slopebench.solvers.sieve.pivoting.descent import descend
from slopebench.solvers.sieve.pivoting.pattern import COLUMNS, Model, Pattern, by_cluster
from slopebench.solvers.sieve.pivoting.pricing import Prices, price, revise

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
MAX_IDLE_PRICINGS = 3
# So do this many pricings after steps that claimed a gain, which the objective does not show.
MAX_DOUBTS = 20
# A pricing costs this much beside its products: once, and for each column.
PRICING_OVERHEAD, PRICE_OVERHEAD = 10_000, 50


@kernel
def find_gradient(q: Model, p: Pattern, r: int) -> None:
    """Bring y and g up to date."""
    y, roots, magnitudes = q.y, q.roots, new_vector(r)
    for k in range(r):
        magnitudes[k] = p.magnitude[p.factored[k]]
    sum_rows(p.W, p.factored[:r], magnitudes, y)
    add_multiple(y, -1.0, q.b)
    if q.form[0] == COLUMNS:
        weighted = new_vector(roots.size)
        for i in range(roots.size):
            weighted[i] = roots[i] * y[i]
        dot_rows(q.lines, weighted if roots.size else y, q.g)
        p.work[0] += q.g.size * y.size
        release((weighted,))
    p.work[0] += r * y.size + PRICING_OVERHEAD + PRICE_OVERHEAD * q.g.size
    release((magnitudes,))


@kernel
def pivot(
    q: Model,
    p: Pattern,
    prices: Prices,
    r: int,
    rows: int,
    weights: Vector,
    tol: float,
    dual_tol: float,
    budget: float,
) -> tuple[int, int, int, float]:
    """Minimise the model plus κ(x), from the pattern, at which `q.g` must be the gradient.

    Stops when no optimality condition fails by more than `tol` of its weights and the gradient is
    within `dual_tol` of the dual ball; or `p.work` passes `budget`; or the pattern has no room for
    more clusters. A has `rows` rows. Returns r, the number of Newton steps, which of these it was,
    and κ(x).
    """
    g, x, n, cluster, room = q.g, q.x, q.x.size, p.cluster, p.ranked.size
    totals = new_vector(n + 1)
    totals[0] = 0.0
    for j in range(n):
        totals[j + 1] = totals[j] + weights[j]
    steps, idle, doubts, least, lowest = 0, 0, 0, math.inf, math.inf
    while True:
        by_cluster(p, r, g, p.gradient)
        r, taken, gain = descend(q, p, r, totals, 0.0 if idle else ENOUGH, budget)
        steps += taken
        if taken:
            find_gradient(q, p, r)
        violation, candidates = price(p, r, g, weights, totals, prices)
        for j in range(n):
            x[j] = p.sign[j] * p.magnitude[cluster[j]] if cluster[j] >= 0 else 0.0
        penalty = 0.0
        for k in range(r):
            share = totals[prices.starts[k + 1]] - totals[prices.starts[k]]
            penalty += p.magnitude[p.ranked[k]] * share
        objective = penalty
        if taken:
            objective += dot(q.y, q.y) / 2 if q.form[0] == COLUMNS else 0.0
            value = objective if q.form[0] == COLUMNS else penalty + (dot(x, g) - dot(x, q.b)) / 2
            doubts = 0 if value < lowest or violation < least / 2 else doubts + 1
            lowest = value if value < lowest else lowest
        idle = 0 if gain > ROUNDING * objective or violation < least / 2 else idle + 1
        least = violation if violation < least else least
        most = min(CHANGES, rows - r) if rows - r > CHANGES_WHEN_FULL else CHANGES_WHEN_FULL
        most = min(1 if idle else most, room - r)
        if violation <= tol and violation_unless_many(g, weights, 1.0, g.size)[0] <= 1 + dual_tol:
            outcome = SOLVED
        elif not p.work[0] < budget:
            outcome = OUT_OF_BUDGET
        elif idle > MAX_IDLE_PRICINGS or doubts > MAX_DOUBTS:
            outcome = STUCK
        elif most < 1 and r < n:
            outcome = OUT_OF_ROOM
        else:
            r = revise(q, p, r, prices, candidates, most)
            continue
        break
    release((totals,))
    return r, steps, outcome, penalty
