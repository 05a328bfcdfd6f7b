"""Run every kernel on small data, check the results, and print the road and the objectives as JSON.

The tests run this on each road, and `.ci/oldest` runs it on the oldest dependencies. So it needs
none of the test tools, and its second opinions come from NumPy and SciPy.
"""

import json
import tempfile
from itertools import combinations_with_replacement
from pathlib import Path

import h5py
import numpy as np
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.special import expit, softmax

from slopebench import (
    PolynomialDesign,
    SlopeClassifier,
    SlopePoissonRegressor,
    SlopeRegressor,
    bh_weights,
    solve,
    solve_path,
)
from slopebench.model.designs import as_design
from slopebench.model.penalties.sorted_norm import SortedNorm
from slopebench.model.sorting import largest
from slopebench.readers.formats.delimited.scanner import scan
from slopebench.readers.plink.bed import fill_calls
from slopebench.runtime.jit.kernels import declared_kernels
from slopebench.runtime.jit.roads import road
from slopebench.solvers.sieve.hessian import low_precision

rng = np.random.default_rng(0)
M, N = 31, 10
COUNTS = rng.integers(-3, 4, (M, N)) * (rng.random((M, N)) < 0.6)
A = COUNTS.astype(float)
SIGNAL = A[:, :3] @ [0.5, -0.5, 0.3] + rng.normal(size=M) / 2
TARGETS = {
    "squared": SIGNAL,
    "logistic": 1.0 * (np.median(SIGNAL) < SIGNAL),
    "poisson": 1.0 * rng.poisson(np.exp(SIGNAL / 2)),
    "multinomial": 1.0 * (SIGNAL.argsort().argsort() * 3 // M),
}


def read_only(array):
    array.flags.writeable = False
    return array


def designs(file):
    """Yield each kind of design with its name and the float64 matrix that it stands for."""
    for dtype in ("float64", "float32", "int8", "uint8"):
        entries = abs(COUNTS) * 80 if dtype == "uint8" else COUNTS
        for order in "CF":
            yield (
                f"{dtype} {order}",
                read_only(np.array(entries, dtype, order=order)),
                1.0 * entries,
            )
    yield "csc", sp.csc_array(A), A
    yield "csr float32", sp.csr_array(A, dtype=np.float32), A
    X = rng.normal(size=(M, 3))
    powers = [each for k in range(3) for each in combinations_with_replacement(range(3), k)]
    monomials = np.column_stack([X[:, list(each)].prod(axis=1) for each in powers])
    yield "polynomial", PolynomialDesign(X, 2), monomials
    yield "on disk", file.create_dataset("A", data=A, chunks=(8, 4)), A


def assert_optimal(matrix, b, weights, loss, x, intercept):
    """At the minimum, minus the gradient is a subgradient of the sorted-l1 norm."""
    X = np.reshape(x, (-1, matrix.shape[1]))
    Z = X @ matrix.T + np.reshape(intercept, (-1, 1))
    if loss == "multinomial":
        residuals = softmax(Z, axis=0) - (b == np.arange(len(Z))[:, None])
    else:
        residuals = {"squared": np.array, "logistic": expit, "poisson": np.exp}[loss](Z) - b
    gradient, penalty = residuals @ matrix, np.sort(abs(X.ravel()))[::-1] @ weights
    assert penalty > 0
    assert_allclose(residuals.sum(axis=1), 0, atol=1e-6)
    assert max(np.cumsum(np.sort(abs(gradient.ravel()))[::-1]) / np.cumsum(weights)) < 1 + 1e-4
    assert_allclose(-np.vdot(gradient, X), penalty, rtol=1e-4)


def objective(design, matrix, loss, solver="newt-sieve", path=False):
    b = read_only(TARGETS[loss])
    weights = read_only(bh_weights(N * (3 if loss == "multinomial" else 1)) * matrix.std())
    model = {"loss": loss, "fit_intercept": True, "tol": 1e-10}
    if path:
        result = solve_path(design, b, [t * weights for t in np.linspace(1.5, 1, 8)], **model)[-1]
    else:
        result = solve(design, b, weights, solver, **model)
    assert result.converged
    assert_optimal(matrix, b, weights, loss, result.x, result.intercept)
    return result.objective


def check_products(given, matrix):
    design, Y, columns = as_design(given), rng.normal(size=(5, M)), np.array([9, 3, 0, 4, 7])
    shares, centred = np.full(M, 1 / M), matrix - matrix.mean(axis=0)
    sums = (matrix[:, columns] * Y[1, :5]) @ np.array([[1, 1, 0, 0, 0], [0, 0, 1, 1, 1]]).T
    for found, expected in [
        (design.rmatvec(Y[0]), Y[0] @ matrix),
        (design.rmatmat(Y), Y @ matrix),
        (design.combine(columns, Y[1, :5]), matrix[:, columns] @ Y[1, :5]),
        (design.take(columns).toarray(), matrix[:, columns]),
        (design.blocks(columns, Y[1, :5], np.array([0, 2, 5])).toarray(), sums),
        (np.tril(design.gram()), np.tril(matrix.T @ matrix)),
        (design.column_squares(), (matrix * matrix).sum(axis=0)),
        (design.moments(shares, Y[2]), (shares @ matrix, shares @ centred**2, Y[2] @ centred)),
    ]:
        assert_allclose(found, expected, rtol=1e-11, atol=1e-10)


def check_estimators():
    scaled = (A - A.mean(axis=0)) / A.std(axis=0)
    kinds = {"squared": SlopeRegressor, "poisson": SlopePoissonRegressor}
    for loss, b in TARGETS.items():
        model = kinds.get(loss, SlopeClassifier)(0.02, standardize=True, tol=1e-10).fit(A, b)
        x, intercept = model.coef_ * A.std(axis=0), model.intercept_ + model.coef_ @ A.mean(axis=0)
        assert_optimal(scaled, b, 0.02 * M * bh_weights(x.size), loss, x, intercept)


def check_scanner():
    numbers = (rng.normal(size=30) * 10.0 ** rng.integers(-99, 99, 30)).tolist()
    cells = [*map(repr, numbers), "-0", " 7", '"+.5E3"', "0." + "123456789" * 4, "n/a", '"a""b"']
    text = "".join(",".join(cells[k : k + 3]) + "\n" for k in range(0, 36, 3))
    out = np.zeros((12, 3))
    places, others = scan(text, ",", ".", out)
    assert (places.tolist(), others) == ([34, 35], ["n/a", 'a"b'])
    assert out.ravel()[:34].tolist() == [float(cell.strip('"')) for cell in cells[:34]]
    assert scan('1,2,"3\n', ",", ".", out[:1]) is None


def check_calls():
    calls = np.array([[2, -127, 1], [-127, -127, -127]], np.int8)
    for people, everyone in (([0, 1, 2], True), ([1, 0], False)):
        out = np.empty((2, len(people)), np.float32)
        fill_calls(calls, np.array(people), everyone, out)
        assert_allclose(out, np.array([[2, 1.5, 1], [0, 0, 0]])[:, people])


def check_what_only_large_problems_use():
    v = rng.normal(size=300)
    assert largest(v, 40).tolist() == np.argsort(-abs(v))[:40].tolist()

    even_rows = np.where(np.arange(M) % 2, -1, np.arange(M) // 2)
    assert_allclose(as_design(sp.csc_array(A)).renumbered(even_rows, 16).toarray(), A[::2])

    assert_allclose(as_design(sp.csc_array(A)).gram_rows(None, np.ones(M)), A.T @ A)

    short, units = np.empty((M, N), np.int16), np.empty(N)
    low_precision._transpose(A.T.copy(), np.arange(N), short, units)
    assert_allclose(short * units, A, atol=1e-4)
    for B in (COUNTS.astype(np.int16), COUNTS.astype(np.float32)):
        assert_allclose(low_precision.square_times(B, v[:N]), A.T @ A @ v[:N], atol=1e-3)

    d = rng.uniform(0.1, 10, 300)  # with equal weights, the prox is a soft threshold
    expected = np.sign(v) * (abs(v) - 1 / d).clip(0)
    found = SortedNorm(np.ones(300)).scaled_prox(v, 1.0, d, np.zeros(300, np.int64))
    assert_allclose(found, expected, atol=1e-14)


def main():
    objectives = {}
    with tempfile.TemporaryDirectory() as folder, h5py.File(Path(folder) / "A.h5", "w") as file:
        for name, design, matrix in designs(file):
            check_products(design, matrix)
            for loss in TARGETS:
                objectives[f"{name}, {loss}"] = objective(design, matrix, loss)
    for loss in TARGETS:
        objectives[f"path, {loss}"] = objective(A, A, loss, path=True)
    for solver in ("newt-alm", "admm", "apg"):
        objectives[solver] = objective(A, A, "squared", solver)
    check_estimators()
    check_scanner()
    check_calls()
    check_what_only_large_problems_use()
    reached = {each.function for each in declared_kernels() if each.loaded}
    missed = {each.__name__ for each in declared_kernels() if each.function not in reached}
    assert not missed, f"no check above reaches these kernels: {missed}"
    print(json.dumps({"road": road().NAME, "objectives": objectives}))


if __name__ == "__main__":
    main()
