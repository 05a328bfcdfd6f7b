import os
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from threadpoolctl import ThreadpoolController, threadpool_limits

from slopebench import InputError, PolynomialDesign, bh_weights, solve
from slopebench.errors import SlopebenchError
from slopebench.solvers.peers import PEERS
from slopebench.solvers.peers.adelie import import_adelie

M, N = 30, 12
WEIGHTS = bh_weights(N, 0.2)
MARKS = {"skglm": pytest.mark.slow}  # it compiles for long
GENERAL = [pytest.param(name, marks=MARKS.get(name, ())) for name in PEERS if name != "adelie"]


def installed(name):
    if not PEERS[name].installed():
        pytest.skip(f"{name} is not installed")
    return PEERS[name]


def problem(loss):
    rng = np.random.default_rng(0)
    A = rng.normal(0.5, 1, (M, N)) * (rng.random((M, N)) < 0.5)
    b = A[:, :3] @ [2.0, -2.0, 1.0] + 1 + rng.normal(size=M)
    return A, b if loss == "squared" else (b > 1).astype(float)


def optimum(A, b, weights, loss, fit_intercept=False):
    x = cp.Variable(N)
    z = A @ x + (cp.Variable() if fit_intercept else 0)
    fit = cp.sum_squares(z - b) / 2 if loss == "squared" else cp.sum(cp.logistic(z)) - b @ z
    cp.Problem(cp.Minimize(fit + cp.dotsort(cp.abs(x), weights))).solve(cp.CLARABEL)
    assert np.abs(x.value).max() > 0.1
    return x.value


@pytest.mark.parametrize("layout", [np.array, sp.csr_array])
@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("name", GENERAL)
def test_a_peer_reaches_the_optimum_of_our_problem(name, loss, layout):
    peer, (A, b) = installed(name), problem(loss)
    x, iterations = peer.fit(peer.prepare(layout(A)), b, WEIGHTS, tol=1e-10, loss=loss)
    np.testing.assert_allclose(x, optimum(A, b, WEIGHTS, loss), atol=2e-4)
    assert iterations > 0


@pytest.mark.parametrize("layout", [np.array, sp.csr_array])
@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_sortedl1_fits_an_intercept_when_asked(loss, layout):
    peer, (A, b) = installed("sortedl1"), problem(loss)
    x, _ = peer.fit(peer.prepare(layout(A)), b, WEIGHTS, tol=1e-10, loss=loss, fit_intercept=True)
    np.testing.assert_allclose(x, optimum(A, b, WEIGHTS, loss, True), atol=2e-4)


def test_skglm_refuses_an_intercept():
    with pytest.raises(InputError, match="no intercept"):
        installed("skglm").fit(*problem("squared"), WEIGHTS, tol=1e-6, fit_intercept=True)


@pytest.mark.parametrize(
    "path",
    [
        [t * WEIGHTS for t in (2, 2, 2 - 1e-9, 0.5, 1e-4, 1e-5)],
        [t * WEIGHTS for t in (0.5, 2, 1)],
        [WEIGHTS + 2, WEIGHTS],
    ],
    ids=["flat stretches", "out of order", "not multiples"],
)
@pytest.mark.parametrize("name", GENERAL)
def test_a_path_has_exactly_our_points(name, path):
    peer, (A, b) = installed(name), problem("squared")
    points = peer.fit_path(peer.prepare(A), b, path, tol=1e-10)
    np.testing.assert_allclose(points, [optimum(A, b, w, "squared") for w in path], atol=2e-4)


@pytest.mark.parametrize("name", GENERAL)
def test_a_peer_changes_no_input(name):
    peer, (A, b) = installed(name), problem("squared")
    peer.warm_up(A, "squared")
    given = peer.prepare(A), b.copy(), WEIGHTS.copy()
    peer.fit(*given, tol=1e-6)
    for after, before in zip(given, (A, b, bh_weights(N, 0.2)), strict=True):
        np.testing.assert_array_equal(after, before)


def test_matrices_are_prepared_by_columns():
    prepare = PEERS["sortedl1"].prepare
    ready = np.ones((3, 2), order="F")
    assert prepare(ready) is ready
    assert prepare(np.ones((3, 2), np.float32)).flags.f_contiguous
    assert prepare(PolynomialDesign([[2.0]], 2)).tolist() == [[1, 2, 4]]
    rows, starts = np.array([1, 0, 1], np.int64), np.array([0, 3], np.int64)
    untidy = sp.csc_array(([1, 2, 3], rows, starts), shape=(2, 1))
    tidy = prepare(untidy)
    assert (tidy.data.tolist(), tidy.indices.tolist()) == ([2, 4], [0, 1])
    assert (tidy.dtype, tidy.indices.dtype, tidy.indptr.dtype) == (np.float64, np.int32, np.int32)
    assert untidy.nnz == 3


@pytest.mark.parametrize("name", PEERS)
def test_a_missing_peer_says_how_to_install_it(name, monkeypatch):
    monkeypatch.setitem(sys.modules, name, None)
    assert not PEERS[name].installed()
    with pytest.raises(SlopebenchError, match=f"pip install {name}"):
        PEERS[name].fit(*problem("squared"), WEIGHTS, tol=1e-6)


def test_importing_the_adapters_imports_no_peer():
    code = "import sys, slopebench.solvers.peers as p; print(set(p.PEERS) & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("name", GENERAL)
def test_a_peer_behind_solve(name):
    pytest.importorskip(name)
    result = solve(np.eye(4), [8, 6, 4, 2], [4, 3, 2, 1], name)
    assert (result.status, result.objective) == ("solved", pytest.approx(45))


@pytest.mark.parametrize(("shape", "owner"), [((100, 5000), "numpy"), ((3000, 5000), "scipy")])
def test_skglm_gives_up_one_pool_of_threads_and_sortedl1_none(shape, owner):
    pools = ThreadpoolController().select(user_api="blas").lib_controllers
    own = [pool.filepath for pool in pools if f"{owner}.libs" in pool.filepath]
    if not own:
        pytest.skip("needs the wheels of NumPy and SciPy for Linux, which each bring a BLAS")

    def limited(peer):
        with threadpool_limits(2, "blas"):
            threaded = [pool for pool in pools if pool.num_threads == 2]
            with PEERS[peer].threads(shape):
                return [pool.filepath for pool in threaded if pool.num_threads == 1]

    assert limited("skglm") == own
    assert not limited("sortedl1")


@pytest.mark.parametrize("layout", [np.array, sp.csr_array])
@pytest.mark.parametrize(("loss", "intercept"), [("squared", False), ("logistic", True)])
def test_adelie_solves_our_lasso_path(loss, intercept, layout):
    peer, (A, b), path = installed("adelie"), problem(loss), [np.full(N, t) for t in (0.5, 1, 0.5)]
    points = peer.fit_path(
        peer.prepare(layout(A)), b, path, tol=1e-16, loss=loss, fit_intercept=intercept
    )
    np.testing.assert_allclose(points, [optimum(A, b, w, loss, intercept) for w in path], atol=2e-4)
    with pytest.raises(InputError, match="must all be equal"):
        peer.fit(peer.prepare(A), b, WEIGHTS, tol=1e-6)


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="it needs Linux")
def test_importing_adelie_leaves_the_thread_its_cores():
    installed("adelie")
    import_adelie()
    assert os.sched_getaffinity(0) == os.sched_getaffinity(os.getppid())
