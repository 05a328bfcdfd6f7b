"""Finding where the optimality conditions fail, and changing the pattern there."""

from typing import NamedTuple

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.dense import sum_lines
from slopebench.model.jit import subroutine
from slopebench.model.sorted_l1 import pool, sort_falling
from slopebench.solvers.sieve.pivoting.pattern import Pattern, append, remove

# A change that promises less than this share of the best waits: it is likely to be undone.
WORTHWHILE = 0.2


class Prices(NamedTuple):
    """What the gradient says of each cluster, by rank, and of the zeros."""

    members: Indices  # the columns cluster by cluster, the most pulled first, then the zeros
    starts: Indices
    cuts: Indices  # where in `members` each cluster would best be split
    scores: Floats  # and what that promises
    entering: Indices  # the zeros that should enter, in `blocks` of those that enter together
    pulls: Floats
    blocks: Indices
    violation: float  # the largest failure of a condition, relative to its sum of weights


@subroutine
def price(p: Pattern, r: int, g: Floats, weights: Floats, totals: Floats) -> Prices:
    """x is optimal if no leading part of a cluster is pulled outwards harder than its weights."""
    n, cluster, sign = g.size, p.cluster, p.sign
    starts, ends = np.zeros(r + 1, np.int64), np.empty(p.size.size + 1, np.int64)
    for k in range(r):
        ends[p.ranked[k] + 1] = starts[k]
        starts[k + 1] = starts[k] + p.size[p.ranked[k]]
    count = ends[0] = starts[r]
    members, pull = np.empty(n, np.int64), np.empty(n)
    for j in range(n):
        at = ends[cluster[j] + 1]
        members[at], pull[at] = j, -g[j] * sign[j] if cluster[j] >= 0 else -g[j]
        ends[cluster[j] + 1] += 1

    cuts, scores, violation = np.zeros(r, np.int64), np.zeros(r), 0.0
    for k in range(r):
        start, stop = starts[k], starts[k + 1]
        total, least = 0.0, pull[start]
        for i in range(start, stop):
            total, least = total + (pull[i] - weights[i]), min(least, pull[i])
        violation = max(violation, abs(total) / totals[stop])
        if stop - start == 1:
            continue
        for i in range(start, stop):
            pull[i] = abs(pull[i] - least)
        sort_falling(pull[start:stop], members[start:stop])
        mean, excess, worst = total / (stop - start), 0.0, 0.0
        for i in range(start, stop - 1):
            excess += -g[members[i]] * sign[members[i]] - weights[i] - mean
            if excess > worst:
                worst, cuts[k] = excess, i + 1
        if worst:
            violation = max(violation, worst / totals[cuts[k]])
            scores[k] = worst * np.sqrt(1 / (cuts[k] - start) + 1 / (stop - cuts[k]))

    if count == n:
        entering, pulls, blocks = members[:0], pull[:0], starts[:1]
    else:
        entering, pulls, blocks = pool(pull[count:], weights[count:], 1.0)
    excess = 0.0
    for i in range(entering.size):
        entering[i] = members[count + entering[i]]
        excess += abs(pulls[i])
        violation = max(violation, excess / totals[count + i + 1])
    return Prices(members, starts, cuts, scores, entering, pulls, blocks, violation)


@subroutine
def release(p: Pattern, r: int, prices: Prices, lines: Floats, y: Floats, most: int) -> int:
    """Make the `most` best changes that are worthwhile. Returns r."""
    blocks, pulls, scores = prices.blocks, prices.pulls, prices.scores
    candidates = min(blocks.size - 1, most)
    promises, choices = np.empty(r + candidates), np.arange(r + candidates)
    for k in range(r):
        promises[k] = scores[k]
    for k in range(candidates):  # blocks enter in order, so none promises more than the one before
        promises[r + k] = abs(pulls[blocks[k]]) * np.sqrt(blocks[1])
    sort_falling(promises, choices)
    chosen = np.zeros(choices.size, np.bool_)
    for i in range(min(most, choices.size)):
        chosen[choices[i]] = promises[i] > WORTHWHILE * promises[0]

    ranks = r
    for k in range(ranks, ranks + candidates):
        if chosen[k]:
            start, stop = blocks[k - ranks], blocks[k - ranks + 1]
            for i in range(start, stop):
                p.sign[prices.entering[i]] = np.sign(pulls[i])
            p.ranked[r] = enter(p, r, prices.entering[start:stop], 0.0, lines)
            append(p, r, y)
            r += 1
    for k in range(ranks - 1, -1, -1):
        if chosen[k]:
            members = prices.members[prices.starts[k] : prices.starts[k + 1]]
            _split(p, r, k, members, prices.cuts[k] - prices.starts[k], lines, y)
            r += 1
    return r


@subroutine
def enter(p: Pattern, r: int, members: Indices, magnitude: float, lines: Floats) -> int:
    """Make `factored[r]` the cluster of some columns whose signs are set. Returns its number."""
    new, signs = p.factored[r], np.empty(members.size)
    for i in range(members.size):
        p.cluster[members[i]], signs[i] = new, p.sign[members[i]]
    sum_lines(lines, members, signs, 0, lines.shape[1], p.W[new])
    p.size[new], p.magnitude[new] = members.size, magnitude
    return new


@subroutine
def _split(
    p: Pattern, r: int, rank: int, members: Indices, cut: int, lines: Floats, y: Floats
) -> None:
    """Split a cluster in two. Only the smaller part is summed; the other is what is left."""
    W, ranked, old = p.W, p.ranked, p.ranked[rank]
    upper = 2 * cut <= members.size
    new = enter(p, r, members[:cut] if upper else members[cut:], p.magnitude[old], lines)
    p.size[old] -= p.size[new]
    for i in range(y.size):
        W[old, i] -= W[new, i]
    remove(p, r, old)
    append(p, r - 1, y)
    append(p, r, y)
    for k in range(r, rank + 1, -1):
        ranked[k] = ranked[k - 1]
    ranked[rank], ranked[rank + 1] = (new, old) if upper else (old, new)
