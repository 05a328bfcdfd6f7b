import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracle import by_cvxpy, plain_prox, sorted_norm, zeroing
from random_problems import sequence
from scipy.stats import norm

from slopebench import InputError, bh_weights, oscar_weights
from slopebench.model.penalties.sorted_norm import SortedNorm
from slopebench.model.sorted_l1 import Clusters, dual_violation, prox
from slopebench.model.sorting import largest
from slopebench.model.weights import gaussian_weights
from slopebench.solvers.warmup import warm_up

pytestmark = pytest.mark.usefixtures("compiled")
seeds, sizes = st.integers(0, 2**32), st.sampled_from([1, 2, 7, 30, 500, 5000])


@pytest.fixture(scope="module")
def compiled():
    warm_up()


def draw(seed, n):
    rng = np.random.default_rng(seed)
    v = rng.standard_normal(n) * 10 ** rng.uniform(-3, 3, n if seed % 3 else 1)
    weights = sequence(rng, n)
    return v.round() if seed % 2 else v, weights * abs(v).mean() / weights[0] * rng.uniform(0, 3)


@pytest.mark.parametrize("seed", range(5))
def test_the_prox_agrees_with_cvxpy(seed):
    rng = np.random.default_rng(seed)
    v, weights = 3 * rng.standard_normal(20), sequence(rng, 20)
    weights *= 3 / weights[0]
    assert_allclose(prox(v, weights).dense(20), by_cvxpy(np.eye(20), v, weights)[0], atol=1e-4)


@given(seeds, sizes)
def test_the_prox_agrees_with_isotonic_regression(seed, n):
    v, weights = draw(seed, n)
    expected = plain_prox(v, 0.7 * weights)
    assert_allclose(prox(v, weights, 0.7).dense(n), expected, atol=1e-11 * abs(v).max())


@settings(max_examples=25)
@given(seeds)
def test_the_prox_in_a_metric_agrees_with_cvxpy(seed):
    rng = np.random.default_rng(seed)
    v, d, x = rng.normal(size=12).round(1), 10 ** rng.uniform(-1, 1, 12), cp.Variable(12)
    weights = sequence(rng, 12)
    weights *= 2 * rng.random() / weights[0]
    objective = d @ (x - v) ** 2 / 2 + cp.dotsort(cp.abs(x), weights)
    cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    penalty, ranks = SortedNorm(weights).scaled(0.5), np.zeros(12, np.int64)
    for _ in ("cold", "from the last order"):
        assert_allclose(penalty.scaled_prox(v, 2.0, d, ranks), x.value, atol=2e-3)


@given(seeds, sizes)
def test_a_scaled_and_restricted_norm_has_the_first_weights_times_the_factor(seed, n):
    g, weights = draw(seed, 2 * n)
    g, weights, x = g[:n], weights + 1e-3, g[n:]
    penalty = SortedNorm(weights).scaled(0.5).restricted(np.arange(n, 2 * n)).scaled(0.6)
    weights = 0.3 * weights[:n]
    assert_allclose(penalty.weights, weights)
    assert penalty.value(Clusters.of(x)) == pytest.approx(sorted_norm(x, weights))
    assert penalty.zeroing_multiple(g) == pytest.approx(zeroing(g[None], np.ones(1), weights))
    residual = np.linalg.norm(x - plain_prox(x - g, weights))
    assert penalty.kkt_residual(Clusters.of(x), g) == pytest.approx(residual, abs=1e-9)


@pytest.mark.parametrize(("factor", "message"), [(1e300, "finite|inf"), (1e-320, "all zero")])
def test_a_factor_that_overflows_or_underflows_is_refused(factor, message):
    with pytest.raises(InputError, match=message):
        SortedNorm(np.full(3, 1e10 if factor > 1 else 1e-10)).scaled(factor)


def jacobian(p, n):
    U = np.zeros((n, p.rank))
    U[p.support, np.repeat(np.arange(p.rank), np.diff(p.starts))] = p.basis()[0]
    return U @ U.T


@pytest.mark.parametrize("seed", range(20))
def test_the_jacobian_satisfies_theorem_1(seed):
    # Whole numbers put y on kinks, where the identity holds only for the Jacobian at y′.
    rng = np.random.default_rng(seed)
    y, weights = rng.integers(-9, 10, 12).astype(float), np.repeat([6.0, 4, 2], 4)
    near = y + 1e-4 * rng.standard_normal(12)
    M = jacobian(prox(near, weights), 12)
    assert_allclose(plain_prox(near, weights) - plain_prox(y, weights), M @ (near - y), atol=1e-13)
    assert_allclose(M @ M, M, atol=1e-14)


@given(seeds, sizes)
def test_the_dual_violation_is_that_of_the_sorted_sums(seed, n):
    g, weights = draw(seed, n)
    sums, allowed = np.cumsum(-np.sort(-abs(g))), np.cumsum(weights)
    ratio, excess, *_ = dual_violation(g, weights, 1.0)
    assert ratio == pytest.approx(max(1, max(sums / allowed)))
    assert excess == pytest.approx(max(0, max(sums - allowed)), abs=1e-12 * sums[-1])


@given(seeds, sizes, st.integers(1, 300))
def test_largest_finds_the_largest_nonzeros(seed, n, count):
    v = draw(seed, n)[0]
    assert abs(v[largest(v, count)]).tolist() == sorted(abs(v[v != 0]), reverse=True)[:count]


def test_clusters_group_equal_magnitudes():
    clusters = Clusters.of(np.array([0, -2, 1, 2, 0.0]))
    assert (clusters.rank, clusters.starts.tolist()) == (2, [0, 2, 3])
    assert SortedNorm(np.array([5, 4, 3, 2, 1.0])).value(clusters) == 21


def test_oscar_weights_give_the_pairwise_penalty():
    x = np.array([3, -1, 4, 0, -5.0])
    pairs = sum(max(abs(x[i]), abs(x[j])) for j in range(5) for i in range(j))
    assert sorted_norm(x, oscar_weights(5, 2, 0.5)) == 2 * abs(x).sum() + 0.5 * pairs


def test_bh_and_gaussian_weights_follow_their_formulas():
    bh = norm.ppf(1 - np.arange(1, 4) * 0.2 / 6)
    assert_allclose(bh_weights(3, 0.2), bh)
    second = bh[1] * np.sqrt(1 + bh[0] ** 2 / 48)
    third = bh[2] * np.sqrt(1 + (bh[0] ** 2 + second**2) / 47)
    assert_allclose(gaussian_weights(3, 0.2, 50), [bh[0], second, third])
    assert_allclose(gaussian_weights(3, 0.2, 2), bh[0])


@pytest.mark.parametrize(
    "call", [lambda: bh_weights(0), lambda: bh_weights(3, 1.5), lambda: oscar_weights(3, -1, 0)]
)
def test_bad_arguments_for_weights_are_refused(call):
    with pytest.raises(InputError, match="must be"):
        call()
