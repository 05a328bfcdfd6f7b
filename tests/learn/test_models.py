"""Counts, many classes, unpenalised features and the relaxed fit, in the estimators."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from counted_arrays import Counted
from numpy.testing import assert_allclose, assert_array_equal
from oracle import model_by_cvxpy
from sklearn.datasets import load_wine
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, LinearRegression, LogisticRegression, PoissonRegressor
from sklearn.preprocessing import StandardScaler

from slopebench import (
    InputError,
    SlopeClassifier,
    SlopePoissonRegressor,
    SlopeRegressor,
    bh_weights,
)
from slopebench.model import refit
from slopebench.model.preparation import make_problem

rng = np.random.default_rng(0)
X = rng.normal(1, 1, (150, 10)) * np.arange(1, 11) * (rng.random((150, 10)) < 0.7)
Z = StandardScaler().fit_transform(X)
ETA = Z[:, :4] @ [0.6, 0.6, -0.6, 0.3] + rng.normal(size=150) / 2
EXPOSURE = rng.uniform(1, 9, 150)
COUNTS = rng.poisson(EXPOSURE * np.exp(ETA))
LABELS = np.array(["low", "mid", "top"])[(ETA + rng.normal(size=150)).argsort().argsort() // 50]
WINE, KINDS = load_wine(return_X_y=True)


def test_poisson_with_an_offset_against_cvxpy():
    offset = np.log(EXPOSURE)
    model = SlopePoissonRegressor(0.2, standardize=True, tol=1e-10).fit(X, COUNTS, offset=offset)
    weights = 150 * 0.2 * bh_weights(10)
    (w,), (c,), _ = model_by_cvxpy(Z, 1.0 * COUNTS, weights, "poisson", True, offset=offset)
    assert_allclose(model.coef_ * X.std(axis=0), w, atol=1e-4)
    assert_allclose(model.predict(X, offset), EXPOSURE * np.exp(Z @ w + c), rtol=1e-3)
    assert_allclose(model.predict(X) * EXPOSURE, model.predict(X, offset))


def test_poisson_with_next_to_no_penalty_is_scikit_learn_s():
    ours = SlopePoissonRegressor(1e-7, weights="lasso").fit(Z, COUNTS)
    theirs = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-10).fit(Z, COUNTS)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    assert ours.score(Z, COUNTS) == pytest.approx(theirs.score(Z, COUNTS))


@pytest.mark.filterwarnings("ignore:.*(penalty|l1_ratio)")
def test_the_symmetric_form_with_lasso_weights_is_scikit_learn_s():
    scaled = StandardScaler().fit_transform(WINE)
    options = (
        {"l1_ratio": 1, "penalty": "elasticnet"}
        if "penalty" in LogisticRegression().get_params()
        else {"l1_ratio": 1}
    )
    theirs = LogisticRegression(
        C=1 / (178 * 0.03), solver="saga", tol=1e-10, max_iter=10**5, **options
    )
    theirs.fit(scaled, KINDS)
    ours = SlopeClassifier(0.03, weights="lasso", tol=1e-10).fit(scaled, KINDS)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-5)
    assert_allclose(ours.predict_log_proba(scaled), theirs.predict_log_proba(scaled), atol=1e-4)
    assert_array_equal(ours.predict(scaled), theirs.predict(scaled))


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, lambda X: Counted(X, (9, 10))])
def test_a_reference_class_and_an_unpenalised_feature_against_cvxpy(form):
    model = SlopeClassifier(0.02, reference="mid", unpenalized=[9], standardize=True, tol=1e-10)
    model.fit(form(X), LABELS)
    codes, weights = 1.0 * model.classes_.searchsorted(LABELS), 150 * 0.02 * bh_weights(18)
    W, c, _ = model_by_cvxpy(Z, codes, weights, "multinomial", True, reference=1, unpenalized=[9])
    assert_allclose(model.coef_ * X.std(axis=0), np.insert(W, 1, 0, axis=0), atol=1e-4)
    assert_allclose(model.decision_function(form(X)), np.insert(Z @ W.T + c, 1, 0, 1), atol=1e-3)
    selected = np.flatnonzero(model.coef_ * (np.arange(10) != 9))
    assert_array_equal(np.sort(np.concatenate(model.clusters_)), selected)
    assert model.weights_.size == 18
    assert_allclose(model.set_params(warm_start=True).fit(X, LABELS).coef_[1], 0)


def test_the_symmetric_form_does_not_depend_on_the_order_of_the_classes():
    model = SlopeClassifier(0.02, standardize=True, tol=1e-10)
    forwards = model.fit(WINE, KINDS).predict_proba(WINE)
    assert model.coef_.shape == (3, 13) and model.weights_.size == 39
    assert_allclose(model.fit(WINE, -KINDS).predict_proba(WINE)[:, ::-1], forwards, atol=1e-6)


def test_unpenalised_features_by_name_are_regressed_out_of_a_lasso():
    frame = pd.DataFrame(X, columns=list("abcdefghij"))
    ours = SlopeRegressor(0.2, weights="lasso", unpenalized=["j", 4], tol=1e-12).fit(frame, ETA)
    free, others = X[:, [4, 9]], np.delete(X, [4, 9], axis=1)
    rest, y = (each - LinearRegression().fit(free, each).predict(free) for each in (others, ETA))
    w = Lasso(0.2, tol=1e-12).fit(rest, y).coef_
    last = LinearRegression().fit(free, ETA - others @ w)
    assert_allclose(np.delete(ours.coef_, [4, 9]), w, atol=1e-8)
    assert_allclose(
        [*ours.coef_[[4, 9]], ours.intercept_], [*last.coef_, last.intercept_], atol=1e-8
    )


REFITS = {
    "squared": (SlopeRegressor, 0.1, ETA, LinearRegression()),
    "poisson": (
        SlopePoissonRegressor,
        0.7,
        COUNTS,
        PoissonRegressor(alpha=0, tol=1e-12, solver="newton-cholesky"),
    ),
    "logistic": (
        SlopeClassifier,
        0.04,
        ETA > 0,
        LogisticRegression(C=1e12, tol=1e-12, solver="newton-cholesky"),
    ),
}


@pytest.mark.parametrize("form", [np.asarray, sp.csc_array])
@pytest.mark.parametrize("loss", REFITS)
def test_the_relaxed_fit_blends_slope_with_a_fit_to_its_clusters(loss, form, monkeypatch):
    kind, alpha, y, plain = REFITS[loss]
    if form is sp.csc_array:
        monkeypatch.setattr(refit, "MAX_GRAM_COLUMNS", 0)
    options = {"weights": "oscar", "standardize": True, "unpenalized": [9], "tol": 1e-10}
    shares = 1.0 + np.arange(150) % 3
    slope, blend = (kind(alpha / 2, gamma=g, **options).fit(form(X), y, shares) for g in (1, 0.25))
    assert max(map(len, slope.clusters_)) > 1
    factors = np.sign(slope.coef_.ravel()) / StandardScaler().fit(X, sample_weight=shares).scale_
    T = np.array([np.isin(np.arange(10), each) * factors for each in (*slope.clusters_, [9])]).T
    plain.fit(X @ T, y, shares)
    assert_allclose(blend.coef_, slope.coef_ / 4 + 0.75 * plain.coef_ @ T.T, atol=1e-7)
    assert_allclose(blend.intercept_, slope.intercept_ / 4 + 0.75 * plain.intercept_, atol=1e-7)


def test_a_multinomial_refit_has_no_gradient_along_its_clusters():
    slope, free = (SlopeClassifier(0.03, gamma=gamma).fit(Z, LABELS) for gamma in (1, 0))
    errors = free.predict_proba(Z) - (LABELS[:, None] == free.classes_)
    pulls = (errors.T @ Z * np.sign(slope.coef_)).ravel()
    assert_allclose([pulls[each].sum() for each in slope.clusters_], 0, atol=1e-7)
    assert_allclose(errors.sum(axis=0), 0, atol=1e-7)
    assert abs(free.coef_).sum() > abs(slope.coef_).sum()


@pytest.mark.parametrize(
    ("model", "features", "y", "reason"),
    [
        (SlopeClassifier(0.01), Z, Z[:, 0] > 0, "separate the classes"),
        (SlopeClassifier(0.005, standardize=True), WINE, KINDS, "separate the classes"),
        (SlopeClassifier(0.005), np.c_[Z[:, 4], ETA > 1], ETA > 0, "separate the classes"),
        (SlopePoissonRegressor(0.001), np.c_[Z[:, 4], COUNTS == 0], COUNTS, "counts of zero"),
    ],
)
def test_a_refit_that_does_not_exist_is_said(model, features, y, reason):
    plain = model.fit(features, y).coef_
    with pytest.warns(ConvergenceWarning, match=f"does not exist.*{reason}"):
        assert_array_equal(model.set_params(gamma=0.5).fit(features, y).coef_, plain)


@pytest.mark.parametrize(
    ("model", "y", "message"),
    [
        (SlopeRegressor(gamma=2), ETA, "gamma must be a number from 0 to 1"),
        (SlopeRegressor(unpenalized=["age"]), ETA, "'age', but X has no column names"),
        (SlopeRegressor(sigma=1), ETA, "sigma is for"),
        (SlopeClassifier("estimate"), LABELS, "alpha must be"),
        (SlopeClassifier(reference="none"), LABELS, r"the classes are \['low', 'mid', 'top'\]"),
        (SlopePoissonRegressor(), ETA, r"from 0 up, but y\["),
    ],
)
def test_bad_arguments(model, y, message):
    with pytest.raises(InputError, match=message):
        model.fit(X, y)


@pytest.mark.parametrize("seed", range(8))
def test_a_column_that_the_covariates_explain_is_not_refitted(seed):
    U = np.random.default_rng(seed).normal(size=(30, 3))
    problem = make_problem(np.c_[U[:, :2], U[:, :2] @ [0.3, 0.7]], U[:, 2], [1], unpenalized=[0, 1])
    found = refit.least_squares(problem.A.take(np.array([2])), problem.loss)
    assert (found.rank, found.x.tolist()) == (0, [0])
