"""A coarse correction: one Newton step that moves groups of clusters of consecutive ranks.

An iterative method has the objective right long before the certificate holds. The certificate tests
running sums of the sorted gradient, where the errors of single columns cancel but those that many
columns share add up. This step removes the shared errors: it makes the sums exact at the end of
each group. The groups are smallest at the top ranks, whose sums allow the least error.

It pays along a path, where the method starts near the solution.
"""

import math

import numpy as np
from scipy.linalg.lapack import dpotrs

from slopebench.model.arrays import Floats
from slopebench.model.losses.base import Fit
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters
from slopebench.solvers.paper.newton_system import cholesky
from slopebench.solvers.prox_newton import least_squares_model

# There are this many groups for each root of the entries in a row of the working set. Their Gram
# matrix then costs about as much as two products with the set.
GROUPS_PER_ROOT = 4
# This share of the diagonal is added to it, as the groups' columns may be dependent.
RIDGE = 1e-9


def corrected(problem: Problem, x: Clusters, z: Floats, fit: Fit) -> tuple[Clusters, Floats, Fit]:
    """Return x, its product z with A, and the loss there: after the step, if that is better."""
    A, loss, weights, size = problem.A, problem.loss, problem.weights, x.support.size
    # With equal weights the certificate tests single columns. With several classes the groups'
    # columns are so long that the step costs more than it saves.
    if not size or weights[0] == weights[size - 1] or loss.outputs > 1:
        return x, z, fit
    count = int(GROUPS_PER_ROOT * math.sqrt(A.cost / A.shape[0]))
    starts = np.unique(x.starts[x.starts.searchsorted(size * np.linspace(0, 1, count + 1) ** 2)])
    signs = np.sign(x.values)
    W = A.blocks(x.support, signs, starts)
    gram = least_squares_model(W, loss, fit)[0].gram()
    if (factor := cholesky(gram, RIDGE * gram.diagonal())) is None:
        return x, z, fit
    slopes = W.rmatvec(fit.y) + np.add.reduceat(weights[:size], starts[:-1])
    step = -dpotrs(factor, slopes, lower=True)[0]
    moved = Clusters.of(x.values + signs * step.repeat(np.diff(starts)))
    moved, image = moved._replace(support=x.support[moved.support]), z + W.matvec(step)
    trial = loss.fit(image)
    better = trial.value + moved.penalty(weights) <= fit.value + x.penalty(weights)
    return (moved, image, trial) if better else (x, z, fit)
