"""The sorted-l1 norm κ(x) = Σ λᵢ |x|₍ᵢ₎: its value, its prox and its dual ball.

All of them need the largest magnitudes in order, and rarely the rest. So the kernels first discard
the entries that cannot matter, and sort the others in linear time.
"""

from typing import NamedTuple

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.jit import INDEX, INT, OUT_INDEX, OUT_VECTOR, REAL, VECTOR, kernel

# Insertion sort is quicker than another round of buckets up to about this many entries.
INSERTION_SORT_SIZE = 24
# `largest` reads its threshold off a sample that holds about this many of the entries wanted.
SAMPLE_HITS = 32


class Clusters(NamedTuple):
    """A sparse vector, its nonzeros sorted by falling magnitude and grouped where that is equal.

    Cluster k is ``support[starts[k]:starts[k + 1]]``. For a prox, the clusters are the blocks of
    the pooling, and give its Jacobian: M averages each block, with signs, and is zero elsewhere.
    """

    support: Indices
    values: Floats
    starts: Indices

    @classmethod
    def of(cls, x: Floats) -> "Clusters":
        """The clusters of a dense vector."""
        return cls(*find_clusters(x))

    @property
    def rank(self) -> int:
        """The number of clusters, which is the rank of the Jacobian."""
        return self.starts.size - 1

    def dense(self, n: int) -> Floats:
        """The vector, with its zeros."""
        x = np.zeros(n)
        x[self.support] = self.values
        return x

    def penalty(self, weights: Floats) -> float:
        """κ of the vector."""
        return float(np.abs(self.values) @ weights[: self.values.size])

    def basis(self) -> tuple[Floats, Floats]:
        """The entries of U, in the order of `support`, and the coordinates z of the vector in it.

        U has an orthonormal column for each cluster: its signs, over the root of its size.
        The vector is Uz, and the Jacobian is M = UUᵀ.
        """
        return _basis(self.values, self.starts)


def prox(v: Floats, weights: Floats, scale: float = 1.0) -> Clusters:
    """The minimiser of ½‖x − v‖² + scale·κ(x), by pooling adjacent violators."""
    return Clusters(*pool(v, weights, scale))


@kernel(OUT_VECTOR, OUT_INDEX)
def sort_falling(sizes: Floats, index: Indices) -> None:
    """Sort nonnegative `sizes` into falling order, and `index` with them.

    Such floats are ordered as their bit patterns, so they can be dealt into buckets by those.
    """
    count = sizes.size
    keys = sizes.view(np.int64)
    if count > INSERTION_SORT_SIZE:
        old_keys = np.empty(count, np.int64)
        old_index = np.empty(count, np.int64)
        ends = np.empty(2 * count + 1, np.int64)
        stack = np.empty(2 * (count // INSERTION_SORT_SIZE) + 2, np.int64)
        stack[0], stack[1], depth = 0, count, 2
        while depth:
            depth -= 2
            start, stop = stack[depth], stack[depth + 1]
            low = high = keys[start]
            for i in range(start, stop):
                low, high = min(low, keys[i]), max(high, keys[i])
                old_keys[i], old_index[i] = keys[i], index[i]
            if low == high:
                continue
            shift = 0
            while (high - low) >> shift >= 2 * (stop - start):
                shift += 1
            buckets = ((high - low) >> shift) + 1
            for k in range(buckets):
                ends[k] = 0
            for i in range(start, stop):
                ends[np.uint64((high - old_keys[i]) >> shift)] += 1
            at = start
            for k in range(buckets):
                size = ends[k]
                ends[k] = at
                if size > INSERTION_SORT_SIZE:
                    stack[depth], stack[depth + 1] = at, at + size
                    depth += 2
                at += size
            for i in range(start, stop):
                bucket = np.uint64((high - old_keys[i]) >> shift)
                place = np.uint64(ends[bucket])
                ends[bucket] += 1
                keys[place], index[place] = old_keys[i], old_index[i]
    for i in range(1, count):
        key = keys[i]
        if keys[i - 1] < key:
            position, j = index[i], i
            while j and keys[j - 1] < key:
                keys[j], index[j] = keys[j - 1], index[j - 1]
                j -= 1
            keys[j], index[j] = key, position


@kernel(VECTOR, REAL)
def _count_above(v: Floats, threshold: float) -> int:
    count = 0
    for j in range(v.size):
        count += abs(v[j]) > threshold
    return count


@kernel(VECTOR, REAL, INT)
def _sorted_above(v: Floats, threshold: float, count: int) -> tuple[Floats, Indices]:
    """The `count` magnitudes above a threshold, sorted, and their positions."""
    sizes, index = np.empty(count + 1), np.empty(count + 1, np.int64)
    at = 0
    if count:
        for j in range(v.size):  # written without a branch, which could not be predicted
            size = abs(v[j])
            sizes[np.uint64(at)], index[np.uint64(at)] = size, j
            at += size > threshold
    sort_falling(sizes[:count], index[:count])
    return sizes[:count], index[:count]


@kernel(VECTOR, VECTOR, REAL)
def _contenders(v: Floats, weights: Floats, scale: float) -> tuple[Floats, Indices]:
    """Sorted magnitudes of v, at least up to the last rank k with |v|₍ₖ₎ > scale·λₖ.

    If only c entries exceed a weight, that rank is at most c, so λ_c is a higher threshold that is
    still safe. It is raised while a further count, which is vectorised, is cheap beside the sort.
    """
    threshold = scale * weights[v.size - 1]
    count = _count_above(v, threshold)
    while count * 64 > v.size:
        before = count
        threshold = scale * weights[count - 1]
        count = _count_above(v, threshold)
        if (before - count) * 64 <= v.size:
            break
    return _sorted_above(v, threshold, count)


@kernel(VECTOR, VECTOR, REAL)
def pool(v: Floats, weights: Floats, scale: float) -> tuple[Indices, Floats, Indices]:
    """`prox`, as a plain tuple."""
    sizes, index = _contenders(v, weights, scale)
    totals, starts = np.empty(sizes.size), np.empty(sizes.size + 1, np.int64)
    # Only the prefix up to the maximum of the running sum of the excesses is nonzero.
    running, best, count = 0.0, 0.0, 0
    for i in range(sizes.size):
        sizes[i] -= scale * weights[i]
        running += sizes[i]
        if running > best:
            best, count = running, i + 1
    blocks = 0
    for i in range(count):
        total, start = sizes[i], i
        while blocks and totals[blocks - 1] * (i + 1 - start) <= total * (
            start - starts[blocks - 1]
        ):
            blocks -= 1
            total, start = total + totals[blocks], starts[blocks]
        totals[blocks], starts[blocks] = total, start
        blocks += 1
    while blocks and totals[blocks - 1] <= 0:  # rounding alone can leave such a block
        blocks -= 1
        count = starts[blocks]
    starts[blocks] = count
    values = np.empty(count)
    for k in range(blocks):
        mean = totals[k] / (starts[k + 1] - starts[k])
        for i in range(starts[k], starts[k + 1]):
            values[i] = np.copysign(mean, v[index[i]])
    return index[:count], values, starts[: blocks + 1]


@kernel(VECTOR, VECTOR, REAL)
def dual_violation(g: Floats, weights: Floats, scale: float) -> tuple[float, float, int, int]:
    """How far g lies outside the dual ball of scale·κ.

    Returns the least factor, at least 1, by which g must shrink to lie inside; the largest excess
    of a running sum of |g|↓ over that of the weights, which is η_D; and the lengths of the prefixes
    that decide the two.
    """
    sizes, _ = _contenders(g, weights, scale)
    excess, allowed = 0.0, 0.0
    ratio, worst, leaders, violators = 0.0, 0.0, 0, 0
    for i in range(sizes.size):
        excess += sizes[i] - scale * weights[i]
        allowed += scale * weights[i]
        if excess > ratio * allowed:
            ratio, leaders = excess / allowed, i + 1
        if excess > worst:
            worst, violators = excess, i + 1
    return 1.0 + ratio, worst, leaders, violators


@kernel(VECTOR, INT)
def largest(v: Floats, count: int) -> Indices:
    """The positions of the `count` largest nonzero magnitudes, largest first."""
    stride = max(1, count // SAMPLE_HITS)
    sample = np.empty(v.size // stride)
    for i in range(sample.size):
        sample[i] = v[i * stride]
    # Halve a threshold's bracket until the sample says that it lets rather more than enough pass.
    wanted = 3 * count // (2 * stride) + 1
    low, high = 0.0, 0.0
    for i in range(sample.size):
        high = max(high, abs(sample[i]))
    for _ in range(20):
        middle = (low + high) / 2
        above = _count_above(sample, middle)
        if above < wanted:
            high = middle
        else:
            low = middle
            if above < 2 * wanted:
                break
    passing = _count_above(v, low)
    if passing < count:
        low, passing = 0.0, _count_above(v, 0.0)
    return _sorted_above(v, low, passing)[1][:count]


@kernel(VECTOR)
def find_clusters(x: Floats) -> tuple[Indices, Floats, Indices]:
    """`Clusters.of`, as a plain tuple."""
    sizes, index = _sorted_above(x, 0.0, _count_above(x, 0.0))
    values, starts = np.empty(sizes.size), np.empty(sizes.size + 1, np.int64)
    blocks = 0
    for i in range(sizes.size):
        values[i] = x[index[i]]
        if i == 0 or sizes[i] != sizes[i - 1]:
            starts[blocks] = i
            blocks += 1
    starts[blocks] = sizes.size
    return index, values, starts[: blocks + 1]


@kernel(VECTOR, INDEX)
def _basis(values: Floats, starts: Indices) -> tuple[Floats, Floats]:
    entries, coordinates = np.empty(values.size), np.empty(starts.size - 1)
    for k in range(starts.size - 1):
        root = np.sqrt(starts[k + 1] - starts[k])
        coordinates[k] = abs(values[starts[k]]) * root
        for i in range(starts[k], starts[k + 1]):
            entries[i] = np.copysign(1 / root, values[i])
    return entries, coordinates
