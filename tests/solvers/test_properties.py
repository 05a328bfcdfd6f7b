"""Speed never costs the certificate."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import measures, zeroing
from random_problems import random_problem

from slopebench import bh_weights, oscar_weights, solve, solve_path
from slopebench.datasets.synthetic import Synthetic
from slopebench.model.preparation import make_problem

seeds = st.integers(0, 2**32)


@settings(max_examples=400)
@given(seeds, st.sampled_from([1e-2, 1e-4, 1e-6, 1e-6]))
def test_every_solve_is_certified(seed, tol):
    A, b, weights = random_problem(seed)
    result = solve(A, b, weights, tol=tol)
    assert result.converged
    assert measures(A, b, weights, result.x)["gap"] <= tol


@settings(max_examples=100)
@given(seeds, st.booleans(), st.sampled_from([0.9, 0.1, 1e-4]))
def test_every_logistic_solve_is_certified(seed, intercept, fraction):
    A, b, weights = random_problem(seed, [(8, 8), (25, 300), (60, 3000), (400, 40)])
    labels = np.r_[0, 1, b[2:] > np.median(b)]
    model = {"loss": "logistic", "fit_intercept": intercept}
    weights *= fraction * (make_problem(A, labels, weights, **model).zeroing_multiple() or 1)
    assert solve(A, labels, weights, **model).converged


def test_one_cluster_of_thousands():
    rng = np.random.default_rng(0)
    A, b = rng.uniform(5, 6, (40, 3000)), rng.uniform(5, 6, 40)
    weights = oscar_weights(3000, 1, 1)
    weights *= 0.3 * zeroing(A, b, weights)
    result = solve(A, b, weights)
    assert measures(A, b, weights, result.x)["gap"] <= 1e-6
    assert (result.support.size, result.clusters) == (3000, 1)


def synthetic(fraction, **keys):
    data = Synthetic(**keys).generate()
    weights = bh_weights(data.A.shape[1])
    return data.A, data.b, fraction * zeroing(data.A, data.b, weights) * weights


@pytest.mark.parametrize(
    "keys",
    [
        {"rows": 700, "columns": 1500, "support": 100},
        {"rows": 20_000, "columns": 60, "correlation": 0.99},
        {"kind": "text", "rows": 3000, "columns": 9000, "entries_per_row": 30, "support": 500},
        {"kind": "dominant", "rows": 1000, "columns": 9000, "entries_per_row": 100},
    ],
)
def test_each_regime_of_the_sieve_is_certified(keys):
    A, b, weights = synthetic(0.02, **keys)
    assert measures(A, b, weights, solve(A, b, weights).x)["gap"] <= 1e-6


def peak_of(function):
    solve(np.eye(2), [1, 2], [1, 1])
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("solver", ["newt-sieve", "newt-alm", "admm", "apg"])
def test_sparse_input_is_never_made_dense(solver):
    A, b, weights = synthetic(0.5, kind="sparse", rows=400, columns=50_000, entries_per_row=50)
    result, peak = peak_of(lambda: solve(A, b, weights, solver))
    assert result.converged
    assert peak < 8 * 400 * 50_000 / 8


@pytest.mark.parametrize("solver", ["newt-sieve", "newt-alm", "admm", "apg"])
def test_a_path_is_certified_and_gains_from_its_warm_starts(solver):
    A, b, weights = synthetic(1.0, rows=30, columns=200)
    path = [t * weights for t in np.geomspace(1, 0.1, 25)]
    results = solve_path(A, b, path, solver)
    assert max(measures(A, b, w, r.x)["gap"] for w, r in zip(path, results, strict=True)) <= 1e-6
    cold = [solve(A, b, w, solver) for w in path]
    warm_steps, cold_steps = (
        sum(r.inner_iterations or r.iterations for r in each) for each in (results, cold)
    )
    assert warm_steps < cold_steps


def test_a_path_stores_its_nonzeros_only():
    A, b, weights = synthetic(1.0, rows=20, columns=50_000)
    results, peak = peak_of(
        lambda: solve_path(A, b, (t * weights for t in np.linspace(1, 0.8, 200)))
    )
    assert len(results) == 200
    assert peak < 8 * 200 * 50_000 / 8
    assert solve_path(A, b, []) == []
