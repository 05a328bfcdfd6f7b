"""What all estimators share: their input, their scores, and their use by scikit-learn."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import mean_poisson_deviance, r2_score
from sklearn.model_selection import KFold, cross_val_score
from sklearn.utils.class_weight import compute_sample_weight

from slopebench import (
    InputError,
    SlopeClassifier,
    SlopeClassifierCV,
    SlopePoissonRegressor,
    SlopePoissonRegressorCV,
    SlopeRegressor,
    SlopeRegressorCV,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*smallest alpha")

rng = np.random.default_rng(0)
X, OFFSET, WEIGHTS = rng.normal(size=(120, 12)), rng.normal(size=120), rng.uniform(1, 3, 120)
Y = X[:, :4] @ [2, 0.6, -0.5, 0.4] + rng.normal(size=120) / 2
COUNTS, LEVELS = rng.poisson(np.exp(Y / 3 + OFFSET)), np.digitize(Y, [0, 2])
MODELS = {
    "squared": (SlopeRegressor(0.05), Y),
    "squared-cv": (SlopeRegressorCV(alphas=[0.05], cv=2), Y),
    "poisson": (SlopePoissonRegressor(0.1), COUNTS),
    "poisson-cv": (SlopePoissonRegressorCV(alphas=[0.1], cv=2), COUNTS),
    "logistic": (SlopeClassifier(0.015), Y > 0),
    "logistic-cv": (SlopeClassifierCV(alphas=[0.015], cv=2), Y > 0),
    "multinomial": (SlopeClassifier(0.015), LEVELS),
    "multinomial-cv": (SlopeClassifierCV(alphas=[0.015], cv=2), LEVELS),
}


@pytest.fixture(params=MODELS)
def example(request):
    model, y = MODELS[request.param]
    return sklearn.clone(model), y


def masked(array):
    array = np.ma.array(array)
    array[3] = np.ma.masked
    return array


def test_masked_entries_are_refused_by_every_method(example):
    model, y = example
    plain = model.fit(X, y).coef_
    assert_array_equal(model.fit(np.ma.array(X), np.ma.array(y)).coef_, plain)
    given = {"X": X, "y": y, "sample_weight": WEIGHTS}
    given |= {"offset": OFFSET} if y is not LEVELS else {}
    methods = dict.fromkeys(["fit", "path", "score"], given)
    for method in ("predict", "predict_proba", "predict_log_proba", "decision_function"):
        methods[method] = {key: given[key] for key in given.keys() & {"X", "offset"}}
    for method, arguments in methods.items():
        for name in arguments if hasattr(model, method) else ():
            with pytest.raises(InputError, match=f"^{name} has masked entries"):
                getattr(model, method)(**arguments | {name: masked(arguments[name])})


def test_selectors_keep_the_selected_features(example):
    model, y = example
    selected = np.atleast_2d(model.fit(X, y).coef_).any(axis=0)
    assert 2 < selected.sum() < 12
    assert_array_equal(SelectFromModel(model).fit(X, y).get_support(), selected)
    ranker = RFE(model, n_features_to_select=int(selected.sum()), step=12).fit(X, y)
    assert_array_equal(ranker.support_, selected)
    model.set_params(**{"alphas": [99.0]} if hasattr(model, "alphas") else {"alpha": 99.0})
    assert not SelectFromModel(model).fit(X, y).get_support().any()


def test_a_selected_feature_below_the_selector_s_threshold_is_named():
    frame = pd.DataFrame({"income": 1e7 * X[:, 0], "dose": X[:, 1]})
    selector = SelectFromModel(SlopeRegressor(0.05, standardize=True)).fit(frame, Y)
    with pytest.warns(UserWarning, match="'income' is in the model.*threshold=1e-300"):
        selector.get_support()
    with warnings.catch_warnings(action="error"):
        assert selector.set_params(threshold=1e-300).get_support().all()


@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_the_null_model_of_a_score_has_the_offset(weights):
    for kind, y in ((SlopeRegressor, Y + 9 * OFFSET), (SlopePoissonRegressor, COUNTS)):
        empty = kind(1e3).fit(X, y, weights, OFFSET + 30)
        assert empty.score(X, y, weights, OFFSET + 30) == pytest.approx(0, abs=1e-12)
    model = SlopeRegressor(0.1).fit(X, Y + OFFSET, weights, OFFSET)
    expected = r2_score(Y, model.predict(X), sample_weight=weights)
    assert model.score(X, (Y + OFFSET)[:, None], weights, OFFSET) == pytest.approx(expected)

    model, exposure = SlopePoissonRegressor(0.1).fit(X[:50], COUNTS[:50]), np.exp(OFFSET)
    null = exposure * np.average(COUNTS, weights=weights) / np.average(exposure, weights=weights)
    left, total = (
        mean_poisson_deviance(COUNTS, means, sample_weight=weights)
        for means in (model.predict(X, OFFSET), null)
    )
    assert model.score(X, COUNTS, weights, OFFSET) == pytest.approx(1 - left / total)


def test_a_classifier_is_scored_with_its_offset():
    model = SlopeClassifier(1e3, fit_intercept=False).fit(X, Y > 0, offset=OFFSET)
    expected = np.average((OFFSET > 0) == (Y > 0), weights=WEIGHTS)
    assert model.score(X, Y > 0, WEIGHTS, OFFSET) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["squared", "poisson-cv", "logistic-cv"])
def test_an_offset_is_routed_to_score(name):
    model, y = sklearn.clone(MODELS[name][0]), MODELS[name][1]
    with sklearn.config_context(enable_metadata_routing=True):
        model.set_fit_request(offset=True).set_score_request(offset=True)
        scores = cross_val_score(model, X, y, cv=KFold(2), params={"offset": OFFSET})
    model.fit(X[60:], y[60:], offset=OFFSET[60:])
    assert scores[0] == pytest.approx(model.score(X[:60], y[:60], offset=OFFSET[:60]))


def test_polars_input_gives_the_same_model_and_no_warning(example):
    pl = pytest.importorskip("polars")
    model, y = example
    if sklearn.base.is_classifier(model):
        y = np.array(["a", "b", "c"])[y.astype(int)]
    frame = pl.DataFrame(X, schema=list("abcdefghijkl"))
    given = {"sample_weight": WEIGHTS} | ({} if "c" in y.tolist() else {"offset": OFFSET})
    series = {name: pl.Series(value) for name, value in given.items()}
    plain = sklearn.clone(model).set_params(unpenalized=[11]).fit(X, y, **given)
    with warnings.catch_warnings(action="error"):
        model.set_params(unpenalized=["l"]).fit(frame, pl.Series(y), **series)
        assert model.feature_names_in_.tolist() == frame.columns
        assert_allclose(model.coef_, plain.coef_, atol=1e-6)
        score = model.score(frame, pl.Series(y), **series)
        assert score == pytest.approx(plain.score(X, y, **given))
        if hasattr(model, "path"):
            path = model.path(frame, pl.Series(y), **series, alphas=[model.alpha])
            assert path.at(model.alpha).score(frame, y, **series) == pytest.approx(score)


def test_a_null_label_is_named():
    labels = pytest.importorskip("polars").Series(["a", "b", None])
    with pytest.raises(InputError, match=r"y\[2\] is missing"):
        SlopeClassifier().fit(X[:3], labels)


@pytest.mark.parametrize("class_weight", ["balanced", {0: 0.5, 2: 4}])
def test_class_weights_are_scikit_learn_s(class_weight):
    ours = SlopeClassifier(1e-8, class_weight=class_weight, tol=1e-10).fit(X[:, 1:4], LEVELS)
    theirs = LogisticRegression(C=1e9, class_weight=class_weight, tol=1e-10).fit(X[:, 1:4], LEVELS)
    assert_allclose(ours.predict_proba(X[:, 1:4]), theirs.predict_proba(X[:, 1:4]), atol=1e-5)
    weights = compute_sample_weight(class_weight, LEVELS)
    model = SlopeClassifierCV(alphas=3, eps=0.1, cv=2)
    by_rows = model.fit(X, LEVELS, weights).loss_path_
    assert_allclose(model.set_params(class_weight=class_weight).fit(X, LEVELS).loss_path_, by_rows)


def test_class_weights_multiply_the_rows_weights():
    labels = np.where(Y > 2, "1", "0")
    empty = SlopeClassifier(1e3, class_weight="balanced").path(X, labels, WEIGHTS, alphas=[1e3])
    assert_allclose(empty.intercepts, 0, atol=1e-12)
    empty = SlopeClassifier(1e3, class_weight={"1": 3}).fit(X, labels, WEIGHTS)
    assert_allclose(np.exp(empty.intercept_), 3 * WEIGHTS[Y > 2].sum() / WEIGHTS[Y <= 2].sum())


@pytest.mark.parametrize(
    ("class_weight", "message"),
    [
        ("auto", 'a dict or "balanced"'),
        ({"2": 3}, r"has '2', but the classes are \[0, 1, 2\]"),
        ({1: -1}, r"class_weight\[1\] must be a finite positive"),
    ],
)
def test_a_bad_class_weight_is_named(class_weight, message):
    with pytest.raises(InputError, match=message):
        SlopeClassifier(class_weight=class_weight).fit(X, LEVELS)


def test_class_weights_survive_a_pickle():
    model = SlopeClassifier(class_weight={True: 5}).fit(X, Y > 0)
    assert_array_equal(pickle.loads(pickle.dumps(model)).fit(X, Y > 0).coef_, model.coef_)
