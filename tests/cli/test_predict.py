"""From a table with factors to a saved model, and from that to predictions."""

import io
import json
import pickle
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from sklearn import metrics
from sklearn.datasets import dump_svmlight_file
from sklearn.linear_model import Lasso
from sklearn.model_selection import GroupKFold, KFold, cross_val_predict

from slopebench import InputError, load_model

rng = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "id": [f"{k:03}x" for k in range(120)],
        "age": rng.normal(size=120),
        "site": rng.choice(list("ABC"), 120),
        "sex": rng.integers(0, 2, 120),
    }
)
X = pd.get_dummies(FRAME.iloc[:, 1:], prefix_sep="=", drop_first=True, dtype=float)
Y = 2 * X["age"] + 3 * X["site=B"] - X["sex"] + 0.5 * rng.normal(size=120)
TARGETS = {
    "squared": Y,
    "logistic": np.where(Y > 0, "high", "low"),
    "multinomial": np.array(["low", "mid", "=top"])[np.digitize(Y, [-1, 1])],
    "poisson": rng.poisson(np.exp(Y / 3)),
}
LASSO = ("--weights", "lasso", "--no-standardize", "--tol", 1e-10, "--alpha", 0.05)


@pytest.fixture
def fit(cli):
    def run(*options, loss="squared", frame=FRAME, **keys):
        frame.assign(y=TARGETS[loss]).to_csv("d.csv", index=False)
        always = ("--target", "y", "--loss", loss, "--save", "m.json", "--json")
        return json.loads(cli("fit", "d.csv", *always, *options, **keys).stdout)

    return run


@pytest.fixture
def predict(cli):
    def run(frame, *options, status=0):
        frame.to_csv("new.csv", index=False)
        result = cli("predict", "m.json", "new.csv", *options, status=status)
        return result.stderr if status else pd.read_csv(io.StringIO(result.stdout))

    return run


def test_predictions_are_the_lassos_in_any_order_of_columns(fit, predict):
    fit(*LASSO)
    expected = Lasso(0.05, tol=1e-12).fit(X, Y).predict(X)
    found = predict(FRAME.iloc[:, ::-1].rename(columns={"age": "AGE"}).assign(more="text"))
    assert (list(found), found["id"].tolist()) == (["id", "prediction"], FRAME["id"].tolist())
    assert_allclose(found["prediction"], expected, atol=1e-6)
    assert_allclose(predict(FRAME[5:6])["prediction"], expected[5], atol=1e-6)
    for model in (load_model("m.json"), pickle.loads(pickle.dumps(load_model("m.json")))):
        assert_allclose(model.predict(FRAME), expected, atol=1e-6)


@pytest.mark.parametrize("loss", TARGETS)
def test_each_loss_predicts_by_its_coefficients_and_scores_as_scikit_learn(fit, cli, loss):
    found, y = fit("--alpha", 0.01, loss=loss), TARGETS[loss]
    labels = found["classes"] if loss == "multinomial" else [None]
    z = np.tile(found["intercept"], (120, 1))
    for term in found["selected"]:
        z[:, labels.index(term.get("class"))] += term["coefficient"] * X[term["feature"]]
    model = load_model("m.json")
    scores, guess = model.scores(FRAME.assign(y=y)), model.predict(FRAME)
    if model.classes:
        chances = softmax(z if loss == "multinomial" else np.c_[0 * z, z], axis=1)
        assert_allclose(model.predict_proba(FRAME), chances)
        ranked = chances if loss == "multinomial" else chances[:, 1]
        auc = metrics.roc_auc_score(y, ranked, multi_class="ovr")
        expected = [np.mean(guess != y), auc, metrics.log_loss(y, chances)]
    elif loss == "poisson":
        assert_allclose(guess, np.exp(z[:, 0]))
        share = metrics.d2_tweedie_score(y, guess, power=1)
        expected = [share, metrics.mean_poisson_deviance(y, guess)]
    else:
        expected = [metrics.r2_score(y, z), metrics.root_mean_squared_error(y, z)]
    assert list(scores.values()) == pytest.approx(expected)
    printed = cli("predict", "m.json", "d.csv", "--output", "out.csv").stdout
    assert "On 120 rows" in printed
    assert f"{expected[0]:.3f}" in printed
    assert list(pd.read_csv("out.csv")) == list(model.predictions(FRAME))
    assert ",=top" not in Path("out.csv").read_text()


def test_held_out_scores_are_those_of_scikit_learns_folds(fit):
    groups, lasso = np.arange(120) // 7, Lasso(0.05, tol=1e-12)
    found = fit(*LASSO)["held_out"]
    guess = cross_val_predict(lasso, X, Y, cv=KFold(5, shuffle=True, random_state=0))
    assert found["model"]["r2"] == pytest.approx(metrics.r2_score(Y, guess))
    assert -0.1 < found["no_features"]["r2"] < 0
    found = fit(*LASSO, "--groups", "family", frame=FRAME.assign(family=groups))["held_out"]
    folds = GroupKFold(5, shuffle=True, random_state=0)
    guess = cross_val_predict(lasso, X, Y, groups=groups, cv=folds)
    assert found["model"]["r2"] == pytest.approx(metrics.r2_score(Y, guess))


def test_weights_and_an_offset(fit, predict):
    frame = FRAME.assign(w=np.arange(120) % 3 + 1, o=np.cos(np.arange(120)))
    fit(*LASSO, "--sample-weight", "w", "--offset", "o", frame=frame)
    lasso = Lasso(0.05, tol=1e-12).fit(X, Y - frame["o"], frame["w"])
    found = predict(frame.drop(columns="w"))["prediction"]
    assert_allclose(found, lasso.predict(X) + frame["o"], atol=1e-6)
    assert "needs the column 'o'" in predict(FRAME, status=1)


def test_a_kept_factor_is_not_penalised(fit):
    found = fit("--alpha", 1e3, "--keep", "site")
    means = Y.groupby(FRAME["site"]).mean()
    assert found["selected"] == []
    assert {each["feature"]: each["coefficient"] for each in found["unpenalized"]} == pytest.approx(
        {"site=B": means["B"] - means["A"], "site=C": means["C"] - means["A"]}
    )


def test_degree_makes_no_power_of_a_two_valued_column(fit, predict):
    found = fit("--alpha", 1e-4, "--degree", 3)
    names = [each["feature"] for each in found["selected"]]
    assert {"sex", "age^3", "age*site=B"} <= set(names)
    assert not [n for n in names if any(part in n for part in ("sex^", "B^", "C^", "B*site=C"))]
    z = found["intercept"]
    for each in found["selected"]:
        parts = (part.partition("^") for part in each["feature"].split("*"))
        z += each["coefficient"] * np.prod([X[n] ** int(p or 1) for n, _, p in parts], axis=0)
    assert_allclose(predict(FRAME)["prediction"], z)


def test_missing_values_are_filled_with_the_training_means(fit, predict):
    fit(*LASSO, "--missing", "mean")
    lasso = Lasso(0.05, tol=1e-12).fit(X, Y)
    found = predict(FRAME[:2].assign(age=np.nan, site=None, sex=np.nan))
    assert_allclose(found["prediction"], lasso.predict(X).mean(), atol=1e-6)


def test_what_is_missing_or_unseen_is_named(fit, predict):
    fit(*LASSO)
    new = FRAME[:4].assign(site=["A", "Z", "B", "A"], age=[1, 2, 3, None])
    message = predict(new.drop(columns="sex"), status=1)
    assert "needs the column 'sex'" in message
    assert "line 3, column 'site': the model has not seen the level 'Z', only A, B, C" in message
    assert "line 5, column 'age': a value is missing" in message
    found = predict(new, "--missing", "drop")
    assert found["prediction"].isna().tolist() == [False, True, False, True]
    with pytest.raises(InputError, match=r"row 2, column 'site'.*'Z'"):
        load_model("m.json").predict(new)


@pytest.mark.parametrize("kind", ["libsvm", "no header", "npz"])
def test_files_without_names(cli, kind):
    def write(name, A, y=None):
        if kind == "libsvm":
            dump_svmlight_file(A, np.zeros(len(A)) if y is None else y, name, zero_based=False)
        elif kind == "npz":
            with Path(name).open("wb") as file:
                np.savez(file, X=A, **({} if y is None else {"y": y}))
        else:
            np.savetxt(name, A if y is None else np.c_[y, A], delimiter=",")

    A = X.to_numpy()
    new = A[A[:, -1] == 0][:5]
    write("old", A, Y)
    write("new", new)
    cli("fit", "old", *LASSO, "--save", "m.json", *(["--target", 1] if kind == "no header" else []))
    found = pd.read_csv(io.StringIO(cli("predict", "m.json", "new").stdout))["prediction"]
    assert_allclose(found, Lasso(0.05, tol=1e-12).fit(A, Y).predict(new), atol=1e-6)


def test_the_command_that_is_offered_settles_all_faults(cli):
    holes = FRAME.assign(y=TARGETS["logistic"], note=["n/k", *np.sin(np.arange(119))])
    holes.loc[3, "age"] = None
    holes.rename(columns={"note": "it's odd"}).to_csv("my data.csv", index=False)
    message = cli("fit", "my data.csv", "--target", "y", "--alpha", 0.1, status=1).stderr
    assert "3 things stop the run" in message
    assert "119 rows and 4 features" in cli(*shlex.split(message.splitlines()[-1])[1:]).stdout


def test_standard_input(fit):
    fit(*LASSO)
    command = [sys.executable, "-m", "slopebench", "predict", "m.json", "-"]
    out = subprocess.run(command, input=FRAME.to_parquet(), capture_output=True, check=True).stdout
    assert_allclose(pd.read_csv(io.BytesIO(out))["prediction"], load_model("m.json").predict(FRAME))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:200], "not JSON"),
        (lambda text: "[1]", "no saved model"),
        (lambda text: text.replace('version": 1', 'version": 99'), "upgrade slopebench"),
        (lambda text: text.replace('"squared"', '"cubic"'), "cubic"),
        (lambda text: text.replace('"level": "B"', '"level": "Q"'), "damaged.*'site'"),
    ],
)
def test_a_file_that_is_no_sound_model(fit, change, message):
    fit(*LASSO)
    Path("m.json").write_text(change(Path("m.json").read_text()))
    with pytest.raises(InputError, match=message):
        load_model("m.json")


def test_no_input_is_overwritten(fit, cli):
    fit(*LASSO)
    assert "named twice" in cli("predict", "m.json", "d.csv", "--output", "d.csv", status=1).stderr
