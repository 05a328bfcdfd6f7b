"""Clusters of very many columns, which the sieve solves on bundles and never copies."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import measures, zeroing
from random_problems import sequence

from slopebench import SlopeRegressorCV, bh_weights, oscar_weights, solve, solve_path
from slopebench.model.certificate import evaluate, measure
from slopebench.model.designs import as_design
from slopebench.model.preparation import make_problem
from slopebench.model.sorted_l1 import ZERO
from slopebench.solvers.sieve.bundles import bundled_round, bundles_pay


def shared_factor(m, n, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(m, n)) + 0.5 * rng.normal(size=(m, 1))
    return A, A[:, :10].sum(axis=1) + rng.normal(size=m)


def on_disk(A, folder):
    """A's design in a file, and a list that receives the size of each request to hold columns."""
    np.save(folder / "A.npy", A)
    design, held = as_design(np.load(folder / "A.npy", mmap_mode="r")), [0]
    hold = design.hold
    design.hold = lambda columns: held.append(columns.size) or hold(columns)
    return design, held


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, sp.csr_array])
def test_a_path_of_large_clusters_agrees_with_newt_alm(loss, layout):
    A, b = shared_factor(100, 20_000)
    b, sample_weight = 1.0 * (b > 0), 1.0 + np.arange(100) % 3
    model = {"loss": loss, "sample_weight": sample_weight, "fit_intercept": True}
    weights = bh_weights(20_000)
    weights *= make_problem(A, b, weights, **model).zeroing_multiple()
    results = solve_path(layout(A), b, [t * weights for t in (0.9, 0.8, 0.7)], **model)
    other = solve(A, b, 0.7 * weights, "newt-alm", **model)
    assert all(result.converged for result in results)
    assert results[-1].objective == pytest.approx(other.objective, rel=2e-6)
    assert results[-1].support.size > 30 * results[-1].clusters


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_bundles_alone_reach_the_optimum_with_ties_zero_columns_and_any_weights(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(2, 12), rng.choice([1, 7, 80, 1500])
    A = (rng.integers(-2, 3, (m, n)) + rng.integers(-2, 3, (m, 1))) * (rng.random(n) < 0.9)
    b, weights = rng.normal(size=m), sequence(rng, n)
    weights *= rng.uniform(0.05, 0.9) * (zeroing(A, b, weights) or 1.0)
    problem, x = make_problem(1.0 * A, b, weights), ZERO
    for rounds in range(100):
        at = evaluate(problem, x)
        if (accuracy := measure(problem, at)).gap < 1e-7:
            break
        x = bundled_round(problem, at, accuracy, rounds)[0]
    assert measures(A, b, weights, x.dense(n))["gap"] <= 1e-6


def test_duplicate_columns_under_a_weak_penalty_take_few_rounds():
    rng = np.random.default_rng(0)
    A = 0.3 * rng.normal(size=(100, 60_000)) + rng.normal(size=(100, 1))
    A[:, :30] = 5 * A[:, :1]
    b, weights = A[:, 0] + rng.normal(size=100), oscar_weights(60_000, 0.1, 1e-4)
    result = solve(A, b, weights)
    assert measures(A, b, weights, result.x)["gap"] <= 1e-6
    assert result.iterations < 15


def test_bundles_are_not_used_where_they_would_be_the_larger_copy(monkeypatch):
    wide, tall = (
        make_problem(np.ones((m, n)), np.ones(m), np.ones(n)) for m, n in ((200, 9000), (9000, 900))
    )
    assert bundles_pay(wide, ZERO, 9000)
    assert not bundles_pay(tall, ZERO, 900)
    monkeypatch.setattr("slopebench.model.designs.base.memory_left", lambda: 10**6)
    assert not bundles_pay(wide, ZERO, 9000)


def test_a_large_cluster_is_not_copied():
    A, b = shared_factor(100, 20_000)
    weights = 0.6 * zeroing(A, b, bh_weights(20_000)) * bh_weights(20_000)
    solve(A, b, weights)  # compiles the kernels
    tracemalloc.start()
    result, peak = solve(A, b, weights), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert measures(A, b, weights, result.x)["gap"] <= 1e-6
    assert result.support.size > 100 * result.clusters
    assert peak < 8 * 100 * result.support.size / 2


@pytest.mark.parametrize("shares", [[0.6], [0.05], [0.9, 0.7, 0.5, 0.3, 0.1]])
def test_a_shared_factor_on_disk_is_not_held(shares, tmp_path):
    A, b = shared_factor(100, 20_000)
    design, held = on_disk(A, tmp_path)
    path = [t * zeroing(A, b, bh_weights(20_000)) * bh_weights(20_000) for t in shares]
    for weights, result in zip(path, solve_path(design, b, path), strict=True):
        assert measures(A, b, weights, result.x)["gap"] <= 1e-6
    assert max(held) < 20_000 / 4


@pytest.mark.filterwarnings("ignore:.*smallest alpha")
def test_cross_validation_on_disk_copies_no_large_cluster(tmp_path):
    A, b = shared_factor(90, 30_000)
    model = SlopeRegressorCV(alphas=4, eps=0.6, cv=3, tol=1e-9)
    expected = model.fit(A, b).loss_path_
    assert np.count_nonzero(model.coef_) > 6000
    design, held = on_disk(A, tmp_path)
    assert model.fit(design, b).loss_path_ == pytest.approx(expected, rel=1e-3)
    assert max(held) < 30_000 / 4


def test_classes_of_near_copies_agree_with_newt_alm():
    rng = np.random.default_rng(0)
    amounts = rng.random((90, 3))
    peaks = np.exp(-50 * (np.linspace(0, 1, 700) - np.array([[0.2], [0.5], [0.8]])) ** 2)
    A = amounts @ peaks + 1e-3 * rng.normal(size=(90, 700))
    b = (3 * amounts + rng.gumbel(size=(90, 3))).argmax(axis=1)
    model, weights = {"loss": "multinomial", "fit_intercept": True}, oscar_weights(2100, 1, 0.01)
    weights *= 0.1 * make_problem(A, b, weights, **model).zeroing_multiple()
    result, other = (solve(A, b, weights, name, **model) for name in ("newt-sieve", "newt-alm"))
    assert result.converged
    assert result.objective == pytest.approx(other.objective, rel=2e-6)
    assert result.support.size > 20 * result.clusters
