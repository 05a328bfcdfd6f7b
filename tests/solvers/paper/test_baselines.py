"""ADMM's majorant, and APG's restart."""

import numpy as np
import pytest
from oracle import measures

from slopebench import InputError, oscar_weights, solve, solve_path
from slopebench.model.designs import as_design
from slopebench.solvers.paper.majorant import LEADING_PAIRS, Majorant


def with_spectrum(values, columns):
    rng = np.random.default_rng(0)
    left = np.linalg.qr(rng.normal(size=(values.size,) * 2))[0]
    return (left * np.sqrt(values)) @ np.linalg.qr(rng.normal(size=(columns, values.size)))[0].T


def dense(inverse, m):
    return np.array([inverse(each) for each in np.eye(m)])


@pytest.mark.parametrize("tall", [False, True])
def test_leading_pairs_lie_above_the_matrix_and_give_way_to_all_once_the_rest_matters(tall):
    A = with_spectrum(1 / np.arange(1, 301) ** 2, 320)
    A = A.T if tall else A
    majorant, m = Majorant(as_design(A), 5000), len(A)
    G = (np.linalg.inv(dense(majorant.inverse(300.0), m)) - np.eye(m)) / 300
    assert majorant.values.size == LEADING_PAIRS
    assert np.linalg.eigvalsh(G - A @ A.T)[0] > -1e-9

    exact = np.linalg.inv(np.eye(m) + 1e6 * A @ A.T)
    assert dense(majorant.inverse(1e6), m) == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(("most", "pairs"), [(5000, 300), (299, LEADING_PAIRS)])
def test_a_flat_spectrum_is_decomposed_whole_at_once_if_it_may_be(most, pairs):
    majorant = Majorant(as_design(with_spectrum(np.linspace(1, 2, 300), 320)), most)
    assert majorant.values.size == pairs


@pytest.fixture
def off_centre():
    """One direction dominates, and the first steps at the smaller weights are dense."""
    rng = np.random.default_rng(0)
    A = rng.normal(size=(30, 600)) + 1
    b = A[:, :3].sum(axis=1) + rng.normal(size=30)
    weights = oscar_weights(600, 1e-2 * abs(A.T @ b).max(), 0)
    return A, b, weights, solve(A, b, 3 * weights).x


def test_apg_restarts_on_a_path_or_a_warm_start_only(off_centre):
    A, b, weights, start = off_centre

    def iterations(x0, **options):
        result = solve(A, b, weights, "apg", tol=1e-4, x0=x0, options=options)
        assert measures(A, b, weights, result.x)["gap"] <= 1e-4
        return result.iterations

    assert iterations(start) < iterations(start, restart="never") / 1.5
    assert iterations(None, restart="always") < iterations(None)
    assert iterations(None) == iterations(None, restart="never")
    first, _ = solve_path(A, b, [weights, weights], "apg", tol=1e-4)
    assert first.iterations == iterations(None, restart="always")
    with pytest.raises(InputError, match="unknown restart"):
        iterations(None, restart=True)
