"""Problems of the shapes that suit each of the sieve's methods, and some that suit none."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import by_cvxpy, measures, zeroing
from random_problems import sequence

from slopebench import bh_weights, solve
from slopebench.model.certificate import Rule
from slopebench.model.penalties.sorted_norm import SortedNorm
from slopebench.model.preparation import make_problem
from slopebench.solvers.path import Path
from slopebench.solvers.sieve.rounds import NewtSieve


class Disguised(SortedNorm):
    """The sieve takes this for another penalty, so FISTA and splitting must solve it unaided."""

    is_sorted_norm = False


class ShortSighted(SortedNorm):
    """It offers a working set only two new columns."""

    def candidates(self, g, kept, count):
        return super().candidates(g, kept, kept.size + 2)


class Blind(SortedNorm):
    """It offers a working set only the first column."""

    def candidates(self, g, kept, count):
        return np.arange(1)


def sieve(kind, A, b, path, **model):
    """`solve_path` under a subclass of the sorted norm."""
    problem = make_problem(A, b, path[0], **model)
    solver = Path(NewtSieve(), Rule("gap", 1e-6), NewtSieve.max_iter)
    penalties = [kind(problem.as_penalty(each).weights) for each in path]
    return list(solver.results(problem.with_penalty, penalties, None))


@pytest.mark.parametrize("kind", [SortedNorm, Disguised])
@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize(
    ("m", "n", "layout"), [(25, 120, np.array), (90, 70, sp.csc_array), (4000, 70, sp.csc_array)]
)
def test_a_path_on_columns_of_unequal_scale(kind, loss, m, n, layout):
    rng = np.random.default_rng(0)
    A = rng.normal(1, 1, (m, n)) * (rng.random((m, n)) < min(0.2, 50 / m)) * rng.uniform(0.3, 3, n)
    b, shares = 1.0 * (A[:, :9].sum(axis=1) + rng.normal(size=m) > 3), 1.0 + np.arange(m) % 2
    model = {"loss": loss, "fit_intercept": True, "sample_weight": shares}
    weights = bh_weights(n) * make_problem(A, b, bh_weights(n), **model).zeroing_multiple()
    path = [t * weights for t in np.geomspace(0.6, 0.05, 8)]
    results = sieve(kind, layout(A), b, path, **model)
    expected = by_cvxpy(A, b, path[-1], loss == "logistic", True, shares)[1]
    assert all(result.converged for result in results)
    assert results[-1].objective == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("kind", [SortedNorm, Disguised])
@pytest.mark.parametrize("correlation", [0, 0.9])
def test_a_weak_penalty_with_as_many_clusters_as_rows(kind, correlation):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(300, 900)) + correlation * rng.normal(size=(300, 90)).repeat(10, axis=1)
    b = A[:, :20].sum(axis=1) + rng.normal(size=300)
    weights = 1e-4 * zeroing(A, b, bh_weights(900)) * bh_weights(900)
    (result,) = sieve(kind, A, b, [weights])
    assert measures(A, b, weights, result.x)["gap"] <= 1e-6
    assert result.clusters > 280


@pytest.mark.parametrize("loss", ["multinomial", "logistic"])
def test_fista_and_splitting_alone_take_a_hessian_that_is_not_diagonal(loss):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(80, 4)).repeat(10, axis=1) + 0.05 * rng.normal(size=(80, 40))
    b = (A[:, :30:10] + rng.gumbel(size=(80, 3))).argmax(axis=1)
    b, weights = (b, bh_weights(117)) if loss == "multinomial" else (b > 0, bh_weights(39))
    model = {"loss": loss, "fit_intercept": True, "unpenalized": [39]}
    (result,) = sieve(Disguised, A, b, [0.05 * weights], **model)
    expected = solve(A, b, 0.05 * weights, "newt-alm", **model).objective
    assert (result.converged, result.objective) == (True, pytest.approx(expected, rel=2e-6))


def test_rough_rounds_do_not_stall_on_heavy_tails():
    rng = np.random.default_rng(13)
    A = rng.standard_cauchy((100, 600))
    b = A @ rng.standard_normal(600)
    b = b / b.std() + 0.01 * rng.standard_normal(100)
    weights = np.where(np.arange(600) < 200, 4.3127, 0)
    result = solve(A, b, weights)
    assert measures(A, b, weights, result.x)["gap"] <= 1e-6
    assert result.objective == pytest.approx(0.13687, abs=1e-5)


def test_a_set_that_misses_columns_costs_rounds_and_not_accuracy():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(40, 3000)), rng.normal(size=40)
    path = [t * zeroing(A, b, bh_weights(3000)) * bh_weights(3000) for t in np.geomspace(1, 0.3)]
    results = sieve(ShortSighted, A, b, path)
    for weights, result in zip(path, results, strict=True):
        assert measures(A, b, weights, result.x)["gap"] <= 1e-6
    assert max(result.iterations for result in results) > 2


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_newt_alm_takes_over_when_the_set_gets_nowhere(loss):
    A, b = np.random.default_rng(0).normal(size=(500, 90)), np.arange(500) % 2
    (result,) = sieve(Blind, A, b, [4 * bh_weights(90)], loss=loss)
    expected = by_cvxpy(A, b, 4 * bh_weights(90), loss == "logistic")[1]
    assert (result.converged, result.objective) == (True, pytest.approx(expected, rel=2e-6))


@settings(max_examples=300)
@given(st.integers(0, 2**32))
def test_tiny_separable_problems_with_an_intercept(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(2, 9), rng.integers(1, 9)
    A = rng.normal(rng.choice([0, 3]), 1, (m, n)) * 10.0 ** rng.integers(-2, 3, n)
    z, model = A @ rng.normal(size=n), {"loss": "logistic", "fit_intercept": True}
    b, weights = 1.0 * (z > np.median(z)), sequence(rng, n)
    weights *= 1e-4 * make_problem(A, b, weights, **model).zeroing_multiple()
    assert solve(A, b, weights, **model).converged
