"""The parts of data splitting, each against its definition."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq
from scipy.special import expit

from slopebench import InputError
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.settings import Settings
from slopebench.learn.fitting.training import Training
from slopebench.learn.selection import groups, mirror, rules
from slopebench.learn.selection.halves import random_halves
from slopebench.model.families import family_named
from slopebench.model.preparation import Preparation

STANDARDISED = Preparation(fit_intercept=True, standardize=True)


def leads_by_definition(X, weights, least, window):
    varies = np.ptp(X[weights > 0], axis=0) > 0
    covariance = np.cov(X[:, varies].T, aweights=weights)
    spreads, C = np.sqrt(covariance.diagonal()), np.zeros((X.shape[1],) * 2)
    C[np.ix_(varies, varies)] = np.abs(covariance) / np.outer(spreads, spreads)
    leads = np.arange(X.shape[1])
    for j in np.flatnonzero(varies):
        earlier = [k for k in range(max(0, j - window), j) if leads[k] == k and C[j, k] >= least]
        leads[j] = max(earlier, key=lambda k: C[j, k], default=j)
    return leads


@pytest.mark.parametrize("window", [None, 4, 11])
@pytest.mark.parametrize("layout", ["dense", "sparse", "disk"])
def test_groups_follow_their_definition(layout, window, monkeypatch, tmp_path):
    monkeypatch.setattr(groups, "BLOCK_COLUMNS", 7)
    monkeypatch.setattr(groups, "MEMORY_SHARE", 0)
    if window:
        monkeypatch.setattr(groups, "NEIGHBOURS", window)
        monkeypatch.setattr(groups, "MAX_FEATURES_FOR_ALL_PAIRS", 0)
    rng = np.random.default_rng(0)
    sources = rng.normal(size=(60, 9)) * (rng.random((60, 9)) < 0.3)
    X = sources[:, rng.integers(9, size=80)] * rng.normal(1, 0.5, (60, 80))
    X *= rng.choice([-1e3, 1e-3, 1], 80)
    X[:, 14:21], X[:, 30], X[:, 40] = 0, 5, X[:, 40] + 1e4
    weights = rng.integers(0, 3, 60).astype(float)
    np.save(tmp_path / "X.npy", X)
    stored = {"dense": X, "sparse": sp.csr_array(X), "disk": np.load(tmp_path / "X.npy", "r")}
    sample = Sample(stored[layout], np.zeros(60), Preparation(sample_weight=weights))
    found = groups.find_leads(sample, np.arange(80), 0.8, verbose=False)
    assert_array_equal(found, leads_by_definition(X, weights, 0.8, window or 80))
    assert 9 < np.unique(found).size < 70
    assert groups.window_for(sample) == window


def test_a_tall_matrix_is_grouped_on_some_of_its_rows(monkeypatch):
    monkeypatch.setattr(groups, "MAX_ROWS", 500)
    X = np.random.default_rng(0).normal(size=(40_000, 4))
    X[:, 2], X[1:, 3] = X[:, 0] + X[:, 2] / 3, 0
    found = groups.find_leads(Sample(X, X[:, 0]), np.arange(4), 0.8, verbose=False)
    assert found.tolist() == [0, 1, 0, 3]


def test_a_correlation_of_one_groups_exact_copies_only():
    X = np.random.default_rng(0).normal(size=(5000, 2))
    X = np.c_[X, 3 - 2 * X[:, 0], X[:, 1] + 0.02 * X[:, 0], X[:, 1]]
    found = groups.find_leads(Sample(X, X[:, 0]), np.array([0, 1, 2, 3]), 1.0, verbose=False)
    assert found.tolist() == [0, 1, 0, 3, -1]


@settings(max_examples=200)
@given(st.lists(st.integers(-3, 12), max_size=40), st.sampled_from([1, 2, 3, 5]))
def test_a_split_selects_from_the_least_threshold_that_holds(statistics, tenths):
    M = np.array(statistics, float)
    allowed = [t for t in range(1, 13) if 10 * (1 + sum(-t >= M)) <= tenths * sum(t <= M)]
    expected = np.flatnonzero(min(allowed, default=np.inf) <= M)
    assert_array_equal(rules.passing(M, tenths / 10), expected)


def test_inclusion_rates_share_one_vote_a_split():
    splits = [([0, 1, 2, 3], [4.0, 3, 2, 1]), ([0, 1, 4], [2.0, 2, -1]), ([2], [9.0])]
    mirrors = [mirror.Mirror(*map(np.array, each)) for each in splits]
    rates, means, least = rules.tally(mirrors, 5, 0.5)
    assert_allclose(rates, [1 / 4, 1 / 4, 1 / 12, 1 / 12, 0])
    assert_allclose(means, np.array([6, 5, 11, 1, -1]) / 3)
    assert least == 0.25


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [
        ([20] * 10, 20),  # equal rates stay together
        ([20] * 9 + [19], 20),  # so does a feature that most splits select
        ([20] * 4 + [19] * 6, 19),
        ([20] + [0] * 9, 0),  # the votes of one split in ten add up to q
        ([20] * 2 + [0] * 8, 20),
    ],
)
def test_the_least_rates_are_dropped_up_to_q(sizes, expected):
    mirrors = [mirror.Mirror(np.arange(size), np.ones(size)) for size in sizes]
    rates, _, least = rules.tally(mirrors, 20, 0.1)
    assert np.count_nonzero(rates >= least) == expected


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("most", [2000, 4])
def test_the_second_fit_is_one_step_of_weighted_least_squares(loss, most, monkeypatch):
    monkeypatch.setattr(mirror, "MAX_FEATURES", most)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 30)) * rng.uniform(0.1, 10, 30)
    y = (X / X.std(axis=0))[:, :6].sum(axis=1) + rng.normal(size=200)
    y = y if loss == "squared" else 1.0 * (y > 0)
    first = Training(
        Sample(X[:100], y[:100], STANDARDISED), Settings(family_named(loss), "bh", 0.1, 1e-10)
    )
    fit = first.fit(0.02)
    features, statistics = mirror.mirror(first, fit, Sample(X[100:], y[100:], STANDARDISED))
    assert features.size == min(most, fit.n_selected) > 3
    coefficients, X2, y2 = fit.coefficients()[0], X[100:], y[100:]
    z = X2 @ coefficients
    residuals, weights = y2 - z, np.ones(100)
    if loss == "logistic":
        p = expit(z + brentq(lambda c: np.sum(expit(z + c) - y2), -20, 20))
        residuals, weights = (y2 - p) / (p * (1 - p)), p * (1 - p)
    B = np.c_[X2[:, features], np.ones(100)] * np.sqrt(weights)[:, None]
    step = np.linalg.lstsq(B, residuals * np.sqrt(weights))[0][:-1]
    b1 = (coefficients * X[:100].std(axis=0))[features]
    b2 = (coefficients[features] + step) * X2.std(axis=0)[features]
    assert_allclose(statistics, np.sign(b1 * b2) * (abs(b1) + abs(b2)), rtol=1e-6)


def test_a_feature_that_the_second_half_cannot_check_gets_no_statistic():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 3))
    X[40:, 0] = 0
    y, model = X.sum(axis=1), Settings(family_named("squared"), "bh", 0.1, 1e-8)
    first = Training(Sample(X[:40], y[:40], STANDARDISED), model)
    features, statistics = mirror.mirror(
        first, first.fit(0.01), Sample(X[40:], y[40:], STANDARDISED)
    )
    assert np.sign(statistics[features.argsort()]).tolist() == [0, 1, 1]


@pytest.mark.parametrize("grouped", [False, True])
def test_halves_share_a_rare_class_and_keep_groups_together(grouped):
    y, weights, labels = np.zeros(41), np.ones(41), np.arange(41) // 3
    y[[0, 1, 20]], weights[[1, 40]] = 1, 0
    sample, random = Sample(None, y, Preparation(sample_weight=weights)), np.random.RandomState(0)
    splits = random_halves(
        sample, family_named("logistic"), labels if grouped else None, 30, random
    )
    for _, first, second, _ in splits:
        assert sorted([*first, *second]) == np.flatnonzero(weights).tolist()
        assert y[first].sum() == y[second].sum() == 1
        assert abs(first.size - second.size) <= (4 if grouped else 1)
        assert not grouped or not np.intersect1d(labels[first], labels[second]).size
    assert len({split.train.tobytes() for split in splits}) > 25
    with pytest.raises(InputError, match="needs both classes, but one occurs in one group"):
        random_halves(sample, family_named("logistic"), np.arange(41) // 21, 1, random)
