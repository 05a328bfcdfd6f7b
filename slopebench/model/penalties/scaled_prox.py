"""The prox of the sorted-l1 norm in a diagonal metric, which evens out the columns' scales.

It minimises ½ Σ dⱼ(xⱼ − vⱼ)² + κ(x). Given the order of the magnitudes, that is weighted pooling of
adjacent violators. The order is right if no pooled block would split once its members are sorted
by dⱼ(|vⱼ| − magnitude). So the two steps alternate, from the order of the last call.
"""

from slopebench.model.sorted_l1 import cutoff, pool_blocks
from slopebench.model.sorting import sort_falling
from slopebench.runtime.jit import Index, Vector, kernel, new_index, new_vector, release

# Two to five rounds are usual. At the limit, the result is only an approximate prox.
MAX_ROUNDS = 50
# A block is split if its leading members exceed their weights by this share of the first weight.
SPLIT_ROUNDING = 1e-12


@kernel
def scaled_prox(
    v: Vector, d: Vector, dv: Vector, weights: Vector, scale: float, ranks: Index, x: Vector
) -> None:
    """Write the prox of scale·κ into x, which must be all zeros. `dv` is dⱼ|vⱼ|.

    `ranks` has each entry's rank at the last call, and is updated.
    """
    threshold, count = cutoff(dv, weights, scale)
    keys, order, starts = new_vector(count), new_index(count), new_index(count + 1)
    totals, masses = new_vector(count), new_vector(count)
    at = 0
    for j in range(v.size):
        if dv[j] > threshold:
            size = (dv[j] - scale * weights[min(ranks[j], count - 1)]) / d[j]
            # An entry that is expected to be zero ranks last, and among those by dⱼ|vⱼ|.
            keys[at], order[at] = size if size > 0 else 1e-100 * dv[j], j
            at += 1
    sort_falling(keys, order)
    blocks = 0
    for _ in range(MAX_ROUNDS):
        for i in range(count):
            totals[i], masses[i] = dv[order[i]] - scale * weights[i], d[order[i]]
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
                keys[i] = dv[order[i]] - magnitude * d[order[i]]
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
