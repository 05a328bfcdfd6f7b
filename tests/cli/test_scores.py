"""The scores that `fit` and `predict` print, and the folds behind them."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor
from sklearn.metrics import log_loss, mean_poisson_deviance, mean_squared_error, r2_score
from sklearn.model_selection import KFold, StratifiedKFold, cross_val_predict

from slopebench import load_model

rng = np.random.default_rng(0)
FRAME = pd.DataFrame(rng.normal(size=(90, 3)), columns=list("abc"))
SIGNAL, OFFSET = 2 * FRAME["a"] + rng.logistic(size=90), rng.uniform(0, 5, 90)


@pytest.fixture
def fit(cli):
    def run(y, *options, status=0, **columns):
        FRAME.assign(y=y, **columns).to_csv("d.csv", index=False)
        return cli("fit", "d.csv", "--target", "y", "--json", *options, status=status)

    return run


@pytest.mark.parametrize("loss", ["squared", "poisson"])
def test_an_offset_explains_nothing(fit, loss):
    y, exposure = np.random.default_rng(1).poisson(np.exp(OFFSET)), np.exp(OFFSET)
    if loss == "poisson":
        share, total = "deviance_explained", mean_poisson_deviance
        null = exposure * y.sum() / exposure.sum()
    else:
        share, total, null = "r2", mean_squared_error, OFFSET + np.mean(y - OFFSET)
    options = ("--loss", loss, "--offset", "o", "--alpha", 1e3, "--save", "m.json")
    scores = json.loads(fit(y, *options, o=OFFSET).stdout)["held_out"]
    assert scores["model"] == pytest.approx(scores["no_features"])
    left = scores["model"].get("mean_deviance") or scores["model"]["rmse"] ** 2
    assert scores["model"][share] == pytest.approx(1 - left / total(y, null))
    in_sample = load_model("m.json").scores(FRAME.assign(y=y, o=OFFSET))
    assert in_sample[share] == pytest.approx(0, abs=1e-9)


def test_a_rare_dummy_that_is_kept_does_not_choose_alpha(fit):
    y = SIGNAL > 0
    rare = np.isin(np.arange(90), [y.argmax(), y.argmin()]).astype(int)
    result = fit(y, "--loss", "logistic", "--keep", "rare", "--select", "1se", rare=rare)
    assert "does not score 2 held-out rows, as the unpenalised feature 'rare'" in result.stderr
    found = json.loads(result.stdout)
    assert found["selected"][0]["feature"] == "a"
    assert found["held_out"]["model"]["log_loss"] < found["held_out"]["no_features"]["log_loss"] < 1


@pytest.mark.parametrize("rows", [1, 3])
def test_a_class_with_fewer_rows_than_folds_is_fitted(fit, rows):
    y = np.where(np.arange(90) < rows, "odd", np.where(SIGNAL > 0, "yes", "no"))
    result = fit(y, "--loss", "multinomial", "--select", "1se")
    assert ("class 'odd' (1 row)" in result.stderr) == (rows == 1)
    assert json.loads(result.stdout)["held_out"]["model"]["error_rate"] < 0.4


def test_classes_that_are_all_smaller_than_the_folds_are_dealt_evenly(fit):
    result = fit(SIGNAL > 0, "--loss", "logistic", "--alpha", 0.05, "--folds", 90)
    assert "Warning" not in result.stderr
    assert json.loads(result.stdout)["held_out"]["model"]["error_rate"] < 0.4


def test_one_of_two_classes_with_one_row_is_named(fit):
    y = np.where(np.arange(90), "no", "yes")
    refusal = fit(y, "--loss", "logistic", status=1).stderr
    assert "class 'yes' (1 row)" in refusal and "--folds" not in refusal
    result = fit(y, "--loss", "logistic", "--alpha", 0.1)
    assert "class 'yes' (1 row)" in result.stderr and not json.loads(result.stdout)["held_out"]


def test_counts_that_fall_into_one_fold_are_dealt_again(fit):
    _, test = next(KFold(5, shuffle=True, random_state=0).split(FRAME))
    result = fit(2 * np.isin(np.arange(90), test[:3]), "--loss", "poisson")
    assert "does not score" not in result.stderr
    assert json.loads(result.stdout)["held_out"]["model"]["mean_deviance"] > 0


@pytest.mark.parametrize("rule", ["cv", "1se", "fdr", "split"])
def test_the_covariates_are_scored_alone_by_least_squares(fit, rule):
    found = json.loads(fit(SIGNAL, "--keep", "a", "--select", rule, "--folds", 3).stdout)
    folds = KFold(3, shuffle=True, random_state=0)
    expected = cross_val_predict(LinearRegression(), FRAME[["a"]], SIGNAL, cv=folds)
    assert found["held_out"]["covariates_only"]["r2"] == pytest.approx(r2_score(SIGNAL, expected))


@pytest.mark.parametrize("loss", ["poisson", "logistic", "multinomial"])
def test_the_covariates_are_scored_alone_by_maximum_likelihood(fit, loss):
    y = np.digitize(SIGNAL, [0] if loss == "logistic" else [-1, 1])
    scores = json.loads(fit(y, "--keep", "a", "--loss", loss).stdout)["held_out"]["covariates_only"]
    if loss == "poisson":
        model, folds = PoissonRegressor(alpha=0, tol=1e-9), KFold(5, shuffle=True, random_state=0)
        means = cross_val_predict(model, FRAME[["a"]], y, cv=folds)
        assert scores["mean_deviance"] == pytest.approx(mean_poisson_deviance(y, means))
    else:
        model = LogisticRegression(C=1e12, tol=1e-9)
        folds = StratifiedKFold(5, shuffle=True, random_state=0)
        chances = cross_val_predict(model, FRAME[["a"]], y, cv=folds, method="predict_proba")
        assert scores["log_loss"] == pytest.approx(log_loss(y, chances))


def test_the_summary_names_the_target_and_scores_covariates_only_if_there_are_any(fit, cli):
    found = json.loads(fit(SIGNAL).stdout)
    assert found["target"] == "y" and found["held_out"]["covariates_only"] is None
    plain, adjusted = (cli("fit", "d.csv", "--target", -1, *more) for more in ((), ("--keep", "a")))
    assert "The target is 'y'." in plain.stdout and "Covariates only" not in plain.stdout
    assert "No features    Covariates only" in adjusted.stdout


def test_covariates_of_many_rows_are_scored(cli):
    X = np.random.default_rng(0).normal(size=(6000, 21))
    frame = pd.DataFrame(X).add_prefix("x").assign(y=X[:, 0] + X[:, 20] > 0)
    frame.to_csv("d.csv", index=False)
    keep = [word for j in range(20) for word in ("--keep", f"x{j}")]
    options = ("--target", "y", "--loss", "logistic", "--alpha", 1, "--folds", 2, "--json")
    scores = json.loads(cli("fit", "d.csv", *options, *keep).stdout)["held_out"]
    assert scores["covariates_only"] == pytest.approx(scores["model"])
    assert scores["model"]["error_rate"] == pytest.approx(1 / 4, abs=0.02)


def test_running_out_of_memory_is_a_whole_message(cli, monkeypatch):
    def fail(*_, **__):
        raise MemoryError

    FRAME.to_csv("d.csv", index=False)
    monkeypatch.setattr("numpy.geomspace", fail)
    assert cli("fit", "d.csv", "--target", "a", status=1).stderr.endswith("Error: out of memory\n")
