import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from slopebench import InputError, SlopeClassifierCV, SlopeRegressorCV


@pytest.mark.parametrize("case", ["squared"], indirect=True)
@pytest.mark.parametrize("shares", [None, 1 + np.arange(48) % 3])
def test_lasso_weights_give_lasso_cv(case, shares):
    ours = SlopeRegressorCV(weights="lasso", alphas=12, eps=1e-3, cv=3, tol=1e-11)
    ours.fit(case.X, case.y, shares)
    theirs = LassoCV(alphas=ours.alphas_, cv=3, tol=1e-13, max_iter=10**5)
    theirs.fit(case.X, case.y, shares)
    assert_allclose(ours.loss_path_, theirs.mse_path_, rtol=1e-6)
    assert ours.alpha_ == theirs.alpha_
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-7)


@pytest.mark.parametrize("layout", [np.array, sp.csc_array])
def test_each_fold_is_standardised_by_its_own_rows(case, layout):
    X = case.X.copy()
    X[0] *= 30  # a scale that leaked from this row would change every score
    alphas = [0.01, 0.1, 0.03]
    ours = case.cv(alphas=alphas, cv=3, standardize=True, tol=1e-11, n_jobs=2)
    ours.fit(layout(X), case.y)
    key = f"{case.one.__name__.lower()}__alpha"
    search = GridSearchCV(
        make_pipeline(StandardScaler(), case.one(tol=1e-11)),
        {key: sorted(alphas, reverse=True)},
        scoring="neg_log_loss" if case.logistic else "neg_mean_squared_error",
        cv=3,
    ).fit(X, case.y)
    assert_allclose(ours.loss_path_.mean(axis=1), -search.cv_results_["mean_test_score"], rtol=1e-4)
    assert ours.alpha_ == search.best_params_[key]


def test_the_grid_starts_where_the_first_feature_enters(case):
    alphas = case.cv(alphas=3, cv=2, standardize=True).fit(case.X, case.y).alphas_
    assert_allclose(alphas / alphas[0], [1, 1e-2, 1e-4])
    at, below = (case.one(t * alphas[0], standardize=True).fit(case.X, case.y) for t in (1, 0.99))
    assert not at.coef_.any()
    assert below.coef_.any()


def test_groups_reach_the_splitter(case):
    groups = np.arange(48) % 3
    splits = list(GroupKFold(3).split(case.X, groups=groups))
    by_groups = case.cv(alphas=[0.1], cv=GroupKFold(3)).fit(case.X, case.y, groups=groups)
    by_splits = case.cv(alphas=[0.1], cv=splits).fit(case.X, case.y)
    assert_allclose(by_groups.loss_path_, by_splits.loss_path_)


def test_a_fold_of_no_weight_is_not_scored():
    X = np.arange(12.0)[:, None]
    model = SlopeRegressorCV(alphas=3, cv=3).fit(X, 2 * X[:, 0], [0] * 4 + [1] * 8)
    assert model.loss_path_.shape == (3, 2)
    assert_allclose(model.coef_, 2, rtol=1e-3)


def test_a_constant_response_selects_nothing():
    model = SlopeRegressorCV(alphas=3).fit(np.vander(np.arange(10.0), 3), np.full(10, 0.1))
    assert (model.coef_.tolist(), model.intercept_) == ([0, 0, 0], 0.1)


def test_unfinished_folds_warn(case):
    with pytest.warns(ConvergenceWarning) as caught:
        case.cv(alphas=[0.01], cv=2, max_iter=0).fit(case.X, case.y)
    assert "2 of the folds' 2 fits" in str(caught[0].message)


def test_a_fold_with_one_class_is_named():
    splits = [([0, 1], [2, 3])]
    with pytest.raises(InputError, match=r"fold .* only one class"):
        SlopeClassifierCV(cv=splits).fit(np.eye(4), [0, 0, 1, 1])


@pytest.mark.parametrize(
    "parameters", [{"alphas": 0}, {"alphas": []}, {"alphas": [1, -1]}, {"eps": 1}, {"eps": 0}]
)
def test_a_bad_grid_is_named(parameters):
    with pytest.raises(InputError, match=f"{next(iter(parameters))} must be"):
        SlopeRegressorCV(**parameters).fit(np.eye(6), np.arange(6))
