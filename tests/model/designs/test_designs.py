import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from threadpoolctl import threadpool_limits

from slopebench import InputError, PolynomialDesign
from slopebench.model.designs import as_design
from slopebench.model.designs.rows import RowSubset
from slopebench.model.designs.stacked import StackedDesign
from slopebench.model.preparation import make_problem
from slopebench.model.standardize import standardize

rng = np.random.default_rng(0)
X = rng.uniform(-1, 1, (13, 3))
THIN = rng.standard_normal((13, 20)) * (rng.random((13, 20)) < 0.15)
EXPANDED = PolynomialFeatures(3).fit_transform(X)
ROWS, BOTH = np.arange(13) * 5 % 12, {"fit_intercept": True, "standardize": True}
CASES = {
    "columns": lambda: (np.asfortranarray(THIN), THIN),
    "rows": lambda: (THIN, THIN),
    "sparse": lambda: (sp.coo_matrix(THIN), THIN),
    "sparse with repeats": lambda: (twice(sp.csc_array(THIN / 2)), THIN),
    "some rows": lambda: (RowSubset(as_design(THIN), ROWS), THIN[ROWS]),
    "standardised dense": lambda: (
        make_problem(THIN, X[:, 0], np.ones(20), **BOTH).A,
        scaled(THIN),
    ),
    "polynomial": lambda: (PolynomialDesign(X, 3), EXPANDED),
    "standardised sparse": lambda: (standardised(sp.csr_array(THIN)), scaled(THIN)),
    "standardised full sparse": lambda: (standardised(sp.csr_array(EXPANDED)), scaled(EXPANDED)),
    "standardised polynomial": lambda: (standardised(PolynomialDesign(X, 3)), scaled(EXPANDED)),
}
scaled = StandardScaler().fit_transform


def twice(A):
    return sp.csc_array((A.data.repeat(2), A.indices.repeat(2), 2 * A.indptr), shape=A.shape)


def moments(A, shares, y):
    means = np.average(A, axis=0, weights=shares)
    return means, np.average((A - means) ** 2, axis=0, weights=shares), y @ (A - means)


def standardised(A):
    return standardize(A, center=True, scale=True)[0]


@pytest.mark.parametrize("name", CASES)
def test_every_design_acts_as_its_matrix(name):
    given, A = CASES[name]()
    design, y = as_design(given), np.arange(13.0)
    columns, factors = np.array([7, 2, 19, 4]), np.array([1, -2, 0.5, 3])
    blocks = design.blocks(columns, factors, np.array([0, 1, 4])).toarray()
    for found, expected in [
        (design.toarray(), A),
        (design.rmatvec(y), A.T @ y),
        (design.combine(columns, factors), A[:, columns] @ factors),
        (blocks, np.add.reduceat(A[:, columns] * factors, [0, 1], axis=1)),
        (design.scaled(y).toarray(), A * y[:, None]),
        (np.tril(design.gram()), np.tril(A.T @ A)),
        (np.tril(design.outer()), np.tril(A @ A.T)),
        (design.column_squares(), (A**2).sum(axis=0)),
        (design.take(columns).toarray(), A[:, columns]),
        (design.rmatmat(THIN.T[:5].copy()), THIN.T[:5] @ A),
        (design.gram_rows(columns, y), (A[:, columns].T * y) @ A),
        (design.gram_rows(None, y), (A.T * y) @ A),
        (design.moments(y / y.sum(), y**2), moments(A, y, y**2)),
    ]:
        assert_allclose(found, expected, atol=1e-11)


@pytest.mark.parametrize("layout", [np.asfortranarray, sp.csc_array])
@pytest.mark.parametrize("rows", [None, np.array([5, 0, 3])])
def test_the_gram_matrix_of_coupled_classes(layout, rows):
    columns, (d, c) = np.array([45, 3, 27, 43, 7, 59]), np.random.default_rng(2).random((2, 3, 13))
    A = np.kron(np.eye(3), THIN)[:, columns]
    same_sample = np.tile(np.eye(13), (3, 3))
    expected = A.T @ (np.diag(d.ravel()) - np.outer(c, c) * same_sample) @ A
    found = StackedDesign(as_design(layout(THIN)), 3, columns).coupled_gram_rows(rows, d, c)
    assert_allclose(found, expected if rows is None else expected[rows], atol=1e-12)


@pytest.mark.parametrize("layout", [np.asfortranarray, np.ascontiguousarray, sp.csc_array])
def test_large_products_do_not_depend_on_the_threads(layout):
    rng = np.random.default_rng(1)
    A, x, y = rng.standard_normal((700, 3500)), rng.standard_normal(3500), rng.standard_normal(700)
    design, results = as_design(layout(A)), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            results.append(np.concatenate([design.matvec(x), design.rmatvec(y)]))
    assert_allclose(results[0], np.concatenate([A @ x, A.T @ y]), atol=1e-10)
    assert_allclose(*results, atol=1e-12)


@pytest.mark.parametrize("degree", range(1, 7))
def test_polynomial_columns_are_scikit_learns(degree):
    features = PolynomialFeatures(degree).fit(X)
    design = pickle.loads(pickle.dumps(PolynomialDesign(X, degree)))
    names = [name.replace(" ", "*") for name in features.get_feature_names_out(["x1", "x2", "x3"])]
    assert [design.column_name(j) for j in range(design.shape[1])] == names
    assert_allclose(design.rmatvec(X[:, 0].copy()), features.transform(X).T @ X[:, 0], atol=1e-13)


def test_a_polynomial_design_keeps_its_own_features():
    features = np.array([[2.0, 3.0]])
    design = PolynomialDesign(features, 2, ["u", "v"])
    features[:] = 0
    assert_array_equal(design.toarray(), [[1, 2, 3, 4, 6, 9]])
    assert design.column_name(4) == "u*v"


@pytest.mark.parametrize(
    ("features", "degree", "message"),
    [
        (np.ones((9, 500)), 9, r"degree 9 .* would need .* GB"),
        (X, 0, "degree must be"),
        (X, 10**9, "at most 100"),
        ([[1, np.nan]], 2, r"X\[0, 1\] is NaN"),
        ([[1e200]], 2, "overflow"),
    ],
)
def test_an_impossible_expansion_is_refused(features, degree, message):
    with pytest.raises(InputError, match=message):
        PolynomialDesign(features, degree)


@pytest.mark.parametrize("shape", [(30_001, 101), (301, 10_001)])
@pytest.mark.parametrize("order", "CF")
def test_large_passes_are_shared_out_whole(shape, order):
    rng = np.random.default_rng(2)
    A, Y = np.asarray(rng.normal(5, 1, shape), order=order), rng.random((5, shape[0]))
    design, columns = as_design(A), np.arange(0, shape[1], 2)
    assert_allclose(design.moments(Y[0] / Y[0].sum(), Y[1]), moments(A, Y[0], Y[1]), atol=1e-9)
    assert_allclose(design.rmatmat(Y), Y @ A)
    assert_array_equal(design.take(columns).toarray(), A[:, columns])


@pytest.mark.parametrize("layout", [np.array, sp.csc_array])
def test_a_constant_column_is_void_only_if_it_is_centred(layout):
    A = layout([[3.0, 1], [3, 5]])
    assert as_design(standardize(A, center=False, scale=True)[0]).toarray().tolist() == [
        [3, 0.5],
        [3, 2.5],
    ]
    assert as_design(standardize(A, center=True, scale=True)[0]).toarray().tolist() == [
        [0, -1],
        [0, 1],
    ]
