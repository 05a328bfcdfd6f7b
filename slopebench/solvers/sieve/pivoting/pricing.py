"""Find where the optimality conditions fail, and change the pattern there.

x is optimal if the pulls on each cluster add up to its weights, and no leading part of a cluster,
or of the zeros, is pulled harder than its own weights. A member's *excess* is its pull less its
weight. `totals[k]` is the sum of the first k weights.
"""

import math
from typing import NamedTuple

from slopebench.model.designs.dense.row_kernels import add_multiple, sum_rows
from slopebench.model.sorted_l1 import cutoff, pool_blocks
from slopebench.model.sorting import sort_falling, sorted_above
from slopebench.runtime.jit import (
    Index,
    Vector,
    exact_difference,
    new_index,
    new_vector,
    release,
    subroutine,
)
from slopebench.solvers.sieve.pivoting.pattern import Model, Pattern, append, apply_pcd, remove

# A change that would gain less than this share of the best one waits, as it is likely to be undone.
WORTHWHILE = 0.2


class Prices(NamedTuple):
    """What the gradient says about each cluster, in the order of their ranks, and the zeros."""

    members: Index  # the coefficients cluster by cluster, the most pulled first, then the zeros
    starts: Index  # where each cluster begins in `members`
    cuts: Index  # where in `members` it would best be split
    scores: Vector  # the estimated gain of each cluster's split, then of each entering block
    entering: Index  # the zeros that should enter, in blocks of those that enter together
    blocks: Index  # where each block begins in `entering`


@subroutine
def price(
    model: Model, pattern: Pattern, r: int, weights: Vector, totals: Vector, prices: Prices
) -> tuple[float, int]:
    """Fill in `prices`, and return the largest failure of a condition and the number of blocks.

    A failure is measured relative to the sum of the weights up to its rank.
    """
    g, n = model.g, model.g.size
    cluster, sign, ranked = pattern.cluster, pattern.sign, pattern.ranked
    members, starts, cuts, scores = prices.members, prices.starts, prices.cuts, prices.scores
    pull, ends, multiplicities = new_vector(n), new_index(ranked.size + 1), model.multiplicities
    bundled = weights.size > n
    # Sort the coefficients by cluster. Cluster c is counted in ends[c + 1], and zero in ends[0].
    ends[0] = starts[0] = 0
    for k in range(r):
        ends[ranked[k] + 1] = 0 if bundled else pattern.size[ranked[k]]
    for j in range(n if bundled else 0):
        ends[cluster[j] + 1] += 1
    for k in range(r):
        starts[k + 1] = starts[k] + ends[ranked[k] + 1]
        ends[ranked[k] + 1] = starts[k]
    count = ends[0] = starts[r]
    for j in range(n):
        at = ends[cluster[j] + 1]
        ends[cluster[j] + 1] = at + 1
        members[at] = j
        pull[at] = g[j] if cluster[j] >= 0 and sign[j] < 0 else -g[j]

    violation, top = 0.0, 0  # `top` is the rank of the cluster's first weight
    for k in range(r):
        start, stop, size = starts[k], starts[k + 1], pattern.size[ranked[k]]
        total, least = exact_difference(totals[top], totals[top + size]), pull[start]
        i, scores[k] = start, 0.0
        while i < stop:  # a `for` would be vectorised, which is slower on short clusters
            total += pull[i] * multiplicities[members[i]]
            least = pull[i] if pull[i] < least else least
            i += 1
        failure = abs(total) / totals[top + size]
        if stop - start > 1:
            for i in range(start, stop):
                pull[i] = abs(pull[i] - least)  # the sort needs nonnegative keys
            sort_falling(pull[start:stop], members[start:stop])
            mean, excess, worst, at, cut = total / size, 0.0, 0.0, top, top
            for i in range(start, stop - 1):
                j, before = members[i], at
                at += multiplicities[j]
                excess -= g[j] * sign[j] + mean * multiplicities[j]
                excess -= exact_difference(totals[at], totals[before])
                if excess > worst:
                    worst, cuts[k], cut = excess, i + 1, at
            if worst:
                failure = worst / totals[cut] if worst > failure * totals[cut] else failure
                scores[k] = worst * math.sqrt(1 / (cut - top) + 1 / (top + size - cut))
        violation = failure if failure > violation else violation
        top += size

    # Pool the zeros' excesses into blocks whose means fall, as the prox does.
    zeros, entering, blocks = pull[count:], prices.entering, 0
    if zeros.size:
        threshold = weights[weights.size - 1] if bundled else cutoff(zeros, weights[top:], 1.0)[0]
        sums, sizes, excess = new_vector(zeros.size + 1), new_vector(zeros.size), 0.0
        candidates = sorted_above(zeros, threshold, sums, entering)
        for i in range(candidates):
            j = entering[i] = members[count + entering[i]]
            size = sizes[i] = multiplicities[j]
            sums[i] = sums[i] * size - exact_difference(totals[top + size], totals[top])
            top, excess = top + size, excess + sums[i]
            violation = excess / totals[top] if excess > violation * totals[top] else violation
        blocks = pool_blocks(sums[:candidates], sizes, prices.blocks)
        for k in range(blocks):  # blocks enter in order, so none scores more than the one before
            scores[r + k] = sums[k] / sizes[k] * math.sqrt(sizes[0])
        release((sums, sizes))
    release((pull, ends))
    return violation, blocks


@subroutine
def revise(model: Model, pattern: Pattern, r: int, prices: Prices, blocks: int, most: int) -> int:
    """Make the `most` best splits and entries that are worthwhile. Return the new r."""
    starts, old_r, count = prices.starts, r, r + min(blocks, most)
    scores, choices, chosen = prices.scores[:count], new_index(count), new_index(count)
    for k in range(count):
        choices[k] = k
    sort_falling(scores, choices)
    for i in range(count):
        chosen[choices[i]] = i < most and scores[i] > WORTHWHILE * scores[0]
    for k in range(count - old_r):
        if chosen[old_r + k]:
            block = prices.entering[prices.blocks[k] : prices.blocks[k + 1]]
            for i in range(block.size):
                j = block[i]
                pattern.sign[j] = math.copysign(model.multiplicities[j], -model.g[j])
            pattern.ranked[r] = _new_cluster(model, pattern, r, block, 0.0)
            append(model, pattern, r)
            r += 1
    for k in range(old_r - 1, -1, -1):
        if chosen[k]:
            members = prices.members[starts[k] : starts[k + 1]]
            _split(model, pattern, r, k, members, prices.cuts[k] - starts[k])
            r += 1
    release((choices, chosen))
    return r


@subroutine
def _new_cluster(model: Model, pattern: Pattern, r: int, members: Index, magnitude: float) -> int:
    """Put these members, whose signs are set, in the unused cluster `factored[r]`. Return it."""
    new, signs = pattern.factored[r], new_vector(members.size)
    pattern.size[new], pattern.magnitude[new] = 0, magnitude
    for i in range(members.size):
        pattern.cluster[members[i]] = new
        pattern.size[new] += model.multiplicities[members[i]]
        signs[i] = pattern.sign[members[i]]
    row = pattern.W[new][: model.y.size]
    sum_rows(model.matrix, members, signs, row)
    apply_pcd(model, row)
    pattern.work[0] += members.size * row.size
    release((signs,))
    return new


@subroutine
def _split(model: Model, pattern: Pattern, r: int, rank: int, members: Index, cut: int) -> None:
    """Split a cluster in two. Only the smaller part is summed, and then taken from the whole."""
    ranked = pattern.ranked
    old, upper = ranked[rank], 2 * cut <= members.size
    smaller = members[:cut] if upper else members[cut:]
    new = _new_cluster(model, pattern, r, smaller, pattern.magnitude[old])
    pattern.size[old] -= pattern.size[new]
    add_multiple(pattern.W[old][: model.y.size], -1.0, pattern.W[new])
    remove(pattern, r, old)
    append(model, pattern, r - 1)
    append(model, pattern, r)
    for k in range(r, rank + 1, -1):
        ranked[k] = ranked[k - 1]
    ranked[rank] = new if upper else old
    ranked[rank + 1] = old if upper else new
