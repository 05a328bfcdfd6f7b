"""Clusters of very many columns, which the sieve solves on bundles and never copies."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import by_cvxpy, measures, zeroing
from random_problems import sequence

from slopebench import SlopeRegressorCV, bh_weights, oscar_weights, solve, solve_path
from slopebench.model.designs import as_design
from slopebench.model.designs.chunked.design import ChunkedDesign
from slopebench.model.preparation import make_problem
from slopebench.model.sorted_l1 import ZERO
from slopebench.solvers.sieve import bundles, lookahead, rounds, working_set


def shared_factor(m, n, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(m, n)) + 0.5 * rng.normal(size=(m, 1))
    return A, A[:, :10].sum(axis=1) + rng.normal(size=m)


def only_bundles(patch):
    """Every round has a few bundles, whatever they cost, and nothing else may finish the solve."""
    for module in (rounds, lookahead):
        patch.setattr(module, "bundles_pay", lambda *arguments, **named: True)
    patch.setattr(bundles, "BUNDLES", 6)
    patch.setattr(bundles, "BUNDLES_PER_CLUSTER", 2)
    patch.setattr(rounds.NewtSieve, "_last_resort", lambda self, at: None)


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, sp.csr_array])
def test_bundles_alone_follow_a_path_to_the_optimum(loss, layout, monkeypatch):
    only_bundles(monkeypatch)
    A, b = shared_factor(21, 90)
    b, sample_weight = 1.0 * (b > 0), 1.0 + np.arange(21) % 3
    model = {"loss": loss, "fit_intercept": True, "sample_weight": sample_weight}
    weights = bh_weights(90) * make_problem(A, b, bh_weights(90), **model).zeroing_multiple()
    results = solve_path(layout(A), b, [t * weights for t in (0.8, 0.5, 0.3, 0.2)], **model)
    expected = by_cvxpy(A, b, 0.2 * weights, loss == "logistic", True, sample_weight)[1]
    assert all(result.converged for result in results)
    assert results[-1].objective == pytest.approx(expected, rel=2e-6)


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_bundles_with_ties_zero_columns_and_any_weights(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(2, 12), rng.integers(1, 80)
    A = (rng.integers(-2, 3, (m, n)) + rng.integers(-2, 3, (m, 1))) * (rng.random(n) < 0.9)
    b, weights = rng.normal(size=m), sequence(rng, n)
    weights *= rng.uniform(0.05, 0.9) * (zeroing(A, b, weights) or 1.0)
    with pytest.MonkeyPatch.context() as patch:
        only_bundles(patch)
        result = solve(1.0 * A, b, weights)
    assert measures(A, b, weights, result.x)["gap"] <= 1e-6


@given(st.lists(st.integers(1, 3000), max_size=8), st.integers(0, 5000), st.integers(5, 500))
@settings(max_examples=60)
def test_no_bundle_spans_two_clusters(sizes, zeros, count):
    bounds = np.cumsum([0, *sizes])
    end = max(1, bounds[-1] + zeros)
    starts = bundles._starts(bounds, end, count)
    assert (starts[0], starts[-1]) == (0, end)
    assert np.isin(bounds, starts).all()
    assert (np.diff(starts) > 0).all()


def test_duplicate_columns_under_a_weak_penalty_stay_on_a_working_set(monkeypatch):
    rng = np.random.default_rng(0)
    A = 0.3 * rng.normal(size=(100, 60_000)) + rng.normal(size=(100, 1))
    A[:, :30] = 5 * A[:, :1]
    b, weights = A[:, 0] + rng.normal(size=100), oscar_weights(60_000, 0.1, 1e-4)
    bundled = []
    monkeypatch.setattr(
        rounds, "bundled_round", lambda *given: bundled.append(1) or bundles.bundled_round(*given)
    )
    result = solve(A, b, weights)
    assert result.converged
    assert not bundled


def test_bundles_are_not_used_where_they_would_be_the_larger_copy(monkeypatch):
    wide, tall = (as_design(np.ones(shape)) for shape in ((200, 9000), (9000, 900)))
    assert bundles.bundles_pay(wide, ZERO, 9000)
    assert not bundles.bundles_pay(wide, ZERO, 9000, rounds=100)
    assert not bundles.bundles_pay(tall, ZERO, 900)
    monkeypatch.setattr("slopebench.model.designs.base.memory_left", lambda: 10**6)
    assert not bundles.bundles_pay(wide, ZERO, 9000)


def test_a_large_cluster_is_not_copied(monkeypatch):
    monkeypatch.setattr(working_set.WorkingSet, "choose", None)
    A, b = shared_factor(100, 20_000)
    weights = 0.6 * zeroing(A, b, bh_weights(20_000)) * bh_weights(20_000)
    result = solve(A, b, weights)
    assert measures(A, b, weights, result.x)["gap"] <= 1e-6
    assert result.support.size > 100 * result.clusters


@pytest.mark.parametrize("shares", [[0.6], [0.05], [0.9, 0.7, 0.5, 0.3, 0.1]])
def test_a_shared_factor_on_disk_is_not_held(shares, tmp_path):
    A, b = shared_factor(100, 20_000)
    np.save(tmp_path / "A.npy", A)
    design, held = as_design(np.load(tmp_path / "A.npy", mmap_mode="r")), [0]
    hold = design.hold
    design.hold = lambda columns: held.append(columns.size) or hold(columns)
    path = [t * zeroing(A, b, bh_weights(20_000)) * bh_weights(20_000) for t in shares]
    for weights, result in zip(path, solve_path(design, b, path), strict=True):
        assert measures(A, b, weights, result.x)["gap"] <= 1e-6
    assert max(held) < 20_000 / 4


@pytest.mark.filterwarnings("ignore:.*smallest alpha")
def test_cross_validation_on_disk_copies_no_large_cluster(tmp_path, monkeypatch):
    A, b = shared_factor(90, 30_000)
    np.save(tmp_path / "A.npy", A)
    model = SlopeRegressorCV(alphas=4, eps=0.6, cv=3, tol=1e-9)
    expected = model.fit(A, b).loss_path_
    assert np.count_nonzero(model.coef_) > 6000
    counts, allocate = [0], ChunkedDesign._allocate_columns
    monkeypatch.setattr(
        ChunkedDesign,
        "_allocate_columns",
        lambda A, count: counts.append(count) or allocate(A, count),
    )
    model.fit(np.load(tmp_path / "A.npy", mmap_mode="r"), b)
    assert model.loss_path_ == pytest.approx(expected, rel=1e-3)
    assert max(counts) < 30_000 / 4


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
