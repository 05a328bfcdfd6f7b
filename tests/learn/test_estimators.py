import pickle
import tracemalloc
from statistics import NormalDist

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import slopebench
from slopebench import InputError, PolynomialDesign, SlopeClassifier, SlopeRegressor

layouts = pytest.mark.parametrize("layout", [np.array, sp.csr_array])


@parametrize_with_checks(
    [
        SlopeRegressor(),
        SlopeClassifier(),
        SlopeRegressor(0.01, standardize=True),
        slopebench.SlopeRegressorCV(alphas=3, eps=0.05, cv=2),
        slopebench.SlopeClassifierCV(alphas=3, eps=0.05, cv=2),
        slopebench.SlopePoissonRegressor(),
        slopebench.SlopePoissonRegressorCV(alphas=3, eps=0.05, cv=2),
    ]
)
@pytest.mark.filterwarnings("ignore:.*smallest alpha")
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def bh(n, q=0.1):
    return np.array([NormalDist().inv_cdf(1 - j * q / (2 * n)) for j in range(1, n + 1)])


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("standardize", [True, False])
def test_agrees_with_cvxpy(case, standardize, fit_intercept):
    X, y = case.X, case.y
    shares = np.arange(len(y)) % 4
    spreads = np.sqrt(np.cov(X.T, aweights=shares, ddof=0).diagonal()) if standardize else 1.0
    w, c = cp.Variable(10), cp.Variable() if fit_intercept else cp.Constant(0.0)
    z = X @ w + c
    losses = cp.logistic(z) - cp.multiply(y, z) if case.logistic else (z - y) ** 2 / 2
    penalty = 0.02 * cp.dotsort(cp.abs(cp.multiply(spreads, w)), bh(10))
    cp.Problem(cp.Minimize(shares @ losses / shares.sum() + penalty)).solve(cp.CLARABEL)

    for matrix in (X, sp.csr_matrix(X), sp.csc_array(X)):
        model = case.one(0.02, standardize=standardize, fit_intercept=fit_intercept, tol=1e-10)
        model.fit(matrix, y, sample_weight=shares)
        assert_allclose(model.coef_.ravel(), w.value, atol=2e-4)
        assert_allclose(model.intercept_, c.value, atol=2e-4)
        assert 0 <= model.dual_gap_ <= 1e-10


@pytest.mark.parametrize("weights", ["bh", "gaussian", "oscar", "lasso"])
def test_agrees_with_sortedl1(case, weights):
    theirs = pytest.importorskip("sortedl1").Slope(
        alpha=0.02, lambda_type=weights, q=0.2, centering="mean", scaling="sd", tol=1e-10,
        loss="logistic" if case.logistic else "quadratic",
    )  # fmt: skip
    theirs.fit(case.X, case.y)
    ours = case.one(0.02, weights=weights, q=0.2, standardize=True, tol=1e-10).fit(case.X, case.y)
    assert_allclose(ours.weights_, theirs.lambda_, rtol=1e-7)
    assert_allclose(ours.coef_.ravel(), theirs.coef_.ravel(), atol=1e-5)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-5)


@pytest.mark.parametrize("case", ["squared"], indirect=True)
def test_lasso_weights_give_the_lasso(case):
    lasso = Lasso(0.3, tol=1e-13).fit(case.X, case.y)
    ours = SlopeRegressor(0.3, weights="lasso", tol=1e-12).fit(case.X, case.y)
    assert_allclose(ours.coef_, lasso.coef_, atol=1e-8)
    assert_allclose(ours.predict(case.X), lasso.predict(case.X), atol=1e-8)


def test_the_identity_design_is_shrunk_by_its_weights():
    b, weights = [8, 6, 4, 2], [4, 3, 2, 1]
    result = slopebench.solve(np.eye(4), b, weights)
    model = SlopeRegressor(1 / 4, weights=weights, fit_intercept=False).fit(np.eye(4), b)
    assert_allclose([result.x, model.coef_], [[4, 3, 2, 1]] * 2, rtol=1e-6)
    assert result.objective == pytest.approx(45)


def test_tiny_data_are_not_mistaken_for_zero():
    A, b = [[0.01], [0.02]], [0.01, 0.02]
    model = SlopeRegressor(1e-4 / 2, weights="lasso", fit_intercept=False).fit(A, b)
    assert_allclose([slopebench.solve(A, b, [1e-4]).x, model.coef_], 0.8, rtol=1e-6)


@pytest.mark.parametrize("standardize", [True, False])
def test_a_sparse_design_gets_its_intercept(standardize):
    X = sp.csc_array([[1], [2], [3]])
    model = SlopeRegressor(1e-8, standardize=standardize).fit(X, [11, 12, 13])
    assert_allclose([model.intercept_, *model.coef_], [10, 1], atol=1e-6)


@layouts
@pytest.mark.parametrize("standardize", [True, False])
def test_a_constant_column_gets_zero_beside_an_intercept(case, layout, standardize):
    options = {"standardize": standardize, "tol": 1e-10}
    X = np.column_stack([np.full(48, 0.1), np.zeros(48), case.X])
    model = case.one(0.02, weights="lasso", **options).fit(layout(X), case.y)
    without = case.one(0.02, weights="lasso", **options).fit(case.X, case.y)
    assert model.coef_.ravel()[:2].tolist() == [0, 0]
    assert_allclose(model.coef_.ravel()[2:], without.coef_.ravel(), atol=1e-5)


def test_clusters_group_features_by_their_standardised_magnitude():
    # Orthogonal ±1 columns, so x is the prox of (2, -2.04, .05, 5): (1.67, -1.67, 0, 4.5).
    signs = np.array([[(-1) ** (i & j).bit_count() for j in (1, 2, 3, 4)] for i in range(8)])
    model = SlopeRegressor(0.1, weights=[5, 4, 3, 2], standardize=True, tol=1e-12)
    model.fit(signs * [1, 10, 1, 100], signs @ [2, -2.04, 0.05, 5])
    assert [group.tolist() for group in model.clusters_] == [[3], [0, 1]]
    assert_allclose(model.coef_, [1.67, -0.167, 0, 0.045])


def test_a_large_alpha_leaves_the_intercept_alone(case):
    model = case.one(1e3).fit(case.X, case.y)
    mean = case.y.mean()
    assert model.clusters_ == []
    assert_allclose(model.intercept_, np.log(mean / (1 - mean)) if case.logistic else mean)


def test_a_large_mean_costs_no_accuracy(case):
    near, far = (case.one(0.02, tol=1e-9).fit(case.X + shift, case.y) for shift in (0, 1e9))
    assert_allclose(far.coef_, near.coef_, atol=1e-4)


@pytest.mark.parametrize("standardize", [True, False])
def test_sparse_data_stay_sparse(case, standardize):
    X = sp.random_array((3000, 20_000), density=3e-4, rng=0, format="csr")
    y = (np.arange(3000) % 2).astype(float)
    X = sp.hstack([X, y[:, None] + np.arange(3000)[:, None] % 3], format="csr")
    tracemalloc.start()
    model = case.one(0.02, standardize=standardize).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.coef_.ravel()[-1] > 0
    assert peak < 8 * 3000 * 20_000 / 10


def test_separable_classes_are_certified():
    X = np.random.default_rng(0).normal(size=(20, 60))
    labels = np.where(X[:, 0] > 0, "yes", "no")
    model = SlopeClassifier(1e-6).fit(X, labels)
    assert model.dual_gap_ <= 1e-6
    assert_array_equal(model.predict(X), labels)
    assert np.isfinite(model.predict_log_proba(1e4 * X)).all()


def test_a_polynomial_design_stands_for_its_matrix(case):
    X = case.X[:, [0, 4, 9]]
    design, stored = PolynomialDesign(X, 2), PolynomialFeatures(2).fit_transform(X)
    free, dense = (
        case.cv(alphas=3, eps=0.1, cv=2, standardize=True, tol=1e-10).fit(A, case.y)
        for A in (design, stored)
    )
    assert_allclose(free.loss_path_, dense.loss_path_, rtol=1e-4)
    assert_allclose(free.predict(design), dense.predict(stored), atol=1e-4)


def test_a_warm_start_at_the_answer_needs_no_iteration(case):
    model = case.one(0.02, standardize=True, warm_start=True).fit(case.X, case.y)
    before = model.coef_.copy()
    assert_allclose(model.set_params(max_iter=0).fit(case.X, case.y).coef_, before, rtol=1e-12)
    assert model.set_params(max_iter=None).fit(case.X[:, :4], case.y).coef_.size == 4


def test_an_unfinished_fit_warns_at_the_callers_line(case):
    with pytest.warns(ConvergenceWarning, match="duality gap") as caught:
        model = case.one(0.02, max_iter=0).fit(case.X, case.y)
    assert [warning.filename for warning in caught] == [__file__]
    assert model.dual_gap_ > 1e-6


def test_pipeline_grid_search_and_pickle(case):
    frame = pd.DataFrame(case.X, columns=list("abcdefghij"))
    pipeline = make_pipeline(StandardScaler(), case.one(tol=1e-10)).set_output(transform="pandas")
    search = GridSearchCV(pipeline, {f"{case.one.__name__.lower()}__alpha": [100, 0.02]}, cv=2)
    best = pickle.loads(pickle.dumps(search.fit(frame, case.y))).best_estimator_
    direct = case.one(0.02, standardize=True, tol=1e-10).fit(frame, case.y)
    assert best[-1].feature_names_in_.tolist() == list("abcdefghij")
    assert_allclose(best.predict(frame), direct.predict(frame), atol=1e-5)


def test_more_classes_may_be_set_one_against_the_rest():
    X, y = np.tile(np.eye(3), (4, 1)), [0, 1, 2] * 4
    assert OneVsRestClassifier(SlopeClassifier()).fit(X, y).predict(X).tolist() == y


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"alpha": 0}, "alpha must be a finite positive"),
        ({"alpha": "1"}, "alpha must be"),
        ({"weights": "BH"}, "bh, gaussian, oscar, lasso"),
        ({"weights": [1, 1]}, "weights has 2 entries"),
        ({"weights": np.arange(10)}, "increasing"),
        ({"q": 2}, "q is a false discovery rate"),
        ({"tol": -1}, "tol must be"),
        ({"standardize": "no"}, "standardize must be True or False"),
    ],
)
def test_a_bad_parameter_is_named(case, parameters, message):
    with pytest.raises(InputError, match=message):
        case.one(**parameters).fit(case.X, case.y)


@layouts
@pytest.mark.parametrize("standardize", [True, False])
def test_a_constant_column_stands_in_for_a_missing_intercept(layout, standardize):
    x = np.arange(12.0)
    X, options = np.column_stack([np.ones(12), x, 0 * x]), {"standardize": standardize}
    model = SlopeRegressor(1e-8, fit_intercept=False, **options).fit(layout(X), 10 + 2 * x)
    assert_allclose(model.coef_, [10, 2, 0], atol=1e-6)
    model.fit(PolynomialDesign(x[:, None], 1), 10 + 2 * x)
    assert_allclose(model.coef_, [10, 2], atol=1e-6)


@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, sp.csr_array])
@pytest.mark.parametrize("standardize", [True, False])
def test_columns_far_from_zero_change_only_the_intercept(case, layout, standardize):
    X, shares = np.round(case.X * 1024) / 1024, np.arange(48) % 3  # so that the shift is exact
    shift, options = (
        1.7e9 * np.isin(np.arange(10), [0, 4]),
        {"standardize": standardize, "tol": 1e-9},
    )
    near = case.one(0.02, **options).fit(X, case.y, shares)
    far = case.one(0.02, **options).fit(layout(X + shift), case.y, shares)
    assert far.dual_gap_ <= 1e-9
    assert_allclose(far.coef_, near.coef_, atol=1e-7)
    assert_allclose(far.intercept_, near.intercept_ - near.coef_.ravel() @ shift, rtol=1e-7)


@layouts
@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_standardising_takes_any_units(case, layout, unit):
    usual, other = (case.one(0.02, standardize=True, tol=1e-10) for _ in range(2))
    other.fit(layout(case.X * unit), case.y)
    assert_allclose(other.coef_ * unit, usual.fit(case.X, case.y).coef_, atol=1e-6)


def test_separable_timestamps_are_solved():
    X = 1.7e18 + np.sort(np.random.default_rng(3).uniform(0, 3e16, 20))[:, None]
    model = SlopeClassifier().fit(X, np.arange(20) >= 10)
    assert model.dual_gap_ <= 1e-6
    assert model.predict(X).tolist() == [False] * 10 + [True] * 10
    # At the optimum, the errors pull as hard as the penalty.
    x = X[:, 0] - (X[9, 0] + X[10, 0]) / 2
    margins = np.abs(model.set_params(tol=1e-12).fit(X, np.arange(20) >= 10).decision_function(X))
    assert np.abs(x) @ np.exp(-margins) / 20 == pytest.approx(0.01 * bh(1)[0], rel=1e-4)


@pytest.mark.parametrize("layout", [np.array, sp.csr_array, pd.DataFrame])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_a_nan_is_named_by_its_place_in_x(case, layout, fit_intercept):
    X = case.X.copy()
    X[7, 3] = np.nan
    for kind in (case.one, case.cv):
        with pytest.raises(ValueError, match=r"X\[7, 3\] is NaN"):
            kind(fit_intercept=fit_intercept).fit(layout(X), case.y)


def test_a_fit_to_an_array_forgets_the_names_of_a_frame(case):
    model = case.one(0.02).fit(pd.DataFrame(case.X, columns=list("abcdefghij")), case.y)
    assert not hasattr(model.fit(case.X[:, :4], case.y), "feature_names_in_")
    assert model.n_features_in_ == 4


@pytest.mark.parametrize("standardize", [True, False])
def test_a_wide_matrix_is_not_copied(case, standardize):
    X = np.random.default_rng(0).normal(3, 2, (200, 20_000))
    y = (X[:, 0] + X[:, 1] > 6).astype(float)
    model = case.one(0.1 if standardize else 0.2, standardize=standardize).fit(X, y)
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 5
