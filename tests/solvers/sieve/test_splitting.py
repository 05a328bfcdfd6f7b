"""The parts of the splitting method: its inverse, and the coarse correction."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from oracle import measures, zeroing

from slopebench import bh_weights, solve, solve_path
from slopebench.model.designs import as_design
from slopebench.model.preparation import make_problem
from slopebench.solvers.sieve import restricted, rounds, working_set
from slopebench.solvers.sieve.hessian.hessian import Hessian
from slopebench.solvers.sieve.hessian.low_precision import ShortCopy
from slopebench.solvers.sieve.iterative import inverse
from slopebench.solvers.sieve.iterative.coarse import corrected
from slopebench.solvers.sieve.subproblem import Goal, Subproblem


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
def test_the_inverse_follows_a_set_that_grows_and_changes(wide, layout, monkeypatch):
    monkeypatch.setattr(inverse, "PANEL_ROWS", 16)
    monkeypatch.setattr(working_set, "SMALL_COST", 0)
    rng = np.random.default_rng(0)
    A = (
        rng.normal(size=(50, 300)) * (rng.random((50, 300)) < 0.15)
        + np.eye(50)[:, np.arange(300) % 50]
    )
    A[:, 23:70] += rng.normal(size=(50, 47))  # with these, a sparse set turns dense
    curvatures = rng.uniform(0.5, 2, 50)
    working = working_set.WorkingSet(as_design(layout(A)))
    working.choose(np.arange(0), np.ones(300), 20, 20)
    held = inverse.Inverse(Hessian(working, ShortCopy(working), curvatures), 0.1, wide=wide)
    for first, last, appends in [(0, 20, 1), (0, 23, 1), (5, 70, 1), (40, 90, 0), (200, 220, 1)]:
        working.append_only &= bool(appends)
        working.choose(np.arange(first, last), np.zeros(300), last - first, last - first)
        B = A[:, working.columns] * np.sqrt(curvatures)[:, None]
        scales, e = np.linalg.norm(B, axis=0), rng.normal(size=B.shape[1])
        held.update(scales)
        system = (B / scales).T @ (B / scales) + 0.1 * np.eye(e.size)
        assert_allclose(held.times(e), 0.1 * np.linalg.solve(system, e), atol=1e-4)


def test_the_coarse_correction_removes_an_error_that_the_coefficients_share():
    A, b = linked(200, 300)
    weights = 0.05 * zeroing(A, b, bh_weights(300)) * bh_weights(300)
    best, problem = solve(A, b, weights, tol=1e-12).x, make_problem(A, b, weights)
    x, working = (
        best + 1e-5 * np.sign(best),
        working_set.WorkingSet(as_design(np.asfortranarray(A))),
    )
    working.choose(np.arange(300), np.ones(300), 300, 300)
    hessian, goal = Hessian(working, ShortCopy(working)), Goal(weights, None, None, 0)
    moved = corrected(Subproblem(hessian, problem.loss, None, None, goal, 1, 0), x)
    assert measures(A, b, weights, x)["gap"] > 1e-5
    assert measures(A, b, weights, moved.x)["gap"] < 1e-9
    assert_allclose(moved.g, A.T @ (A @ moved.x - b), atol=1e-10)
    assert moved.value == pytest.approx(np.sum((A @ moved.x - b) ** 2) / 2)


def test_a_path_on_linked_markers_extends_its_factor(monkeypatch):
    monkeypatch.setattr(rounds.NewtSieve, "_last_resort", lambda self, at: None)
    rows, extend = [], inverse._extend
    monkeypatch.setattr(inverse, "_extend", lambda *given: rows.append(given[3]) or extend(*given))
    A, b = linked(600, 2500)
    path = [t * zeroing(A, b, bh_weights(2500)) * bh_weights(2500) for t in np.geomspace(1, 0.01)]
    for weights, result in zip(path, solve_path(A, b, path), strict=True):
        assert measures(A, b, weights, result.x)["gap"] <= 1e-6
    assert np.count_nonzero(rows) > len(rows) / 2


def test_a_penalty_too_weak_for_float32(monkeypatch):
    """The wanted ρ is far below the rounding error of the factor, which must not diverge."""
    monkeypatch.setattr(rounds.NewtSieve, "_last_resort", lambda self, at: None)
    A, b = linked(300, 700)
    weights = 1e-6 * zeroing(A, b, bh_weights(700)) * bh_weights(700)
    assert measures(A, b, weights, solve(A, b, weights).x)["gap"] <= 1e-6


def test_newt_alm_takes_over_from_methods_that_crawl(monkeypatch):
    monkeypatch.setattr(restricted, "MAX_STEPS_PER_DIGIT", 100)
    monkeypatch.setattr(restricted.Pivoting, "cost", lambda self, task: np.inf)
    monkeypatch.setattr(restricted.Splitting, "cost", lambda self, task: np.inf)
    A, b = linked(40, 90)
    weights = 1e-5 * zeroing(A, b, bh_weights(90)) * bh_weights(90)
    result = solve(A, b, weights)
    assert measures(A, b, weights, result.x)["gap"] <= 1e-6
    assert result.inner_iterations < 2000
