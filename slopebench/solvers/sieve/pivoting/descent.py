"""Newton steps in the magnitudes of the clusters, with an exact line search across the kinks."""

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.model.jit import subroutine
from slopebench.solvers.sieve.pivoting.pattern import (
    Pattern,
    back_solve,
    dot,
    drop,
    flip,
    forward_solve,
    merge,
)

# Steps that only reorder clusters can zigzag; after this many in a row, look at the columns again.
MAX_PLAIN_STEPS = 30
# The line search ends on no kink.
NO_KINK = -1


@subroutine
def descend(p: Pattern, r: int, totals: Floats, enough: float) -> tuple[int, int, float]:
    """Minimise over the magnitudes, until a step gains less than `enough` of what all have gained.

    `totals[k]` is the sum of the first k weights. Returns the new r, the steps and the gain.
    """
    ranked, factored, size = p.ranked, p.factored, p.size
    magnitude, gradient, ridge = p.magnitude, p.gradient, p.ridge
    slopes, rates, d = np.empty(size.size), np.empty(size.size), np.empty(r)
    steps, plain, gained = 0, 0, 0.0
    while r and plain < MAX_PLAIN_STEPS:
        steps += 1
        start = 0
        for cluster in ranked[:r]:
            slopes[cluster] = gradient[cluster] + (totals[start + size[cluster]] - totals[start])
            start += size[cluster]
        for k in range(r):
            d[k] = -slopes[factored[k]]
        forward_solve(p.R, r, d)
        decrement = dot(d[:r], d[:r])
        if not decrement > enough * gained:
            break
        back_solve(p.R, r, d)
        curvature = decrement
        for k in range(r):
            rates[factored[k]] = d[k]
            curvature -= ridge[factored[k]] * d[k] ** 2
        before = r
        for k in range(r - 1, -1, -1):  # newcomers that would leave at once
            if magnitude[ranked[k]] > 0:
                break
            if rates[ranked[k]] <= 0:
                drop(p, r, ranked[k])
                r -= 1
        if r < before:
            continue
        for k in range(r):  # from here on, `slopes` holds the rate of change of the gradient
            slopes[factored[k]] = -slopes[factored[k]] - ridge[factored[k]] * d[k]
        length, kink, crossings, gain = _search(p, r, totals, rates, decrement, max(curvature, 0.0))
        gained += gain
        for k in range(r):
            cluster = factored[k]
            gradient[cluster] += length * slopes[cluster]
            if rates[cluster] != d[k]:
                flip(p, cluster)
        plain += 1
        if kink == r - 1:
            drop(p, r, ranked[kink])
        elif kink != NO_KINK:
            merge(p, r, ranked[kink], ranked[kink + 1])
        elif not crossings:
            break
        if kink != NO_KINK:
            r, plain = r - 1, 0
    return r, steps, gained


@subroutine
def _search(
    p: Pattern, r: int, totals: Floats, rates: Floats, decrement: float, curvature: float
) -> tuple[float, int, int, float]:
    """Move the magnitudes along `rates` to the minimum of the objective on that ray.

    The objective is convex and piecewise quadratic there. Its slope jumps when two clusters change
    places, or the last passes through zero; the search follows these events in order. Returns the
    length, the rank of the cluster that ends on its lower neighbour (or on zero, or NO_KINK), the
    number of kinks crossed, and the gain.
    """
    ranked, size, magnitude = p.ranked, p.size, p.magnitude
    height, rate = np.zeros(r + 1), np.zeros(r + 1)  # by rank, with zero as the last
    starts, meets = np.zeros(r + 1, np.int64), np.empty(r)
    for k in range(r):
        height[k], rate[k] = magnitude[ranked[k]], rates[ranked[k]]
        starts[k + 1] = starts[k] + size[ranked[k]]
    for k in range(r):
        meets[k] = _meeting(height[k] - height[k + 1], rate[k + 1] - rate[k])
    bits = meets.view(np.int64)  # ordered as the times are, and their minimum vectorises
    length, slope, gain, kink, crossings = 0.0, -decrement, 0.0, NO_KINK, 0
    while True:
        soonest = bits[0]
        for k in range(r):
            soonest = min(soonest, bits[k])
        k = 0
        while bits[k] != soonest:
            k += 1
        stretch = max(meets[k] - length, 0.0)
        if not slope + stretch * curvature < 0:
            stretch = -slope / curvature if curvature else 0.0
            length, gain = length + stretch, gain - slope * stretch / 2
            break
        gain -= stretch * (slope + stretch * curvature / 2)
        length, slope = length + stretch, slope + stretch * curvature
        top, middle = starts[k], starts[k + 1]
        if k == r - 1:
            slope -= 2 * rate[k] * (totals[middle] - totals[top])
        else:
            end = starts[k + 2]
            rise = (totals[top + end - middle] - totals[top]) - (totals[end] - totals[middle])
            slope += (rate[k + 1] - rate[k]) * rise
        if slope >= 0:
            kink = k
            break
        crossings += 1
        if k == r - 1:
            height[k], rate[k] = -height[k], -rate[k]
        else:
            height[k], height[k + 1] = height[k + 1], height[k]
            rate[k], rate[k + 1] = rate[k + 1], rate[k]
            ranked[k], ranked[k + 1] = ranked[k + 1], ranked[k]
            starts[k + 1] = top + size[ranked[k]]
        for i in range(max(k - 1, 0), min(k + 2, r)):
            meets[i] = _meeting(height[i] - height[i + 1], rate[i + 1] - rate[i])
    floor = 0.0
    for k in range(r - 1, -1, -1):  # rounding must not undo the order
        floor = max(floor, height[k] + length * rate[k])
        magnitude[ranked[k]], rates[ranked[k]] = floor, rate[k]
    return length, kink, crossings, gain


@subroutine
def _meeting(distance: float, speed: float) -> float:
    return abs(distance) / speed if speed > 0 else np.inf
