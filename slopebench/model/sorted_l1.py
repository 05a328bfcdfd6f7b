"""The sorted-l1 norm κ(x) = Σ λᵢ |x|₍ᵢ₎: its value, its prox and its dual ball.

All of them need the largest magnitudes in order, and rarely the rest. So the kernels first discard
the entries that cannot matter, and sort the others in linear time.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.jit import Index, Matrix, Vector, kernel, new_index, new_vector, release
from slopebench.model.sorting import count_above, sorted_above

# From this many on, NumPy sorts faster, if the positions are not needed.
NUMPY_SORT_SIZE = 1500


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
        count = count_above(x, 0.0)
        support, values, starts = _buffers(count)
        return cls(
            support[:count], values[:count], starts[: _group(x, support, values, starts) + 1]
        )

    @classmethod
    def of_rows(cls, X: Floats, columns: Indices) -> list["Clusters"]:
        """The clusters of each row of X, whose entries stand at the positions `columns`."""
        count = int(np.count_nonzero(X))
        support, values, _ = _buffers(count)
        starts, ends = np.empty(count + len(X), np.int64), np.zeros((len(X) + 1, 2), np.int64)
        _group_rows(X, columns, support, values, starts, ends.reshape(-1))
        return [
            cls(support[i:j], values[i:j], starts[k:p])
            for (i, k), (j, p) in pairwise(ends.tolist())
        ]

    @property
    def rank(self) -> int:
        """The number of clusters, which is the rank of the Jacobian."""
        return self.starts.size - 1

    def dense(self, n: int) -> Floats:
        """The vector, with its zeros."""
        x = np.zeros(n)
        x[self.support] = self.values
        return x

    def distance(self, x: Floats) -> float:
        """The Euclidean distance to a dense vector."""
        move = x.copy()
        move[self.support] -= self.values
        return math.sqrt(move @ move)

    def penalty(self, weights: Floats) -> float:
        """κ of the vector."""
        return float(np.abs(self.values) @ weights[: self.values.size])

    def basis(self) -> tuple[Floats, Floats]:
        """The entries of U, in the order of `support`, and the coordinates z of the vector in it.

        U has an orthonormal column for each cluster: its signs, over the root of its size.
        The vector is Uz, and the Jacobian is M = UUᵀ.
        """
        entries, coordinates = np.empty(self.values.size), np.empty(self.rank)
        _basis(self.values, self.starts, entries, coordinates)
        return entries, coordinates


ZERO = Clusters(np.zeros(0, np.int64), np.zeros(0), np.zeros(1, np.int64))


def prox(v: Floats, weights: Floats, scale: float = 1.0) -> Clusters:
    """The minimiser of ½‖x − v‖² + scale·κ(x), by pooling adjacent violators."""
    threshold, count = cutoff(v, weights, scale)
    support, values, starts = _buffers(count)
    count, rank = pool(v, weights, scale, threshold, support, values, starts)
    return Clusters(support[:count], values[:count], starts[: rank + 1])


def dual_violation(g: Floats, weights: Floats, scale: float) -> tuple[float, float, int, int]:
    """How far g lies outside the dual ball of scale·κ.

    Returns the least factor, at least 1, by which g must shrink to lie inside; the largest excess
    of a running sum of |g|↓ over that of the weights, which is η_D; and the lengths of the prefixes
    that decide the two.
    """
    found = violation_unless_many(g, weights, scale, NUMPY_SORT_SIZE)
    if found[0]:
        return found
    sizes = -np.abs(g)
    if np.count_nonzero(above := sizes < -found[1]) < g.size / 2:
        sizes = sizes[above]
    sizes.sort()
    return violation_unless_many(sizes, weights, scale, g.size)


def _buffers(count: int) -> tuple[Indices, Floats, Indices]:
    """Room for clusters of `count` entries, with the spare one that `sorted_above` needs."""
    return np.empty(count + 1, np.int64), np.empty(count + 1), np.empty(count + 1, np.int64)


@kernel
def cutoff(v: Vector, weights: Vector, scale: float) -> tuple[float, int]:
    """A threshold that |v|₍ₖ₎ exceeds up to the last k with |v|₍ₖ₎ > scale·λₖ, and how many do.

    If only c entries exceed a weight, that rank is at most c, so λ_c is a higher threshold that is
    still safe. It is raised while a further count, which is vectorised, is cheap beside the sort.
    """
    count = v.size
    while True:
        before, threshold = count, scale * weights[count - 1]
        count = count_above(v, threshold)
        if count * 64 <= v.size or (before - count) * 64 <= v.size:
            return threshold, count


@kernel
def pool(
    v: Vector,
    weights: Vector,
    scale: float,
    threshold: float,
    support: Index,
    values: Vector,
    starts: Index,
) -> tuple[int, int]:
    """Write the prox as clusters, given its `cutoff`. Returns how many nonzeros and clusters."""
    # Only the prefix up to the maximum of the running sum of the excesses is nonzero.
    running, best, count = 0.0, 0.0, 0
    for i in range(sorted_above(v, threshold, values, support)):
        values[i] -= scale * weights[i]
        running += values[i]
        if running > best:
            best, count = running, i + 1
    blocks, totals = 0, values  # a block's total overwrites an excess that has been read
    for i in range(count):
        total, start = values[i], i
        while blocks and totals[blocks - 1] * (i + 1 - start) <= total * (
            start - starts[blocks - 1]
        ):
            blocks -= 1
            total += totals[blocks]
            start = starts[blocks]
        totals[blocks] = total
        starts[blocks] = start
        blocks += 1
    while blocks and totals[blocks - 1] <= 0:  # rounding alone can leave such a block
        blocks -= 1
        count = starts[blocks]
    starts[blocks] = count
    for k in range(blocks - 1, -1, -1):
        mean = totals[k] / (starts[k + 1] - starts[k])
        for i in range(starts[k], starts[k + 1]):
            values[i] = mean if v[support[i]] > 0 else -mean
    return count, blocks


@kernel
def violation_unless_many(
    g: Vector, weights: Vector, scale: float, most: int
) -> tuple[float, float, int, int]:
    """`dual_violation`; or, if more than `most` entries would be sorted, 0 and their threshold."""
    threshold, count = cutoff(g, weights, scale)
    if count > most:
        return 0.0, threshold, 0, 0
    sizes, index = new_vector(count + 1), new_index(count + 1)
    excess, allowed = 0.0, 0.0
    ratio, worst, leaders, violators = 0.0, 0.0, 0, 0
    for i in range(sorted_above(g, threshold, sizes, index) if count else 0):
        excess += sizes[i] - scale * weights[i]
        allowed += scale * weights[i]
        if excess > ratio * allowed:
            ratio, leaders = excess / allowed, i + 1
        if excess > worst:
            worst, violators = excess, i + 1
    release((sizes, index))
    return 1.0 + ratio, worst, leaders, violators


@kernel
def _group(x: Vector, support: Index, values: Vector, starts: Index) -> int:
    """Write the clusters of x. Returns how many there are."""
    count, rank, last = sorted_above(x, 0.0, values, support), 0, 0.0
    for i in range(count):
        starts[rank] = i
        rank += values[i] != last
        last = values[i]
        values[i] = x[support[i]]
    starts[rank] = count
    return rank


@kernel
def _group_rows(
    X: Matrix, columns: Index, support: Index, values: Vector, starts: Index, ends: Index
) -> None:
    """`_group` for one row after another. `ends` gets where each ends in `values` and `starts`."""
    for k in range(X.shape[0]):
        at, first = ends[2 * k], ends[2 * k + 1]
        rank = _group(X[k], support[at:], values[at:], starts[first:])
        ends[2 * k + 2], ends[2 * k + 3] = at + starts[first + rank], first + rank + 1
        for i in range(at, ends[2 * k + 2]):
            support[i] = columns[support[i]]


@kernel
def _basis(values: Vector, starts: Index, entries: Vector, coordinates: Vector) -> None:
    for k in range(coordinates.size):
        root = math.sqrt(starts[k + 1] - starts[k])
        coordinates[k] = abs(values[starts[k]]) * root
        for i in range(starts[k], starts[k + 1]):
            entries[i] = math.copysign(1 / root, values[i])
