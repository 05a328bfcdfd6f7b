from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from oracle import by_cvxpy, measures, zeroing
from threadpoolctl import threadpool_info, threadpool_limits

from slopebench import InputError, NotSolvedWarning, PolynomialDesign, bh_weights, solve
from slopebench.model.designs import as_design
from slopebench.solvers.paper.newton_system import LINEAR_SOLVERS, NewtonSystem

solvers = pytest.mark.parametrize("solver", ["newt-sieve", "newt-alm", "admm", "apg"])


def problem(m=20, n=45, fraction=0.1):
    rng = np.random.default_rng(m * n)
    A, b = rng.standard_normal((m, n)) * (rng.random((m, n)) < 0.6), rng.standard_normal(m)
    return A, b, fraction * zeroing(A, b, bh_weights(n)) * bh_weights(n)


@solvers
@pytest.mark.parametrize("layout", [np.asfortranarray, np.ascontiguousarray, sp.csr_matrix])
@pytest.mark.parametrize("shape", [(20, 45), (45, 20), (1, 6), (6, 1)])
def test_agrees_with_cvxpy(solver, layout, shape):
    A, b, weights = problem(*shape)
    result = solve(layout(A), b, weights, solver, tol=1e-9)
    assert result.converged
    assert result.objective == pytest.approx(by_cvxpy(A, b, weights)[1], rel=1e-6)


@solvers
def test_the_certificate_is_that_of_x(solver):
    A, b, weights = problem(fraction=0.01)
    with pytest.warns(NotSolvedWarning, match=f"{solver} stopped unsolved .max_iter"):
        result = solve(A, b, weights, solver, max_iter=1, tol=1e-300)
    assert (result.status, result.converged, result.iterations) == ("max_iter", False, 1)
    for name, value in measures(A, b, weights, result.x).items():
        assert getattr(result, name) == pytest.approx(value, rel=1e-6, abs=1e-12), name


def test_nnz_counts_the_coefficients_that_make_up_the_norm():
    result = solve(np.eye(4), [1001, -1001, 1.5, 0.5], np.ones(4))
    assert_allclose(result.x, [1000, -1000, 0.5, 0])
    assert (result.nnz, result.clusters) == (2, 2)


@solvers
@pytest.mark.parametrize(("s", "t"), [(1e6, 1), (1e-6, 1), (1, 1e6), (1, 1e-6), (1e-6, 1e6)])
def test_the_gap_rule_is_free_of_units(solver, s, t):
    A, b, weights = problem()
    scaled = solve(s * A, t * b, s * t * weights, solver)
    assert_allclose(scaled.x * s / t, solve(A, b, weights, solver).x, atol=1e-5)


@solvers
def test_zero_is_found_exactly(solver):
    A, b, weights = problem(fraction=1.01)
    for arguments in ((A, b), (A, 0 * b), (0 * A, b)):
        for x0 in (None, np.ones(45)):
            result = solve(*arguments, weights, solver, x0=x0)
            assert result.converged
            assert not result.x.any()


@solvers
def test_zero_and_duplicate_columns_with_trailing_zero_weights(solver):
    A, b, weights = problem()
    A[:, 0], A[:, 1], A[:, 2], weights[30:] = 0, A[:, 3], -A[:, 3], 0
    result = solve(A, b, weights, solver)
    assert result.objective == pytest.approx(by_cvxpy(A, b, weights)[1], rel=2e-6)


@solvers
@pytest.mark.parametrize("dtype", [np.int8, np.float32, bool, object])
def test_other_types_are_read_as_float64(solver, dtype):
    result = solve(
        np.eye(4).astype(dtype), [8, 6, 4, 2], np.float32([4, 3, 2, 1]), solver, tol=1e-12
    )
    assert_allclose(result.x, [4, 3, 2, 1], rtol=1e-5)


@solvers
def test_inputs_are_left_alone(solver):
    A, b, weights = problem()
    unsorted = sp.csc_array((A.ravel("F"), np.tile(np.arange(20)[::-1], 45), 20 * np.arange(46)))
    x0 = np.full(45, 1e-3)
    arrays = [A, b, weights, x0, unsorted.data, unsorted.indices]
    before = [array.copy() for array in arrays]
    for matrix in (A, unsorted, A[::-1]):
        solve(matrix, b, weights, solver, x0=x0)
    for array, copy in zip(arrays, before, strict=True):
        assert_array_equal(array, copy)


@solvers
def test_a_polynomial_design_stands_for_its_matrix(solver):
    rng = np.random.default_rng(0)
    design, b = PolynomialDesign(rng.uniform(-1, 1, (30, 4)), 3), rng.standard_normal(30)
    weights = 0.2 * bh_weights(35)
    x = solve(design, b, weights, solver).x
    assert measures(design.toarray(), b, weights, x)["gap"] <= 1e-6


@solvers
def test_the_intercept_and_sample_weights(solver):
    A, b, weights = problem()
    shares = np.arange(20) % 3
    result = solve(
        sp.csc_array(A), b + 5, weights, solver, fit_intercept=True, sample_weight=shares
    )
    expected = by_cvxpy(A, b + 5, weights, intercept=True, shares=shares)[1]
    assert result.objective == pytest.approx(expected, rel=2e-6)
    assert shares @ (A @ result.x + result.intercept - b - 5) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("solver", ["newt-sieve", "newt-alm"])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("fraction", [0.1, 1e-4])
def test_the_logistic_loss_on_separable_data(solver, intercept, fraction):
    A, b, weights = problem(fraction=fraction)
    labels = 1.0 * (b > 0)
    result = solve(A, labels, weights, solver, loss="logistic", fit_intercept=intercept)
    expected = by_cvxpy(A, labels, weights, logistic=True, intercept=intercept)[1]
    assert result.converged
    assert result.objective == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("solver", ["newt-sieve", "newt-alm"])
@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("layout", [np.array, sp.csc_array])
def test_an_intercept_takes_up_columns_far_from_zero(solver, loss, layout):
    A, b, weights = problem(45, 20)
    A, labels = np.round(A * 1024) / 1024, 1.0 * (b > 0)  # so that the shift is exact
    far = layout(A + 1.7e9 * (np.arange(20) < 2))
    result = solve(far, labels, weights / 2, solver, loss=loss, fit_intercept=True, tol=1e-8)
    assert result.converged
    assert_allclose(
        result.x, by_cvxpy(A, labels, weights / 2, loss == "logistic", True)[0], atol=2e-4
    )


@pytest.mark.parametrize("way", LINEAR_SOLVERS)
@pytest.mark.parametrize("shape", [(30, 8), (8, 30)])
@pytest.mark.parametrize("layout", [np.array, sp.csc_array])
def test_the_three_linear_solvers_solve_the_same_system(way, shape, layout):
    W, r, _ = problem(*shape)
    d = NewtonSystem(way).solve(as_design(layout(W)), 50.0, r, 1e-11)
    assert_allclose(d, np.linalg.solve(np.eye(shape[0]) + 50 * W @ W.T, r), atol=1e-9)


@pytest.mark.parametrize("way", LINEAR_SOLVERS)
def test_newt_alm_converges_with_each_linear_solver(way):
    A, b, weights = problem()
    result = solve(A, b, weights, "newt-alm", options={"linear_solver": way})
    assert measures(A, b, weights, result.x)["gap"] <= 1e-6
    assert result.inner_iterations >= result.iterations > 1


def test_the_linear_solver_is_chosen_by_cost():
    large = sp.random_array((20_000, 5000), density=1e-3, rng=0)
    chosen = [
        NewtonSystem().choose(as_design(W)) for W in (np.ones((99, 9)), np.ones((9, 99)), large)
    ]
    assert chosen == ["woodbury", "cholesky", "cg"]


@pytest.mark.parametrize("shape", [(70, 120), (120, 70)])
def test_admm_without_a_factorisation(shape):
    A, b, weights = problem(*shape)
    A[:, 0] += 30
    x = solve(sp.csc_array(A), b, weights, "admm", options={"max_eigen_order": 0}).x
    assert measures(A, b, weights, x)["gap"] <= 1e-6


@solvers
def test_a_time_limit_and_a_solved_start(solver):
    A, b, weights = problem()
    with pytest.warns(NotSolvedWarning, match="time_limit"):
        solve(A, b, weights, solver, time_limit=0)
    assert solve(A, b, weights, solver, x0=solve(A, b, weights).x).iterations == 0


def test_threads_are_given_back_after_solves_side_by_side():
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(4) as pool:
        before = threadpool_info()
        results = list(pool.map(lambda m: solve(*problem(m, 300), "newt-alm"), range(20, 36)))
        assert threadpool_info() == before
    assert all(result.converged for result in results)


NAN = np.array([[1, 0], [np.nan, 1]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": NAN}, r"A\[1, 0\] is NaN"),
        ({"A": NAN, "b": [0, 0]}, r"A\[1, 0\] is NaN"),
        ({"A": sp.csr_array(NAN)}, r"A\[1, 0\] is NaN"),
        ({"A": NAN, "fit_intercept": True}, r"A\[1, 0\] is NaN"),
        ({"A": [1, 2]}, "A must be a matrix"),
        ({"A": np.eye(2) * 1j}, "real numbers"),
        ({"A": np.ones((2, 0))}, "a row and a column"),
        ({"b": [1, np.inf]}, r"b\[1\] is infinite"),
        ({"b": [1, 2, 3]}, "b has 3 entries, but A has 2 rows"),
        ({"weights": [1]}, "weights has 1 entries"),
        ({"weights": [1, 2]}, "increasing"),
        ({"weights": [1, -1]}, "negative"),
        ({"weights": [0, 0]}, "all zero"),
        ({"weights": [1, np.nan]}, r"weights\[1\] is NaN"),
        ({"x0": [0]}, "x0 has 1"),
        ({"solver": "newton"}, "newt-sieve, newt-alm"),
        ({"stop": "kkt"}, "gap, paper"),
        ({"tol": 0}, "tol must be"),
        ({"options": {"tau": 1}}, "no option 'tau'"),
        ({"loss": "logistic"}, "0 or 1"),
        ({"loss": "logistic", "solver": "apg"}, "takes the squared loss"),
    ],
)
def test_bad_input_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        solve(**{"A": np.eye(2), "b": [1, 2], "weights": [1, 1]} | change)
