"""A coarse correction: one Newton step that moves groups of clusters of consecutive ranks.

An iterative method has the objective right long before the certificate holds. The certificate tests
running sums of the sorted gradient, where the errors of single columns cancel but those that many
columns share add up. This step removes the shared errors: it makes the sums exact at the end of
each group. The groups are smallest at the top ranks, whose sums allow the least error.

It pays along a least-squares path on a dense set, where the method starts near the solution.
"""

import math

import numpy as np
from scipy.linalg.lapack import dpotrs

from slopebench.model.arrays import Floats
from slopebench.model.sorted_l1 import Clusters
from slopebench.solvers.cholesky import cholesky
from slopebench.solvers.sieve.subproblem import Point, Subproblem

# For a set of n columns, the number of groups is this times √n. Their Gram matrix then
# costs about as much as two products with the set.
GROUPS_PER_ROOT = 4
# This share of the diagonal is added to it, as the groups' columns may be dependent.
RIDGE = 1e-9


def corrected(task: Subproblem, x: Floats) -> Point:
    """Return least squares at x after the step, or at x itself if the step does not lower it."""
    A, weights, clusters = task.hessian.design(), task.goal.penalty.weights, Clusters.of(x)
    support, values, bounds = clusters
    if not support.size or weights[0] == weights[support.size - 1]:
        return task.point_at(x)  # with equal weights, the certificate tests single columns
    ranks = support.size * np.linspace(0, 1, int(GROUPS_PER_ROOT * math.sqrt(x.size)) + 1) ** 2
    starts, signs = np.unique(bounds[bounds.searchsorted(ranks)]), np.sign(values)
    W, y = A.blocks(support, signs, starts), A.combine(support, values) - task.loss.b
    gram = W.gram()
    if (factor := cholesky(gram, RIDGE * gram.diagonal())) is not None:
        slopes = W.rmatvec(y) + np.add.reduceat(weights[: support.size], starts[:-1])
        step, moved = -dpotrs(factor, slopes, lower=True)[0], x.copy()
        moved[support] += signs * step.repeat(np.diff(starts))
        change = W.matvec(step)
        rise = task.goal.penalty.value(Clusters.of(moved)) - task.goal.penalty.value(clusters)
        if rise + change @ (y + change / 2) <= 0:
            x, y = moved, y + change
    return Point(x, A.rmatvec(y), float(y @ y) / 2)
