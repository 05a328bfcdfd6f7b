"""Newton steps in the magnitudes of the clusters, with an exact line search across the kinks."""

import math

from slopebench.model.designs.dense.row_kernels import dot
from slopebench.runtime.jit import (
    Vector,
    bits,
    exact_difference,
    new_index,
    new_vector,
    release,
    subroutine,
)
from slopebench.solvers.sieve.pivoting.pattern import (
    Model,
    Pattern,
    back_solve,
    dissolve,
    flip,
    forward_solve,
    merge,
)

# Steps that only reorder clusters can zigzag; after this many in a row, look at the columns again.
MAX_STEPS_WITHOUT_MERGE = 30
# What `_search` returns for the kink if it ends on none.
NO_KINK = -1
# A jump of the slope below this share of the sum of the weights is the rounding error of that sum.
TOTALS_ROUNDING = 1e-15
# A rank is stored in these last bits of an event's time, which only disturbs its eleventh digit.
RANK_MASK = 2**16 - 1
# Beside its two triangular solves, a step costs about 0.4 µs,
STEP_OVERHEAD = 2000
# and this much for each cluster. An event of the line search costs twice that.
CLUSTER_OVERHEAD = 100


@subroutine
def descend(
    model: Model, pattern: Pattern, r: int, totals: Vector, least_gain: float, budget: float
) -> tuple[int, int, float]:
    """Minimise over the magnitudes, until a step adds less than `least_gain` of the gain so far.

    `totals[k]` is the sum of the first k weights. Returns the new r, the steps and the gain.
    """
    ranked, factored, size = pattern.ranked, pattern.factored, pattern.size
    gradient, ridge = pattern.gradient, pattern.ridge
    slopes, rates, steps_by_place = new_vector(size.size), new_vector(size.size), new_vector(r)
    steps, unmerged, gained = 0, 0, 0.0
    while r and unmerged < MAX_STEPS_WITHOUT_MERGE and pattern.work[0] < budget:
        steps += 1
        pattern.work[0] += STEP_OVERHEAD + r * (r + CLUSTER_OVERHEAD)
        start, d = 0, steps_by_place[:r]
        for k in range(r):
            cluster = ranked[k]
            slopes[cluster] = gradient[cluster] + exact_difference(
                totals[start + size[cluster]], totals[start]
            )
            start += size[cluster]
        for k in range(r):
            d[k] = -slopes[factored[k]]
        forward_solve(pattern.R, d)
        decrement = curvature = dot(d, d)
        if not least_gain * gained < decrement < math.inf:
            break
        back_solve(pattern.R, d)
        for k in range(r):  # from here on, `slopes` holds the rate of change of the gradient
            cluster = factored[k]
            rates[cluster] = d[k]
            slopes[cluster] = -slopes[cluster] - ridge[cluster] * d[k]
            curvature -= ridge[cluster] * d[k] * d[k]
        before = k = r
        while k and pattern.magnitude[ranked[k - 1]] <= 0:  # drop new clusters that would not rise
            k -= 1
            if rates[ranked[k]] <= 0:
                dissolve(pattern, r, ranked[k], -1)
                r -= 1
        if r < before:
            continue
        length, kink, crossed, gain = _search(pattern, r, totals, rates, decrement, curvature)
        gained += gain
        for k in range(r):
            cluster = factored[k]
            gradient[cluster] += length * slopes[cluster]
            if rates[cluster] != d[k]:
                flip(model, pattern, cluster)
        unmerged += 1
        if kink == r - 1:
            dissolve(pattern, r, ranked[kink], -1)
        elif kink != NO_KINK:
            merge(model, pattern, r, ranked[kink], ranked[kink + 1])
        elif not crossed:
            break
        if kink != NO_KINK:
            r, unmerged = r - 1, 0
    release((slopes, rates, steps_by_place))
    return r, steps, gained


@subroutine
def _search(
    pattern: Pattern, r: int, totals: Vector, rates: Vector, decrement: float, curvature: float
) -> tuple[float, int, bool, float]:
    """Move the magnitudes along `rates` to the minimum of the objective on that ray.

    The objective is convex and piecewise quadratic there. Its slope jumps when two clusters change
    places, or the last passes through zero; the search follows these events in order. Returns the
    length, the rank of the cluster that ends on its lower neighbour (or on zero, or NO_KINK),
    whether a jump was crossed, and the gain.
    """
    ranked, size, magnitude = pattern.ranked, pattern.size, pattern.magnitude
    height, rate, starts = new_vector(r + 1), new_vector(r + 1), new_index(r + 1)  # by rank
    meets = new_vector(r)
    height[r] = rate[r] = 0.0  # zero ranks last
    starts[0] = 0
    for k in range(r):
        height[k] = magnitude[ranked[k]]
        rate[k] = rates[ranked[k]]
        starts[k + 1] = starts[k] + size[ranked[k]]
    k = _schedule(height, rate, meets, 0, r)
    curvature = curvature if curvature > 0 else 0.0
    length, slope, gain, kink, crossed = 0.0, -decrement, 0.0, NO_KINK, False
    while True:
        stretch = meets[k] - length if meets[k] > length else 0.0
        if not slope + stretch * curvature < 0:
            stretch = -slope / curvature if curvature else 0.0
            length += stretch
            gain -= slope * stretch / 2
            break
        gain -= stretch * (slope + stretch * curvature / 2)
        length += stretch
        slope += stretch * curvature
        top, middle = starts[k], starts[k + 1]
        if k == r - 1:
            rise = 2 * (totals[middle] - totals[top])
        else:
            end = starts[k + 2]
            rise = exact_difference(totals[top + end - middle], totals[top]) - exact_difference(
                totals[end], totals[middle]
            )
            rise = rise if rise > TOTALS_ROUNDING * totals[end] else 0.0
        slope += (rate[k + 1] - rate[k]) * rise
        if slope >= 0:
            kink = k
            break
        crossed |= rise > 0
        if k == r - 1:
            height[k] = -height[k]
            rate[k] = -rate[k]
        else:
            height[k], height[k + 1] = height[k + 1], height[k]
            rate[k], rate[k + 1] = rate[k + 1], rate[k]
            ranked[k], ranked[k + 1] = ranked[k + 1], ranked[k]
            starts[k + 1] = top + size[ranked[k]]
        k = _schedule(height, rate, meets, k - 1 if k else 0, min(k + 2, r))
        pattern.work[0] += 2 * CLUSTER_OVERHEAD
    floor = 0.0
    for k in range(r - 1, -1, -1):  # rounding must not undo the order
        reached = height[k] + length * rate[k]
        floor = magnitude[ranked[k]] = reached if reached > floor else floor
        rates[ranked[k]] = rate[k]
    release((height, rate, starts, meets))
    return length, kink, crossed, gain


@subroutine
def _schedule(height: Vector, rate: Vector, meets: Vector, first: int, last: int) -> int:
    """Find when each of some clusters meets the next. Return the rank that does so first of all."""
    for k in range(first, last):
        speed = rate[k + 1] - rate[k]
        meets[k] = abs(height[k] - height[k + 1]) / speed if speed > 0 else math.inf
    soonest = bits(math.inf) | RANK_MASK
    for k in range(meets.size):  # a time's bits are ordered as the times are, and this vectorises
        key = (bits(meets[k]) | RANK_MASK) - RANK_MASK + k
        soonest = key if key < soonest else soonest
    return soonest & RANK_MASK
