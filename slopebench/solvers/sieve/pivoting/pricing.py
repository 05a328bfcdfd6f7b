"""Finding where the optimality conditions fail, and changing the pattern there."""

import math
from typing import NamedTuple

from slopebench.model.designs.dense.row_kernels import add_multiple, sum_rows
from slopebench.model.sorted_l1 import cutoff, pool
from slopebench.model.sorting import sort_falling
from slopebench.runtime.jit import Index, Vector, new_index, new_vector, release, subroutine
from slopebench.solvers.sieve.pivoting.pattern import Model, Pattern, append, remove, weigh

# A change that promises less than this share of the best waits: it is likely to be undone.
WORTHWHILE = 0.2


class Prices(NamedTuple):
    """What the gradient says of each cluster, by rank, and of the zeros."""

    members: Index  # the columns cluster by cluster, the most pulled first, then the zeros
    starts: Index
    cuts: Index  # where in `members` each cluster would best be split
    scores: Vector  # and what that promises
    entering: Index  # the zeros that should enter, in `blocks` of those that enter together
    pulls: Vector
    blocks: Index


@subroutine
def price(
    p: Pattern, r: int, g: Vector, weights: Vector, totals: Vector, prices: Prices
) -> tuple[float, int]:
    """x is optimal if no leading part of a cluster is pulled outwards harder than its weights.

    Returns the largest failure of a condition, relative to its sum of weights, and how many blocks
    of zeros should enter.
    """
    n, cluster, sign, ranked = g.size, p.cluster, p.sign, p.ranked
    members, starts, cuts, scores = prices.members, prices.starts, prices.cuts, prices.scores
    pull, ends = new_vector(n), new_index(ranked.size + 1)
    starts[0] = 0
    for k in range(r):
        ends[ranked[k] + 1] = starts[k]
        starts[k + 1] = starts[k] + p.size[ranked[k]]
    count = ends[0] = starts[r]
    for j in range(n):
        at = ends[cluster[j] + 1]
        ends[cluster[j] + 1] = at + 1
        members[at] = j
        pull[at] = -g[j] * sign[j] if cluster[j] >= 0 else -g[j]

    violation = 0.0
    for k in range(r):
        start, stop = starts[k], starts[k + 1]
        total, least, scores[k] = 0.0, pull[start], 0.0
        i = start
        while i < stop:
            total += pull[i] - weights[i]
            least = pull[i] if pull[i] < least else least
            i += 1
        failure = abs(total) / totals[stop]
        if stop - start > 1:
            for i in range(start, stop):
                pull[i] = abs(pull[i] - least)
            sort_falling(pull[start:stop], members[start:stop])
            mean, excess, worst = total / (stop - start), 0.0, 0.0
            for i in range(start, stop - 1):
                excess -= g[members[i]] * sign[members[i]] + weights[i] + mean
                if excess > worst:
                    worst, cuts[k] = excess, i + 1
            if worst:
                cut = cuts[k]
                failure = worst / totals[cut] if worst > failure * totals[cut] else failure
                scores[k] = worst * math.sqrt(1 / (cut - start) + 1 / (stop - cut))
        violation = failure if failure > violation else violation

    entering, pulls, blocks, excess = prices.entering, prices.pulls, 0, 0.0
    if count < n:
        zeros, rest = pull[count:], weights[count:]
        threshold = cutoff(zeros, rest, 1.0)[0]
        size, blocks = pool(zeros, rest, 1.0, threshold, entering, pulls, prices.blocks)
        for i in range(size):
            entering[i] = members[count + entering[i]]
            excess += abs(pulls[i])
            failure = excess / totals[count + i + 1]
            violation = failure if failure > violation else violation
    release((pull, ends))
    return violation, blocks


@subroutine
def revise(q: Model, p: Pattern, r: int, prices: Prices, candidates: int, most: int) -> int:
    """Make the `most` best splits and entries that are worthwhile. Returns r."""
    blocks, pulls, starts, ranks = prices.blocks, prices.pulls, prices.starts, r
    count = r + min(candidates, most)
    promises, choices, chosen = new_vector(count), new_index(count), new_index(count)
    for k in range(count):  # blocks enter in order, so none promises more than the one before
        choices[k] = k
        promises[k] = (
            prices.scores[k] if k < r else abs(pulls[blocks[k - r]]) * math.sqrt(blocks[1])
        )
    sort_falling(promises, choices)
    for i in range(count):
        chosen[choices[i]] = i < most and promises[i] > WORTHWHILE * promises[0]
    for k in range(ranks, count):
        if chosen[k]:
            start, stop = blocks[k - ranks], blocks[k - ranks + 1]
            for i in range(start, stop):
                p.sign[prices.entering[i]] = 1.0 if pulls[i] > 0 else -1.0
            p.ranked[r] = _enter(q, p, r, prices.entering[start:stop], 0.0)
            append(q, p, r)
            r += 1
    for k in range(ranks - 1, -1, -1):
        if chosen[k]:
            _split(
                q, p, r, k, prices.members[starts[k] : starts[k + 1]], prices.cuts[k] - starts[k]
            )
            r += 1
    release((promises, choices, chosen))
    return r


@subroutine
def _enter(q: Model, p: Pattern, r: int, members: Index, magnitude: float) -> int:
    """Make `factored[r]` the cluster of some columns whose signs are set. Returns its number."""
    new, signs = p.factored[r], new_vector(members.size)
    for i in range(members.size):
        p.cluster[members[i]] = new
        signs[i] = p.sign[members[i]]
    row = p.W[new][: q.y.size]
    sum_rows(q.lines, members, signs, row)
    weigh(q, row)
    p.size[new] = members.size
    p.magnitude[new] = magnitude
    p.work[0] += members.size * row.size
    release((signs,))
    return new


@subroutine
def _split(q: Model, p: Pattern, r: int, rank: int, members: Index, cut: int) -> None:
    """Split a cluster in two. Only the smaller part is summed; the other is what is left."""
    ranked = p.ranked
    old, upper = ranked[rank], 2 * cut <= members.size
    new = _enter(q, p, r, members[:cut] if upper else members[cut:], p.magnitude[old])
    p.size[old] -= p.size[new]
    add_multiple(p.W[old][: q.y.size], -1.0, p.W[new])
    remove(p, r, old)
    append(q, p, r - 1)
    append(q, p, r)
    for k in range(r, rank + 1, -1):
        ranked[k] = ranked[k - 1]
    ranked[rank] = new if upper else old
    ranked[rank + 1] = old if upper else new
