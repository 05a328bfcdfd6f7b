"""A round of the sieve for clusters so large that a working set would be most of the matrix.

When features share a factor, tens of thousands of coefficients may form a few clusters. Such a
round orders the columns by magnitude, and within a cluster by how hard the gradient pulls them away
from zero. Consecutive columns then form a *bundle*, which takes one magnitude and so needs only the
signed mean of its columns. Near the ends of a cluster, where members may leave it, a bundle is a
single column. Further inside, the bundles grow geometrically.

The present x is a point of the problem on the bundles, so solving that by pivoting lowers the
objective. For a loss that is not quadratic, a round is one proximal Newton step. It takes one pass
over A and copies none of it.
"""

import math

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.certificate import Accuracy, Iterate
from slopebench.model.designs.base import MAX_COPIED_SHARE
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters
from slopebench.model.sorting import largest
from slopebench.runtime import clock
from slopebench.solvers.prox_newton import ROUNDING, least_squares_model, line_search
from slopebench.solvers.sieve.pivoting.loop import OUT_OF_BUDGET, OUT_OF_ROOM, find_gradient, pivot
from slopebench.solvers.sieve.pivoting.pattern import COLUMNS
from slopebench.solvers.sieve.pivoting.state import State
from slopebench.solvers.sieve.working_set import ENTERING_ROOM

# A round has about this many bundles. With fewer it takes more rounds; with more each is slower.
BUNDLES = 150
# It has this many more for each cluster.
BUNDLES_PER_CLUSTER = 4
# The count grows by this factor in each round, so a slow solve ends on a working set.
COUNT_GROWTH = 1.05
# Bundles are used only if they are this many times fewer than the columns that they stand for.
LEAST_SAVING = 2
# A round on bundles costs two passes over A, and about a millisecond of Python.
BUNDLING_OVERHEAD = 5_000_000
# It replaces about this many products with a working set, or a third as many along a path.
PRODUCTS_SAVED = 15
# Clusters of this mean size show that the columns enter in large groups.
LARGE_CLUSTER = 10
# A support is expected to grow by at most this factor in a round. Duplicate columns make large
# clusters too, and with them most of the columns that violate the dual constraint never enter.
MAX_SUPPORT_GROWTH = 100
# The problem on the bundles is solved until its error is this share of the gap.
ACCURACY = 0.01


def columns_in_play(x: Clusters, accuracy: Accuracy) -> int:
    """Estimate how many columns the next round from x must be able to move."""
    size = x.support.size
    in_groups = min(accuracy.violators, MAX_SUPPORT_GROWTH * size)
    return max(size, accuracy.leaders, in_groups if size > LARGE_CLUSTER * x.rank else 0)


def _count(x: Clusters, rounds: int) -> float:
    return (BUNDLES + BUNDLES_PER_CLUSTER * x.rank) * COUNT_GROWTH**rounds


def bundles_pay(
    problem: Problem, x: Clusters, columns: int, rounds: int = 0, path: bool = False
) -> bool:
    """Whether to bundle this many columns in a round from x, after `rounds` such rounds."""
    if not problem.penalty.is_sorted_norm:
        return False
    A, (m, n), count = problem.A, problem.A.shape, _count(x, rounds)
    # On a tall set the Gram matrix saves as much. And a round makes about four dense copies of the
    # bundles, which must fit in memory, and not be much larger than a sparse A.
    if columns < max(LEAST_SAVING * _count(x, 0), m / 4, count) or m * count > 8 * A.cost:
        return False
    saved = PRODUCTS_SAVED / (3 if path else 1) * m * columns
    pays = columns > MAX_COPIED_SHARE * n if A.remote else saved > 2 * A.cost + BUNDLING_OVERHEAD
    return pays and 4 * 8 * m * count < A.budget.bytes_per_solve / 2


def bundled_round(
    problem: Problem, at: Iterate, accuracy: Accuracy, rounds: int
) -> tuple[Clusters, Floats, int]:
    """Return a better x than `at`, its product Ax, and the pivoting steps that it took."""
    x, g, size = at.x, at.g, at.x.support.size
    count, signs = _count(x, rounds), -np.sign(g)
    signs[x.support] = np.sign(x.values)
    keys = -signs * g  # sort by cluster, then by pull: an offset exceeds the range of the pulls
    levels = np.arange(x.rank, 0, -1).repeat(np.diff(x.starts))
    keys[x.support] += 3 * (np.abs(g).max() or 1.0) * levels
    columns = largest(keys, int(ENTERING_ROOM * max(size, accuracy.violators) + count))
    starts = _starts(x.starts, columns.size, count)
    sizes, signs = np.diff(starts), signs[columns]
    means = problem.A.blocks(columns, signs / sizes.repeat(sizes), starts)
    before = np.abs(x.dense(g.size)[columns[starts[:-1]]])

    design, y = least_squares_model(means, problem.loss, at.fit)
    tol = ACCURACY * min(accuracy.gap, 1.0) + ROUNDING
    weights = problem.penalty.restricted(columns).weights
    after, steps = _minimise(
        np.ascontiguousarray(design.toarray().T), y, before, sizes, weights, tol
    )
    end = np.zeros(g.size)
    end[columns] = signs * after.repeat(sizes)
    z = means.matvec(after * sizes)
    return *line_search(problem, at, accuracy.objective, Clusters.of(end), z)[:2], steps


def _minimise(
    transposed: Floats, y: Floats, x: Floats, sizes: Indices, weights: Floats, tol: float
) -> tuple[Floats, int]:
    """Solve least squares on the bundles, from an x with the residual y. Return x and the steps."""
    b, steps, outcome = (x * sizes) @ transposed - y, 0, OUT_OF_ROOM
    budget = max(clock.SLICE_COST, 60 * transposed.size)  # enough pricings to see that it is stuck
    while outcome in (OUT_OF_BUDGET, OUT_OF_ROOM):
        clock.checkpoint()
        if outcome == OUT_OF_ROOM:
            state = State(COLUMNS, transposed, x, multiplicities=sizes)
            state.factorise()
            state.model.b[:] = b
            find_gradient(state.model, state.pattern, state.rank)
        state.rank, taken, outcome, _ = pivot(
            state.model, state.pattern, state.prices, state.rank, weights, tol, math.inf,
            state.pattern.work[0] + budget,
        )  # fmt: skip
        x, steps = state.model.x, steps + taken
    return x, steps


def _starts(cluster_starts: Indices, end: int, count: float) -> Indices:
    """Cut the ranks up to `end` into about `count` bundles, none of which spans two clusters.

    A bundle at the distance d from the nearest end of a cluster has 1 + d / scale columns.
    """
    # The zeros count as one more cluster, whose far end lies beyond the last rank.
    bounds = np.append(cluster_starts, 2 * end - cluster_starts[-1])
    halves, scales = np.diff(bounds)[:, None] / 2, np.geomspace(0.5, count, 40)
    counts = 2 * scales * np.log1p(halves / scales).sum(axis=0)
    scale = scales[np.abs(counts - count).argmin()]
    numbers = np.arange(scale * math.log1p(halves.max() / scale))
    distances = (scale * np.expm1(numbers / scale)).astype(np.int64)
    inside = distances <= halves
    cuts = np.append(
        (bounds[:-1, None] + distances)[inside], (bounds[1:, None] - distances)[inside]
    )
    return np.unique(np.append(np.minimum(cuts, end), end))
