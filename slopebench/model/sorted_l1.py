"""The sorted-l1 norm κ(x) = Σ λᵢ |x|₍ᵢ₎: its prox and its dual ball.

|x|₍ᵢ₎ is the i-th largest magnitude in x, |x|↓ is the vector of them all, and λ is `weights`. A
cluster is a set of nonzero entries of equal magnitude.

Each computation needs the largest magnitudes in order, and rarely the rest. So the kernels first
discard the entries that cannot matter, and sort the others in linear time.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.sorting import count_above, sorted_above
from slopebench.runtime.jit import (
    Index,
    Matrix,
    Vector,
    kernel,
    new_index,
    new_vector,
    release,
    subroutine,
)

# If only the sorted values are needed, and not their positions, NumPy sorts more entries than this
# faster than our kernel.
NUMPY_SORT_SIZE = 1500


class Clusters(NamedTuple):
    """A sparse vector, its nonzeros sorted by falling magnitude and grouped where that is equal.

    `support` has the nonzeros' positions and `values` their signed values. Cluster k is
    ``support[starts[k]:starts[k + 1]]``. The clusters of a prox give its Jacobian M, which averages
    the entries of each cluster, with their signs, and is zero elsewhere.
    """

    support: Indices
    values: Floats
    starts: Indices

    @classmethod
    def of(cls, x: Floats) -> "Clusters":
        """Return the clusters of a dense vector."""
        count = count_above(x, 0.0)
        support, values, starts = _buffers(count)
        return cls(
            support[:count], values[:count], starts[: _group(x, support, values, starts) + 1]
        )

    @classmethod
    def of_rows(cls, X: Floats, columns: Indices) -> list["Clusters"]:
        """Return the clusters of each row of X. Column j of X stands for position `columns[j]`."""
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
        """Return the vector as an array of length n."""
        x = np.zeros(n)
        x[self.support] = self.values
        return x

    def distance(self, x: Floats) -> float:
        """Return the Euclidean distance from this vector to the dense vector x."""
        move = x.copy()
        move[self.support] -= self.values
        return math.sqrt(move @ move)

    def basis(self) -> tuple[Floats, Floats]:
        """Return the nonzeros of a basis U, in the order of `support`, and the coordinates z.

        U has an orthonormal column for each cluster: the cluster's signs, divided by the square
        root of its size. The vector is Uz, and the Jacobian is M = UUᵀ.
        """
        entries, coordinates = np.empty(self.values.size), np.empty(self.rank)
        _basis(self.values, self.starts, entries, coordinates)
        return entries, coordinates


ZERO = Clusters(np.zeros(0, np.int64), np.zeros(0), np.zeros(1, np.int64))


def prox(v: Floats, weights: Floats, scale: float = 1.0) -> Clusters:
    """Return the minimiser of ½‖x − v‖² + scale·κ(x), by pooling adjacent violators."""
    threshold, count = cutoff(v, weights, scale)
    support, values, starts = _buffers(count)
    count, rank = pool(v, weights, scale, threshold, support, values, starts)
    return Clusters(support[:count], values[:count], starts[: rank + 1])


def dual_violation(g: Floats, weights: Floats, scale: float) -> tuple[float, float, int, int]:
    """Measure how far g lies outside the dual ball of scale·κ.

    g is inside if no running sum of |g|↓ exceeds that of scale·λ. Returns four numbers:
    - the least factor, at least 1, by which g must be divided to lie inside;
    - the largest excess of a running sum, which is the paper's η_D;
    - the length of the prefix of |g|↓ that gives that factor, or 0 if g is inside;
    - the length of the prefix that gives that excess, or 0 if g is inside.
    """
    found = violation_unless_many(g, weights, scale, NUMPY_SORT_SIZE)
    if found[0]:
        return found
    # Too many entries for the kernel's sort. Let NumPy sort them, negated so that the magnitudes
    # fall, and the kernel will find them in order.
    sizes = -np.abs(g)
    if np.count_nonzero(above := sizes < -found[1]) < g.size / 2:
        sizes = sizes[above]
    sizes.sort()
    return violation_unless_many(sizes, weights, scale, g.size)


def _buffers(count: int) -> tuple[Indices, Floats, Indices]:
    """Allocate `support`, `values` and `starts`, with the spare entry that `sorted_above` needs."""
    return np.empty(count + 1, np.int64), np.empty(count + 1), np.empty(count + 1, np.int64)


@kernel
def cutoff(v: Vector, weights: Vector, scale: float) -> tuple[float, int]:
    """Return a threshold up to which entries of v can be ignored, and how many exceed it.

    Only the ranks up to the last k with |v|₍ₖ₎ > scale·λₖ matter, and all of those exceed the
    threshold. It starts at scale·λₙ. If only c entries exceed it, then k ≤ c, so scale·λ_c is a
    higher threshold that is still safe. This is repeated until a round leaves, or removes, at most
    1/64 of the entries: another vectorised count would then cost more than it saves in sorting.
    """
    count = v.size
    while True:
        before, threshold = count, scale * weights[count - 1]
        count = count_above(v, threshold)
        if count * 64 <= v.size or (before - count) * 64 <= v.size:
            return threshold, count


@subroutine
def pool_blocks(totals: Vector, masses: Vector, starts: Index) -> int:
    """Pool adjacent entries into blocks, until the blocks' means totals / masses strictly fall.

    The blocks' sums overwrite the first entries of `totals` and `masses`. Returns the number of
    blocks whose mean is positive. Block k has the entries from `starts[k]` up to `starts[k + 1]`.
    """
    blocks = 0
    for i in range(totals.size):
        total, mass, start = totals[i], masses[i], i
        # Merge while the previous block's mean is no larger. Cross-multiplying avoids a division.
        while blocks and totals[blocks - 1] * mass <= total * masses[blocks - 1]:
            blocks -= 1
            total, mass, start = total + totals[blocks], mass + masses[blocks], starts[blocks]
        totals[blocks], masses[blocks], starts[blocks] = total, mass, start
        blocks += 1
    starts[blocks] = totals.size
    while blocks and totals[blocks - 1] <= 0:
        blocks -= 1
    return blocks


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
    """Write the prox of v into `support`, `values` and `starts`, given its `cutoff` threshold.

    Returns the numbers of nonzeros and of clusters. The excesses |v|₍ᵢ₎ − scale·λᵢ are pooled, and
    each block becomes a cluster with its mean as the magnitude.
    """
    # Only the prefix up to the maximum of the running sum of the excesses is nonzero.
    running, best, count = 0.0, 0.0, 0
    for i in range(sorted_above(v, threshold, values, support)):
        values[i] -= scale * weights[i]
        running += values[i]
        if running > best:
            best, count = running, i + 1
    sizes = new_vector(count)
    for i in range(count):
        sizes[i] = 1.0
    rank = pool_blocks(values[:count], sizes, starts)
    for k in range(rank - 1, -1, -1):  # backwards, as `values` begins with the blocks' totals
        mean = values[k] / sizes[k]
        for i in range(starts[k], starts[k + 1]):
            values[i] = mean if v[support[i]] > 0 else -mean
    release((sizes,))
    return starts[rank], rank


@kernel
def violation_unless_many(
    g: Vector, weights: Vector, scale: float, max_sorted: int
) -> tuple[float, float, int, int]:
    """Compute `dual_violation`, unless that would sort more than `max_sorted` entries.

    In that case, return (0, threshold, 0, 0), where only magnitudes above the threshold matter.
    """
    threshold, count = cutoff(g, weights, scale)
    if count > max_sorted:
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
    """Write the clusters of x into `support`, `values` and `starts`, and return their number."""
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
    """Apply `_group` to each row of X, and write the results one after another.

    Row k's results end at `ends[2k + 2]` in `support` and `values`, and at `ends[2k + 3]` in
    `starts`. The first two entries of `ends` must be 0.
    """
    for k in range(X.shape[0]):
        at, first = ends[2 * k], ends[2 * k + 1]
        rank = _group(X[k], support[at:], values[at:], starts[first:])
        ends[2 * k + 2], ends[2 * k + 3] = at + starts[first + rank], first + rank + 1
        for i in range(at, ends[2 * k + 2]):
            support[i] = columns[support[i]]


@kernel
def _basis(values: Vector, starts: Index, entries: Vector, coordinates: Vector) -> None:
    """Write the two results of `Clusters.basis` into `entries` and `coordinates`."""
    for k in range(coordinates.size):
        root = math.sqrt(starts[k + 1] - starts[k])
        coordinates[k] = abs(values[starts[k]]) * root
        for i in range(starts[k], starts[k + 1]):
            entries[i] = math.copysign(1 / root, values[i])
