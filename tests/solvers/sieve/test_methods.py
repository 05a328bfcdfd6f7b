"""Each of the sieve's methods must reach the certificate, also where it would not be chosen."""

import math

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracle import by_cvxpy, measures, zeroing
from random_problems import sequence

from slopebench import bh_weights, solve, solve_path
from slopebench.model.preparation import make_problem
from slopebench.solvers.sieve import restricted, rounds, working_set
from slopebench.solvers.sieve.hessian import hessian
from slopebench.solvers.sieve.iterative.scaled_prox import Metric
from slopebench.solvers.sieve.pivoting import compiled_newton, method

METHODS = {
    "fista": restricted.Fista,
    "splitting": restricted.Splitting,
    "gram": restricted.Pivoting,
    "columns": restricted.Pivoting,
}


def no_last_resort(monkeypatch):
    monkeypatch.setattr(rounds.NewtSieve, "_last_resort", lambda self, at: None)


@pytest.fixture(params=METHODS)
def alone(request, monkeypatch):
    """Every other method is out of reach, but for pivoting to make the first clusters."""
    for kind in set(METHODS.values()) - {METHODS[request.param], restricted.Pivoting}:
        monkeypatch.setattr(kind, "cost", lambda self, task: math.inf)
    if METHODS[request.param] is not restricted.Pivoting:
        cost = restricted.Pivoting.cost
        monkeypatch.setattr(
            restricted.Pivoting, "cost", lambda s, task: math.inf if task.rank() else cost(s, task)
        )
    monkeypatch.setattr(method, "GRAM_OVERHEAD", -1e12 if request.param == "gram" else 1e12)
    monkeypatch.setattr(compiled_newton, "MAX_ENTRIES", 0)
    monkeypatch.setattr(hessian, "PRODUCTS_BEFORE_COPY", 0)
    monkeypatch.setattr(working_set, "SMALL_COST", 0)
    no_last_resort(monkeypatch)


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize(("m", "n", "layout"), [(25, 120, np.array), (90, 70, sp.csc_array)])
def test_a_method_follows_a_path_alone(alone, loss, m, n, layout):
    rng = np.random.default_rng(0)
    A = rng.normal(1, 1, (m, n)) * (rng.random((m, n)) < 0.2) * rng.uniform(0.3, 3, n)
    b, shares = 1.0 * (A[:, :9].sum(axis=1) + rng.normal(size=m) > 3), 1.0 + np.arange(m) % 2
    model = {"loss": loss, "fit_intercept": True, "sample_weight": shares}
    weights = bh_weights(n) * make_problem(A, b, bh_weights(n), **model).zeroing_multiple()
    path = [t * weights for t in np.geomspace(0.6, 0.05, 8)]
    results = solve_path(layout(A), b, path, time_limit=30, **model)
    expected = by_cvxpy(A, b, path[-1], loss == "logistic", True, shares)[1]
    assert all(result.converged for result in results)
    assert results[-1].objective == pytest.approx(expected, rel=2e-6)


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_the_prox_in_a_metric(seed):
    rng = np.random.default_rng(seed)
    v, d, x = rng.normal(size=12).round(1), 10 ** rng.uniform(-1, 1, 12), cp.Variable(12)
    weights = sequence(rng, 12)
    weights *= 2 * rng.random() / weights[0]
    cp.Problem(cp.Minimize(d @ (x - v) ** 2 / 2 + cp.dotsort(cp.abs(x), weights))).solve(
        cp.CLARABEL
    )
    metric = Metric(d)
    for _ in ("cold", "from the last order"):
        assert_allclose(metric.prox(v, weights / 2, 2.0), x.value, atol=2e-3)


@pytest.mark.parametrize("correlation", [0, 0.9])
def test_a_weak_penalty_with_as_many_clusters_as_rows(correlation, monkeypatch):
    no_last_resort(monkeypatch)
    rng = np.random.default_rng(0)
    A = rng.normal(size=(300, 900)) + correlation * rng.normal(size=(300, 90)).repeat(10, axis=1)
    b = A[:, :20].sum(axis=1) + rng.normal(size=300)
    weights = 1e-4 * zeroing(A, b, bh_weights(900)) * bh_weights(900)
    result = solve(A, b, weights)
    assert measures(A, b, weights, result.x)["gap"] <= 1e-6
    assert result.clusters > 280


def cauchy():
    rng = np.random.default_rng(13)
    A = rng.standard_cauchy((100, 600))
    b = A @ rng.standard_normal(600)
    return (
        A,
        b / b.std() + 0.01 * rng.standard_normal(100),
        np.where(np.arange(600) < 200, 4.3127, 0),
    )


def test_rough_rounds_do_not_stall_on_heavy_tails(monkeypatch):
    no_last_resort(monkeypatch)
    result = solve(*cauchy())
    assert measures(*cauchy(), result.x)["gap"] <= 1e-6
    assert result.objective == pytest.approx(0.13687, abs=1e-5)


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_newt_alm_takes_over_when_the_set_gets_nowhere(loss, monkeypatch):
    monkeypatch.setattr(rounds.SetSolver, "solve", lambda self, point, goal: point)
    A, b, weights = (
        np.random.default_rng(0).normal(size=(20, 9)),
        np.arange(20) % 2,
        bh_weights(9) / 4,
    )
    result = solve(A, b, weights, loss=loss)
    expected = by_cvxpy(A, b, weights, loss == "logistic")[1]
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
