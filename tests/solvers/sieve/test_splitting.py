"""The splitting method, on the badly conditioned problems that it is for."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from oracle import measures, zeroing

from slopebench import bh_weights, solve, solve_path
from slopebench.model.designs import as_design
from slopebench.model.penalties.sorted_norm import SortedNorm
from slopebench.model.preparation import make_problem
from slopebench.solvers.sieve.hessian.hessian import Hessian
from slopebench.solvers.sieve.hessian.low_precision import ShortCopy
from slopebench.solvers.sieve.iterative.inverse import Inverse
from slopebench.solvers.sieve.working_set import WorkingSet


def linked(m, n, seed=0):
    """Counts of 0, 1 and 2, where each column is the last with a twentieth of its entries new."""
    rng, A = np.random.default_rng(seed), np.empty((m, n))
    alleles = rng.integers(2, size=(2, m))
    for j in range(n):
        alleles ^= rng.random((2, m)) < 0.05
        A[:, j] = alleles.sum(axis=0) - 1
    return A, A[:, ::40] @ rng.normal(size=len(range(0, n, 40))) + 2 * rng.normal(size=m)


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("layout", [np.array, sp.csc_array])
def test_the_inverse_follows_a_set_that_grows_and_changes(wide, layout):
    rng, (m, n) = np.random.default_rng(0), (300, 3000)
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.1)
    A[:, 300:700] += rng.normal(size=(m, 400))  # with these, a sparse set turns dense
    curvatures, penalty = rng.uniform(0.5, 2, m), SortedNorm(np.ones(n))
    working = WorkingSet(as_design(layout(A)))
    working.choose(penalty, np.ones(n), np.arange(0), 200, 200)
    held = Inverse(Hessian(working, ShortCopy(working), curvatures), 0.1, wide=wide)
    for first, last, appends in [
        (0, 200, 1),
        (0, 300, 1),
        (50, 700, 1),
        (400, 900, 0),
        (2000, 2200, 1),
    ]:
        working.append_only &= bool(appends)
        working.choose(penalty, np.zeros(n), np.arange(first, last), last - first, last - first)
        B = A[:, working.columns] * np.sqrt(curvatures)[:, None]
        scales, e = np.linalg.norm(B, axis=0), rng.normal(size=B.shape[1])
        held.update(scales)
        system = (B / scales).T @ (B / scales) + 0.1 * np.eye(e.size)
        assert_allclose(held.times(e), 0.1 * np.linalg.solve(system, e), atol=1e-4)


def test_a_path_on_linked_markers():
    A, b = linked(600, 2500)
    path = [t * zeroing(A, b, bh_weights(2500)) * bh_weights(2500) for t in np.geomspace(1, 0.01)]
    for weights, result in zip(path, solve_path(A, b, path), strict=True):
        assert measures(A, b, weights, result.x)["gap"] <= 1e-6


def test_a_logistic_path_on_linked_markers_agrees_with_newt_alm():
    A, b = linked(600, 2500)
    b, model = 1.0 * (b > 0), {"loss": "logistic", "fit_intercept": True}
    weights = make_problem(A, b, bh_weights, **model).zeroing_multiple() * bh_weights(2500)
    results = solve_path(A, b, [t * weights for t in np.geomspace(0.2, 0.03, 15)], **model)
    assert all(result.converged for result in results)
    other = solve(A, b, 0.03 * weights, "newt-alm", **model)
    assert results[-1].objective == pytest.approx(other.objective, rel=2e-6)


def test_a_penalty_too_weak_for_float32():
    """The wanted ρ is far below the rounding error of the factor, which must not diverge."""
    A, b = linked(300, 700)
    weights = 1e-6 * zeroing(A, b, bh_weights(700)) * bh_weights(700)
    assert measures(A, b, weights, solve(A, b, weights).x)["gap"] <= 1e-6
