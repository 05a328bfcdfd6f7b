"""Folds whose training rows lack a class or a count, or are separated by a covariate."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold, StratifiedKFold, TimeSeriesSplit

from slopebench import (
    InputError,
    SlopeClassifier,
    SlopeClassifierCV,
    SlopePoissonRegressor,
    SlopePoissonRegressorCV,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*smallest alpha", "ignore:The least populated class", "ignore:Only one class"
)

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(150, 5)), columns=list("abcde"))
SIGNAL = (1.5 * X["a"] - 1.5 * X["b"]).to_numpy() + rng.logistic(size=150)
ROWS = np.arange(150)
TARGETS = {
    "logistic": (SlopeClassifierCV, (SIGNAL > 0).astype(int)),
    "multinomial": (SlopeClassifierCV, np.digitize(SIGNAL, [-1, 1])),
    "poisson": (SlopePoissonRegressorCV, rng.poisson(np.exp(X["a"] - X["b"] / 2))),
}


@pytest.mark.parametrize("loss", TARGETS)
def test_rows_that_a_rare_dummy_makes_impossible_do_not_choose_alpha(loss):
    kind, y = TARGETS[loss]
    # One row of each outcome, each in another fold. A count of zero is never impossible.
    values = (0, 3) if loss == "poisson" else np.unique(y)
    rare = [np.flatnonzero((y == each) & (k == ROWS // 30))[0] for k, each in enumerate(values)]
    frame, impossible = X.assign(rare=np.isin(ROWS, rare)), rare[loss == "poisson" :]
    model = kind(alphas=8, eps=0.03, select="1se", unpenalized=["e", "rare"], cv=KFold(5))
    with pytest.warns(UserWarning, match=f"score {len(impossible)} held.*feature 'rare' separates"):
        losses = model.fit(frame, y).loss_path_
    assert model.coef_[..., :2].any(axis=0).all()
    splits = [(train, np.setdiff1d(test, impossible)) for train, test in KFold(5).split(X)]
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", ".*smallest alpha")
        assert_allclose(model.set_params(cv=splits).fit(frame, y).loss_path_, losses)


@pytest.mark.parametrize(
    ("model", "loss"),
    [
        (SlopeClassifier(), "logistic"),
        (SlopeClassifier(fit_intercept=False), "multinomial"),
        (SlopeClassifier(reference=0), "multinomial"),
        (SlopePoissonRegressor(), "poisson"),
    ],
)
def test_a_covariate_that_separates_some_of_all_rows_is_named(model, loss):
    y = TARGETS[loss][1]
    only = y != 0 if loss == "multinomial" else y == 0
    frame = X.assign(rare=only & (ROWS < 20), a=X["a"] ** 3)
    model.set_params(unpenalized=["a", "rare"])
    for method in (model.fit, partial(model.path, alphas=2, eps=0.5)):
        with pytest.warns(UserWarning, match="feature 'rare' separates.*No finite") as caught:
            method(frame, y)
        assert [each.filename for each in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        model.fit(frame.assign(rare=ROWS < 20), y)


def test_a_row_that_is_only_unlikely_is_scored():
    y = SIGNAL > 0
    frame = X.assign(a=np.where(np.argmax(y) == ROWS, -25, X["a"]))
    with warnings.catch_warnings(action="error"):
        model = SlopeClassifierCV(alphas=[1.0], unpenalized=["a"], cv=KFold(5)).fit(frame, y)
    assert model.loss_path_[0, 0] > 1


def test_a_fold_that_a_covariate_separates_completely_is_left_out():
    y = (X["e"] > 0) ^ (ROWS == 0)
    model = SlopeClassifierCV(alphas=[0.1], unpenalized=[4], cv=KFold(5))
    with pytest.warns(UserWarning, match="30 held-out rows.*feature 4 separates"):
        assert model.fit(X.to_numpy(), y).loss_path_.shape == (1, 4)


@pytest.mark.parametrize("scoring", [None, "neg_log_loss"])
@pytest.mark.parametrize("reference", [None, "no"])
def test_a_class_of_one_row_is_fitted_and_named(scoring, reference):
    y = np.where(ROWS == 0, "odd", np.where(SIGNAL > 0, "yes", "no"))
    options = {"weights": "lasso", "tol": 1e-10, "reference": reference}
    model = SlopeClassifierCV(alphas=[0.03], cv=KFold(3), scoring=scoring, **options)
    with pytest.warns(UserWarning, match=r"1 held-out row, as .* class 'odd' \(1 row\)") as caught:
        model.fit(X, y)
    assert [each.filename for each in caught] == [__file__]
    assert_allclose(model.coef_, SlopeClassifier(0.03, **options).fit(X, y).coef_, atol=1e-7)
    # The first fold has two classes, whose symmetric lasso is the logistic one.
    two = SlopeClassifier(0.03, **options).fit(X[50:], y[50:])
    expected = log_loss(y[1:50], two.predict_proba(X[1:50]))
    assert model.loss_path_[0, 0] == pytest.approx(expected, rel=1e-6)


def test_a_class_with_fewer_rows_than_folds():
    y = np.isin(ROWS, SIGNAL.argsort()[-3:])
    plain, scored = (
        SlopeClassifierCV(alphas=[0.01], cv=StratifiedKFold(5), scoring=each).fit(X, y)
        for each in (None, "neg_log_loss")
    )
    assert_allclose(plain.loss_path_, scored.loss_path_)
    with pytest.raises(InputError, match=r"not defined on .* fold \d, which lack the class True"):
        SlopeClassifierCV(alphas=[0.01], scoring="roc_auc").fit(X, y)


@pytest.mark.parametrize(
    ("model", "y", "message"),
    [
        (SlopeClassifierCV(), np.where(ROWS, "no", "yes"), r"'yes' \(1 row\).*Fit a given alpha"),
        (SlopeClassifierCV(cv=KFold(3)), ROWS // 50, r"classes 0 \(50 rows\), 1 .*Spread those"),
        (SlopePoissonRegressorCV(), 2 * (ROWS > 140), r"above 0 \(9 rows\).*fold 5\. Spread"),
    ],
)
def test_folds_that_cannot_choose_alpha_name_the_cause(model, y, message):
    with pytest.raises(InputError, match=message):
        model.fit(X, y)


@pytest.mark.parametrize("loss", ["logistic", "poisson"])
def test_an_early_fold_with_no_event_is_left_out(loss):
    kind, y = TARGETS[loss]
    y, splits = y * (ROWS >= 40), list(TimeSeriesSplit(4).split(X))
    with pytest.warns(UserWarning, match="does not score 30 held-out rows"):
        model = kind(alphas=[0.1], cv=splits).fit(X, y)
    assert_allclose(model.loss_path_, kind(alphas=[0.1], cv=splits[1:]).fit(X, y).loss_path_)
