"""The parameter `scoring` of the cross-validating estimators."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import sklearn
from counted_arrays import Counted
from numpy.testing import assert_allclose
from sklearn.metrics import get_scorer, make_scorer, mean_absolute_error
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline

from slopebench import (
    InputError,
    PolynomialDesign,
    SlopeClassifier,
    SlopeClassifierCV,
    SlopePoissonRegressorCV,
    SlopeRegressor,
    SlopeRegressorCV,
)
from slopebench.learn import scoring
from slopebench.learn.fitting import sample

pytestmark = pytest.mark.filterwarnings("ignore:.*smallest alpha")

rng = np.random.default_rng(0)
X, WEIGHTS = rng.normal(size=(40, 4)), rng.uniform(1, 5, 40)
Y = X[:, 0] - X[:, 1] + rng.normal(size=40)
SPLITS = [(train, test[::-1]) for train, test in KFold(2, shuffle=True, random_state=0).split(X)]


def model_with(scorer, **options):
    return SlopeRegressorCV(alphas=[0.1], cv=SPLITS, scoring=scorer, tol=1e-10, **options)


def errors(weights=None):
    """The absolute errors on each fold's held-out rows, and those rows."""
    for train, test in SPLITS:
        one = SlopeRegressor(0.1, tol=1e-10)
        one.fit(X[train], Y[train], None if weights is None else weights[train])
        yield np.abs(one.predict(X[test]) - Y[test]), test


def worst(estimator, X, y):
    return -np.abs(estimator.predict(X) - y).max()


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    "scorer", [worst, "neg_max_error", make_scorer(lambda y, guess: -np.abs(y - guess).max())]
)
def test_a_scorer_that_takes_no_weights_gets_none(scorer, routing):
    with (
        sklearn.config_context(enable_metadata_routing=routing),
        pytest.warns(UserWarning, match="takes no sample_weight"),
    ):
        model = model_with(scorer).fit(X, Y, WEIGHTS)
    assert_allclose(model.loss_path_[0], [each.max() for each, _ in errors(WEIGHTS)])


@pytest.mark.parametrize("asked", [None, True, False, "importance"])
def test_a_scorer_gets_the_weights_that_it_asks_for(asked):
    given = {"sample_weight": WEIGHTS} | (
        {"importance": list(1 / WEIGHTS)} if asked == "importance" else {}
    )
    with sklearn.config_context(enable_metadata_routing=True):
        scorer = get_scorer("neg_mean_absolute_error").set_score_request(sample_weight=asked)
        model = model_with(scorer, n_jobs=2).set_fit_request(sample_weight=True)
        make_pipeline(model).fit(X, Y, **given)
    weights = {False: np.ones(40), "importance": 1 / WEIGHTS}.get(asked, WEIGHTS)
    expected = [np.average(each, weights=weights[test]) for each, test in errors(WEIGHTS)]
    assert_allclose(model.loss_path_[0], expected)


def test_other_metadata_reach_the_scorer_in_every_thread():
    def cost(y, guess, price, fee):
        return mean_absolute_error(y * price, guess * price) + fee

    with sklearn.config_context(enable_metadata_routing=True):
        scorer = make_scorer(cost, greater_is_better=False).set_score_request(price=True, fee=True)
        model = model_with(scorer, n_jobs=2).fit(X, Y, price=pd.Series(WEIGHTS), fee=7)
        with pytest.raises(TypeError, match="prize"):
            model_with(scorer).fit(X, Y, prize=WEIGHTS)
    expected = [np.mean(each * WEIGHTS[test]) + 7 for each, test in errors()]
    assert_allclose(model.loss_path_[0], expected)


KINDS = {
    "array": (np.array, np.ndarray),
    "list": (np.ndarray.tolist, list),
    "pandas": (lambda X: pd.DataFrame(X, np.arange(40)[::-1], list("abcd")), pd.DataFrame),
    "polars": (lambda X: pytest.importorskip("polars").DataFrame(X, list("abcd")), None),
    "csc": (sp.csc_matrix, sp.csc_matrix),
    "coo": (sp.coo_array, sp.csr_array),
    "on disk": (lambda X: Counted(X, (9, 4)), np.ndarray),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_scorer_gets_the_user_s_kind_of_x(kind, monkeypatch):
    monkeypatch.setattr(sample, "MAX_COPIED_ENTRIES", 0)
    monkeypatch.setattr(scoring, "SLICE_ENTRIES", 28)
    (make, expected), seen = KINDS[kind], set()

    def scorer(estimator, X, y):
        seen.add(type(X))
        return worst(estimator, X, y)

    for each in (scorer, "neg_max_error"):
        with warnings.catch_warnings(action="error"):
            model = model_with(each).fit(features := make(X), Y)
        assert_allclose(model.loss_path_[0], [each.max() for each, _ in errors()])
    assert seen == {expected or type(features)}


def test_a_scorer_gets_a_polynomial_design_with_its_names():
    def scorer(estimator, X, y):
        assert X.column_name(1) == "u"
        return worst(estimator, X, y)

    model = model_with(scorer, weights="lasso")
    plain = sklearn.clone(model).set_params(scoring=worst).fit(X, Y)
    assert_allclose(model.fit(PolynomialDesign(X, 1, list("uvwx")), Y).loss_path_, plain.loss_path_)


def test_a_scorer_gets_the_fold_s_model_as_a_fitted_estimator():
    seen = []
    model = model_with(lambda estimator, X, y: seen.append(estimator) or 0.0, q=[0.3], gamma=[0, 1])
    model.set_params(alphas=[0.2, 0.1], cv=SPLITS[:1]).fit(X, -Y, offset=X[:, 3])
    seen.clear()
    model.fit(X, Y, offset=X[:, 3])
    assert [(m.alpha_, m.gamma_) for m in seen] == [(0.2, 0), (0.2, 1), (0.1, 0), (0.1, 1)]
    for each in seen:
        one, train = SlopeRegressor(each.alpha_, q=each.q_, gamma=each.gamma_), SPLITS[0][0]
        one.set_params(tol=1e-10).fit(X[train], Y[train], offset=X[train, 3])
        assert_allclose(each.predict(X[:3]), one.predict(X[:3]))
        assert_allclose(each.weights_, one.weights_)
        assert [*map(list, each.clusters_)] == [*map(list, one.clusters_)]
        assert each.dual_gap_ <= 1e-10 and not hasattr(each, "loss_path_")


def test_the_estimator_s_own_score_has_the_held_out_offset():
    offset = 3 * X[:, 3]
    counts = np.round(np.exp(offset + 3))
    model = SlopePoissonRegressorCV(alphas=[1e9], cv=SPLITS, scoring=lambda m, X, y: m.score(X, y))
    assert (model.fit(X, counts, offset=offset).loss_path_ >= 0).all()


def test_class_weights_do_not_reach_a_scorer():
    options, y = {"class_weight": {True: 4}, "tol": 1e-10}, Y > 1
    model = SlopeClassifierCV(alphas=[0.05], cv=SPLITS, scoring="neg_log_loss", **options)
    scores = cross_val_score(
        SlopeClassifier(0.05, **options), X, y, cv=SPLITS, scoring=model.scoring
    )
    assert_allclose(model.fit(X, y).loss_path_[0], -scores, rtol=1e-6)


def test_a_scorer_s_own_faults_are_not_hidden():
    with pytest.raises(TypeError, match="has no len"):
        model_with(lambda m, X, y, sample_weight: len(m.alpha_)).fit(X, Y, WEIGHTS)
    with pytest.raises(InputError, match="not defined on the held-out rows of fold 1"):
        model_with(lambda m, X, y: np.nan).fit(X, Y)
