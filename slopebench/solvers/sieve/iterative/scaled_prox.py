"""The prox of the sorted-l1 norm in a diagonal metric, which evens out the columns' scales.

It minimises ½ Σ dⱼ(xⱼ − vⱼ)² + κ(x). Given the order of the magnitudes, that is weighted pooling of
adjacent violators. The order is right if no pooled block would split once it is sorted by the pull
dⱼ(|vⱼ| − magnitude) on its members. So the two steps alternate, from the order of the last call.
"""

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.model.sorted_l1 import cutoff, pool_blocks, prox
from slopebench.model.sorting import sort_falling
from slopebench.runtime.jit import Index, Vector, kernel, new_index, new_vector, release

# Columns whose squared norms are within this ratio gain less from a metric than it costs.
EVEN_RATIO = 3.0
# Below this share of the mean, a squared norm may be rounding error, and is replaced by the mean.
LEAST_SHARE = 1e-14
# Two to five rounds are usual. The answer is a feasible point after any number.
MAX_ROUNDS = 50
# A block is split if its leading part is pulled harder by this share of the first weight.
SPLIT_ROUNDING = 1e-12


class Metric:
    """A diagonal metric d that is close to a Hessian's diagonal, and the prox in that metric."""

    def __init__(self, diagonal: Floats) -> None:
        mean = float(diagonal.mean())
        mean = mean if mean > 0 else 1.0
        diagonal = np.where(diagonal > LEAST_SHARE * mean, diagonal, mean)
        self._even = diagonal.max() <= EVEN_RATIO * diagonal.min()
        # The mean is rounded, so that d seldom changes with the set, and a factor stays valid.
        level = np.exp2(np.round(4 * np.log2(mean)) / 4)
        self.d = np.full(diagonal.size, level) if self._even else diagonal
        self._ranks = np.zeros(diagonal.size, np.int64)

    def prox(self, v: Floats, weights: Floats, scale: float) -> Floats:
        """Return the minimiser of ½ Σ dⱼ(xⱼ − vⱼ)² + scale·κ(x)."""
        if self._even:
            return prox(v, weights, scale / self.d[0]).dense(v.size)
        x = np.zeros(v.size)
        _prox(v, self.d, np.abs(v) * self.d, weights, scale, self._ranks, x)
        return x


@kernel
def _prox(
    v: Vector, d: Vector, pulls: Vector, weights: Vector, scale: float, ranks: Index, x: Vector
) -> None:
    """Write the prox into x. `ranks` has each entry's rank at the last call, and is updated."""
    threshold, count = cutoff(pulls, weights, scale)
    keys, order, starts = new_vector(count), new_index(count), new_index(count + 1)
    totals, masses = new_vector(count), new_vector(count)
    at = 0
    for j in range(v.size):
        if pulls[j] > threshold:
            size = (pulls[j] - scale * weights[min(ranks[j], count - 1)]) / d[j]
            keys[at], order[at] = size if size > 0 else 1e-100 * pulls[j], j
            at += 1
    sort_falling(keys, order)
    blocks = 0
    for _ in range(MAX_ROUNDS):
        for i in range(count):
            totals[i], masses[i] = pulls[order[i]] - scale * weights[i], d[order[i]]
        blocks = pool_blocks(totals, masses, starts)
        if starts[blocks] < count:  # all that end at zero are one more block
            totals[blocks], starts[blocks + 1] = 0.0, count
            blocks += 1
        splits = False
        for k in range(blocks):
            start, stop, magnitude = starts[k], starts[k + 1], totals[k] / masses[k]
            if stop - start == 1:
                continue
            least = 0.0
            for i in range(start, stop):
                keys[i] = pulls[order[i]] - magnitude * d[order[i]]
                least = keys[i] if keys[i] < least else least
            for i in range(start, stop):
                keys[i] = abs(keys[i] - least)
            sort_falling(keys[start:stop], order[start:stop])
            excess = 0.0
            for i in range(start, stop - 1):
                excess += keys[i] + least - scale * weights[i]
                splits |= excess > SPLIT_ROUNDING * scale * weights[0] * (i + 1 - start)
        if not splits:
            break
    for k in range(blocks):
        magnitude = totals[k] / masses[k]
        for i in range(starts[k], starts[k + 1]):
            ranks[order[i]] = i
            x[order[i]] = magnitude if v[order[i]] > 0 else -magnitude
    release((keys, order, starts, totals, masses))
