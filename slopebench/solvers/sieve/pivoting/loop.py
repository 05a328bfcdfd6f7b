"""The active-set loop, which alternates `descend` and `price`."""

import math

from slopebench.model.designs.dense.row_kernels import add_multiple, copy, dot, dot_rows, sum_rows
from slopebench.model.sorted_l1 import violation_unless_many
from slopebench.runtime.jit import Vector, kernel, new_vector, release
from slopebench.solvers.sieve.pivoting.descent import descend
from slopebench.solvers.sieve.pivoting.pattern import COLUMNS, Model, Pattern, by_cluster, couple
from slopebench.solvers.sieve.pivoting.pricing import Prices, price, revise

# The outcomes of `pivot`.
SOLVED, STUCK, OUT_OF_BUDGET, OUT_OF_ROOM = range(4)

# More changes after one pricing would save pricings, but more of them would be undone at once.
CHANGES_PER_PRICING = 16
# Price again once a Newton step would add less than this share to the gain since the last pricing.
LEAST_GAIN = 0.02
# A gain below this share of the objective is rounding error.
GAIN_ROUNDING = 1e-15
# After a pricing that gained nothing, changes are made singly, which must gain something unless
# rounding prevents it. The method is stuck after this many such pricings.
MAX_IDLE_PRICINGS = 3
# It is also stuck after this many whose steps predicted a gain that the objective did not show.
MAX_FALSE_GAINS = 20
# Beside its products, a pricing costs about 2 µs,
PRICING_OVERHEAD = 10_000
# and this much for each coefficient.
PRICING_COLUMN_COST = 50


@kernel
def find_gradient(model: Model, pattern: Pattern, r: int) -> None:
    """Compute the model's y and g at the pattern's x."""
    y, roots, magnitudes = model.y, model.roots, new_vector(r)
    for k in range(r):
        magnitudes[k] = pattern.magnitude[pattern.factored[k]]
    sum_rows(pattern.W, pattern.factored[:r], magnitudes, y)
    add_multiple(y, -1.0, model.b)
    if model.form[0] == COLUMNS:
        weighted = new_vector(roots.size)
        copy(y[: roots.size], weighted)
        couple(model, weighted, False)
        for i in range(roots.size):
            weighted[i] *= roots[i]
        dot_rows(model.matrix, weighted if roots.size else y, model.g)
        pattern.work[0] += model.g.size * y.size
        release((weighted,))
    pattern.work[0] += r * y.size + PRICING_OVERHEAD + PRICING_COLUMN_COST * model.g.size
    release((magnitudes,))


@kernel
def pivot(
    model: Model,
    pattern: Pattern,
    prices: Prices,
    r: int,
    weights: Vector,
    tol: float,
    dual_tol: float,
    budget: float,
) -> tuple[int, int, int, float]:
    """Minimise the model plus κ(x) from the pattern's x. `model.g` must be the gradient there.

    It is SOLVED when no optimality condition fails by more than `tol` of its weights, and the
    gradient is within `dual_tol` of the dual ball. It also stops when `pattern.work` passes
    `budget`, or there is no room for more clusters. Returns r, the steps, the outcome, and κ(x).
    """
    g, x, n, cluster, room = model.g, model.x, model.x.size, pattern.cluster, pattern.ranked.size
    magnitude, sign, totals = pattern.magnitude, pattern.sign, new_vector(weights.size + 1)
    totals[0] = 0.0
    for j in range(weights.size):
        totals[j + 1] = totals[j] + weights[j]
    steps, idle, false_gains, least, lowest = 0, 0, 0, math.inf, math.inf
    while True:
        by_cluster(pattern, r, g, pattern.gradient)
        r, taken, gain = descend(model, pattern, r, totals, 0.0 if idle else LEAST_GAIN, budget)
        steps += taken
        if taken:
            find_gradient(model, pattern, r)
        violation, blocks = price(model, pattern, r, weights, totals, prices)
        for j in range(n):
            x[j] = math.copysign(magnitude[cluster[j]], sign[j]) if cluster[j] >= 0 else 0.0
        penalty, top = 0.0, 0
        for k in range(r):
            size = pattern.size[pattern.ranked[k]]
            penalty += pattern.magnitude[pattern.ranked[k]] * (totals[top + size] - totals[top])
            top += size
        objective = penalty
        if taken:
            if model.form[0] == COLUMNS:
                objective = value = penalty + dot(model.y, model.y) / 2
            else:  # the loss is known only up to a constant
                value = penalty + (dot(x, g) - dot(x, model.b)) / 2
            false_gains = 0 if value < lowest or violation < least / 2 else false_gains + 1
            lowest = value if value < lowest else lowest
        idle = 0 if gain > GAIN_ROUNDING * objective or violation < least / 2 else idle + 1
        least = violation if violation < least else least
        most = min(1 if idle else CHANGES_PER_PRICING, room - r)
        if violation <= tol and violation_unless_many(g, weights, 1.0, g.size)[0] <= 1 + dual_tol:
            outcome = SOLVED
        elif not pattern.work[0] < budget:
            outcome = OUT_OF_BUDGET
        elif idle > MAX_IDLE_PRICINGS or false_gains > MAX_FALSE_GAINS:
            outcome = STUCK
        elif most < 1 and r < n:
            outcome = OUT_OF_ROOM
        else:
            r = revise(model, pattern, r, prices, blocks, most)
            continue
        break
    release((totals,))
    return r, steps, outcome, penalty
