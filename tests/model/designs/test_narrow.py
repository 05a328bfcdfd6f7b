"""Matrices of float32, bytes and booleans give the answers of their float64 copies, in place."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from counted_arrays import genotypes
from numpy.testing import assert_allclose
from oracle import measures, zeroing

from slopebench import (
    InputError,
    SlopeClassifier,
    SlopeRegressor,
    SlopeRegressorCV,
    bh_weights,
    solve,
)
from slopebench.model.designs import as_design

pytestmark = pytest.mark.filterwarnings("ignore:.*smallest alpha")
rng = np.random.default_rng(0)
BYTES = rng.integers(-128, 128, (67, 530)).astype(np.int8)
THIN = (rng.normal(size=BYTES.shape) * (rng.random(BYTES.shape) < 0.1)).astype(np.float32)


def with_long_indices(A):
    A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    return A


KINDS = {
    "int8 by rows": BYTES,
    "int8 by columns": np.asfortranarray(BYTES),
    "uint8 by rows": BYTES.view(np.uint8),
    "uint8 by columns": np.asfortranarray(BYTES.view(np.uint8)),
    "bool": BYTES > 0,
    "float32 by rows": THIN + np.float32(0.1),
    "float32 by columns": np.asfortranarray(THIN),
    "a slice": BYTES[::-1, ::2],
    "float32 CSC": sp.csc_array(THIN),
    "float32 CSR": sp.csr_matrix(THIN),
    "float32 CSR, 64-bit indices": with_long_indices(sp.csr_array(THIN)),
}


def dense(A):
    return (A.toarray() if sp.issparse(A) else A).astype(np.float64)


@pytest.mark.parametrize("kind", KINDS)
def test_sums_are_in_float64(kind):
    design, A = as_design(KINDS[kind]), dense(KINDS[kind])
    Y, columns = np.random.default_rng(1).normal(size=(14, 67)), np.array([9, 3, 200, 3, 11])
    some = (Y[2] > -1) / np.count_nonzero(Y[2] > -1)
    for found, expected in [
        (design.rmatvec(Y[0]), Y[0] @ A),
        (design.rmatmat(Y), Y @ A),
        (design.combine(columns, Y[1, :5]), A[:, columns] @ Y[1, :5]),
        (design.take(columns).toarray(), A[:, columns]),
        (np.tril(design.gram()), np.tril(A.T @ A)),
        (np.tril(design.outer()), np.tril(A @ A.T)),
        (design.column_squares(), (A * A).sum(axis=0)),
    ]:
        assert_allclose(found, expected, rtol=1e-12, atol=1e-11)
    for shares in (some, Y[3] ** 2 / (Y[3] @ Y[3])):
        centred = A - shares @ A
        expected = shares @ A, shares @ centred**2, Y[4] @ centred
        assert_allclose(design.moments(shares, Y[4]), expected, rtol=1e-12, atol=1e-10)


@pytest.mark.parametrize("solver", ["newt-sieve", "newt-alm", "admm"])
@pytest.mark.parametrize("kind", ["int8 by rows", "float32 by columns", "float32 CSR"])
def test_the_answer_is_certified_on_the_float64_copy(kind, solver):
    A, b = dense(KINDS[kind]), np.random.default_rng(2).normal(size=67)
    weights = bh_weights(530) * zeroing(A, b, bh_weights(530)) / 3
    assert measures(A, b, weights, solve(KINDS[kind], b, weights, solver).x)["gap"] <= 1e-6


@pytest.mark.parametrize("kind", ["int8 by rows", "bool", "float32 CSC", "float32 CSR"])
def test_estimators_fit_and_predict_as_on_the_float64_copy(kind, monkeypatch):
    monkeypatch.setattr("slopebench.learn.fitting.sample.MAX_COPIED_ENTRIES", 0)
    X, y = KINDS[kind], dense(KINDS[kind])[:, :3].sum(axis=1)
    options = {"standardize": True, "tol": 1e-10}
    for make, target in [
        (lambda: SlopeRegressorCV(alphas=y.std() * np.array([0.2, 0.1]), cv=3, **options), y),
        (lambda: SlopeClassifier(0.02, **options), y > np.median(y)),
    ]:
        narrow, wide = make().fit(X, target), make().fit(dense(X), target)
        assert wide.coef_.any()
        assert_allclose(narrow.coef_, wide.coef_, atol=1e-6)
        assert_allclose(narrow.score(X, target), wide.score(dense(X), target), atol=1e-6)
        assert_allclose(getattr(narrow, "loss_path_", 0), getattr(wide, "loss_path_", 0), rtol=1e-5)


def allocated(work):
    work()  # compiles
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "form", [np.asarray, pd.DataFrame, lambda X: X.astype(np.float32, order="F")]
)
def test_nothing_of_the_matrix_s_size_is_allocated(form):
    X, y = genotypes(700, 20_000)
    X, model = form(X), SlopeRegressorCV(alphas=8, eps=0.4, cv=3, standardize=True)
    assert allocated(lambda: model.fit(X, y).predict(X)) < X.size * 8 / 10
    assert 5 <= np.count_nonzero(model.coef_) <= 100


def test_a_column_far_from_zero_is_centred_without_a_copy_of_the_others():
    X, y = genotypes(400, 20_000)
    X = X.astype(np.float32)
    X[:, 7] = 1e7 + np.round(y)
    model = SlopeRegressor(0.1, standardize=True, tol=1e-10)
    assert allocated(lambda: model.fit(X, y)) < X.size * 8 / 10
    near = X.astype(np.float64) - X.mean(axis=0, dtype=np.float64)
    assert_allclose(model.coef_, SlopeRegressor(**model.get_params()).fit(near, y).coef_, atol=1e-8)
    assert model.coef_[7] > 0


@pytest.mark.parametrize("form", [np.array, sp.csr_array, sp.csc_array])
def test_a_nan_is_named(form):
    A = THIN.copy()
    A[60, 501] = np.nan
    with pytest.raises(InputError, match=r"X\[60, 501\] is NaN"):
        SlopeRegressor(0.1).fit(form(A), np.arange(67.0))


def test_a_type_s_kernels_wait_until_it_is_met():
    program = """
import numpy as np, slopebench
from slopebench.runtime.jit.kernels import declared_kernels
for dtype in ("float64", "int8"):
    slopebench.solve(np.eye(3, dtype=dtype), [1, 2, 3], [1, 1, 1])
    loaded = " ".join(kernel.__name__ for kernel in declared_kernels() if kernel.loaded)
    print("int8" in loaded, "float32" in loaded)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == [
        *("False", "False"),
        *("True", "False"),
    ]
