import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import sklearn
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_info, threadpool_limits

from slopebench import InputError, SlopeRegressor, SlopeRegressorCV
from slopebench.learn.fitting import sample
from slopebench.learn.validation import schedule
from slopebench.learn.validation.curve import Curve, early_stopping_length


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


@pytest.mark.parametrize(
    "parameters", [{"alphas": 0}, {"alphas": []}, {"alphas": [1, -1]}, {"eps": 1}, {"eps": 0}]
)
def test_a_bad_grid_is_named(parameters):
    with pytest.raises(InputError, match=f"{next(iter(parameters))} must be"):
        SlopeRegressorCV(**parameters).fit(np.eye(6), np.arange(6))


def noisy(m, n, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(m, n))
    return X, X[:, :3] @ [2.0, -2.0, 1.0] + rng.normal(size=m)


def test_rows_of_next_to_no_weight_do_not_choose_alpha():
    X, y = noisy(30, 8)
    junk, alphas = np.arange(30) % 3 == 0, np.geomspace(2, 0.002, 12)
    y[junk] = -30 * y[junk]
    model = SlopeRegressorCV(alphas=alphas, cv=LeaveOneOut())
    clean = sklearn.clone(model).fit(X[~junk], y[~junk])
    assert model.fit(X, y, np.where(junk, 1e-9, 1)).alpha_ == clean.alpha_ < 0.5


def test_folds_count_by_their_rows():
    (X, y), rows, alphas = noisy(40, 30), np.arange(40), np.geomspace(1, 0.01, 15)
    y[:2] = 0  # the two folds of one row prefer no model
    splits = [
        (np.delete(rows, test), test) for test in (rows[:1], rows[1:2], rows[2:20], rows[20:])
    ]
    errors = [
        ((cross_val_predict(SlopeRegressor(a), X, y, cv=splits) - y) ** 2).mean() for a in alphas
    ]
    model = SlopeRegressorCV(alphas=alphas, cv=splits).fit(X, y)
    assert (
        model.alpha_ == alphas[np.argmin(errors)] != alphas[model.loss_path_.mean(axis=1).argmin()]
    )


class BySign:
    """Reads X, and knows nothing of groups."""

    def split(self, X, y):
        self.seen = X, y
        yield X[:, 1] > 0, X[:, 1] <= 0

    def get_n_splits(self, X=None, y=None):
        return 1


def test_a_splitter_gets_x_and_the_labels(case):
    splitter, y = BySign(), np.where(case.y > 0, "yes", "no") if case.logistic else case.y
    model = case.cv(alphas=[0.1], cv=splitter).fit(case.X, y)
    assert np.array_equal(splitter.seen[0], case.X)
    assert np.array_equal(splitter.seen[1], y)
    train, test = (np.flatnonzero(each) for each in next(splitter.split(case.X, y)))
    by_rows = case.cv(alphas=[0.1], cv=[(train, test)]).fit(case.X, y)
    assert_allclose(model.loss_path_, by_rows.loss_path_)


@pytest.mark.parametrize("name", ["groups", "site"])
def test_groups_are_routed_as_for_lasso_cv(name):
    (X, y), groups, alphas = noisy(30, 5), np.arange(30) % 3, [1, 0.1, 1e-3]
    with sklearn.config_context(enable_metadata_routing=True), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        splitter = GroupKFold(3).set_split_request(groups=True if name == "groups" else name)
        ours = SlopeRegressorCV(weights="lasso", alphas=alphas, cv=splitter, tol=1e-11)
        theirs = LassoCV(alphas=alphas, cv=splitter, tol=1e-13)
        for model in (ours, theirs):
            make_pipeline(StandardScaler(), model).fit(X, y, **{name: groups})
    assert_allclose(ours.loss_path_, theirs.mse_path_, rtol=1e-6)
    with pytest.raises(TypeError, match="enable_metadata_routing"):
        ours.fit(X, y, site=groups)


@pytest.mark.parametrize("seed", range(4))
def test_a_feature_that_its_units_keep_out_is_reported(case, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"income": rng.normal(5e4, 2e4, 300), "dose": rng.normal(5, 1, 300)})
    y = X["income"] / 2e4 + X["dose"] + rng.normal(size=300) / 2
    y = y > y.median() if case.logistic else y
    with pytest.warns(UserWarning, match="'dose'.*eps.*standardize") as caught:
        case.cv(alphas=20).fit(X, y)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert case.cv(standardize=True, eps=1e-5, alphas=30).fit(X, y).coef_.all()


def test_a_grid_that_ends_too_soon_is_reported():
    with pytest.warns(UserWarning, match="smallest alpha.*eps.*standardize"):
        SlopeRegressorCV(alphas=5, eps=0.5).fit(*noisy(50, 5))
    with warnings.catch_warnings(action="error"):
        SlopeRegressorCV(alphas=20).fit(*noisy(50, 100))


@pytest.mark.parametrize("memory_share", [1.0, 0.0])
def test_patience_cuts_the_curve_and_changes_nothing_else(memory_share, monkeypatch):
    monkeypatch.setattr(schedule, "LARGE_DATA_ENTRIES", 0)
    monkeypatch.setattr(schedule, "SOLVER_MEMORY_FRACTION", memory_share)
    (X, y), options = noisy(100, 90), {"alphas": 50, "standardize": True, "tol": 1e-9}
    whole, short = (SlopeRegressorCV(patience=p, **options).fit(X, y) for p in (None, 3))
    means, count = whole.loss_path_.mean(axis=1), short.alphas_.size
    limit = means.min() + whole.loss_path_[means.argmin()].std(ddof=1) / np.sqrt(5)
    assert (means[count - 4 : count] > limit).tolist() == [False, True, True, True]
    assert_allclose(short.loss_path_, whole.loss_path_[:count], rtol=1e-5)
    assert (short.alpha_, whole.alphas_.size) == (whole.alpha_, 50)
    with pytest.raises(InputError, match="patience must be"):
        SlopeRegressorCV(patience=0).fit(X, y)


def test_a_bump_does_not_end_the_search():
    means = np.array([5.0, 6, 6, 4, 3, 3.05, 4, 4, 4, 1])
    curve = Curve(np.arange(10.0, 0, -1), means[:, None] + [-0.1, 0.1], np.ones(2), 0)
    assert [early_stopping_length([curve], p) for p in (2, 3, 4)] == [3, 9, None]


@pytest.mark.parametrize("order", "CF")
def test_folds_that_are_not_copied_give_the_same_losses(case, order, monkeypatch):
    X = np.asarray(case.X + 1e7 * (np.arange(10) == 4), order=order)
    splits = [*KFold(3).split(X), (np.arange(40) // 2 * 2, np.arange(1, 48, 2))]
    model = case.cv(
        alphas=[0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4], cv=splits, standardize=True, tol=1e-10
    )
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        copied = model.fit(X, case.y).loss_path_
        monkeypatch.setattr(sample, "MAX_COPIED_ENTRIES", 0)
        assert_allclose(model.fit(X, case.y).loss_path_, copied, rtol=1e-5)


def test_verbose_shows_a_bar(capsys):
    for verbose in (False, True):
        SlopeRegressorCV(alphas=20, verbose=verbose).fit(*noisy(50, 100))
        assert ("100/100" in capsys.readouterr().err) == verbose


def test_folds_side_by_side_give_the_same_losses_and_the_threads_back(monkeypatch):
    model, data = SlopeRegressorCV(alphas=20), noisy(50, 100)
    with threadpool_limits(2, "blas"):
        before, in_turn = threadpool_info(), model.fit(*data).loss_path_
        monkeypatch.setattr(schedule, "LARGE_DATA_ENTRIES", 0)
        assert_allclose(model.fit(*data).loss_path_, in_turn, rtol=1e-9)
        assert threadpool_info() == before
