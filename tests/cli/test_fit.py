import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Lasso

rng = np.random.default_rng(0)
FRAME = pd.DataFrame(rng.standard_normal((60, 4)), columns=["rooms", "=age", "noise", "more"])
FRAME["price"] = 5 + 3 * FRAME["rooms"] - 2 * FRAME["=age"] + 0.1 * rng.standard_normal(60)


@pytest.fixture
def fit(cli):
    FRAME.to_csv("d.csv", index=False)
    return lambda *options, **keys: cli("fit", "d.csv", "--target", "Price", *options, **keys)


def coefficients(result):
    return {each["feature"]: each["coefficient"] for each in json.loads(result.stdout)["selected"]}


def test_cross_validation_finds_the_features_and_writes_its_files(fit):
    result = fit("--output", "c.csv", "--plot", "p.png")
    assert all(part in result.stdout for part in ("5-fold", "rooms", "Certified"))
    assert "fold 5 of 5" in result.stderr
    rows = list(csv.DictReader(Path("c.csv").read_text().splitlines()))
    found = {row["feature"]: float(row["coefficient"]) for row in rows[:3]}
    assert found == pytest.approx({"(intercept)": 5, "rooms": 3, "'=age": -2}, abs=0.05)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_one_alpha_with_lasso_weights_is_the_lasso(fit):
    options = ("--alpha", 0.3, "--weights", "lasso", "--no-standardize", "--drop", "more")
    lasso = Lasso(0.3, tol=1e-12).fit(FRAME.iloc[:, :3], FRAME["price"])
    found = coefficients(fit(*options, "--json", "--plot", "p.pdf"))
    assert found == pytest.approx({"rooms": lasso.coef_[0], "=age": lasso.coef_[1]})


def test_a_degree_names_the_monomials(fit):
    FRAME.assign(price=4 * FRAME["rooms"] ** 2 * FRAME["more"]).to_csv("d.csv", index=False)
    found = coefficients(fit("--degree", 3, "--alpha", 1e-3, "--json"))
    assert found == pytest.approx({"rooms^2*more": 4}, rel=1e-2)


def test_labels_need_the_logistic_loss(fit):
    FRAME.assign(price=np.where(FRAME["rooms"] > 0, "high", "cheap")).to_csv("d.csv", index=False)
    assert "--loss logistic" in fit(status=1).stderr
    result = fit("--loss", "logistic", "--json", "--folds", 3)
    assert json.loads(result.stdout)["classes"] == ["cheap", "high"]
    assert coefficients(result)["rooms"] > 1


def test_a_large_alpha_selects_nothing(fit):
    assert "Selected 0 features" in fit("--alpha", 100, "--plot", "p.png").stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--output", "d.csv"], "would be overwritten"),
        (["--output", "no/c.csv"], "no folder no"),
        (["--plot", "p.gif"], ".png or .pdf"),
        (["--folds", 61], "--folds"),
        (["--loss", "logistic"], "two values"),
        (["--drop", "room"], "did you mean 'rooms'"),
        (["--encoding", "rot13"], "unknown encoding"),
        (["--alpha", "nan"], "--alpha"),
        (["--degree", 101], "at most 100"),
    ],
)
def test_a_bad_option_is_named(fit, options, message):
    result = fit(*options, status=1)
    assert message in result.stderr
    assert not result.stdout


def test_without_an_intercept_a_column_of_ones_takes_its_place(fit):
    FRAME.assign(one=1.0).to_csv("d.csv", index=False)
    found = coefficients(fit("--no-intercept", "--json"))
    assert (found["one"], found["rooms"]) == pytest.approx((5, 3), abs=0.05)


def test_the_search_stops_after_the_loss_has_risen_unless_told_otherwise(fit):
    noise = pd.DataFrame(np.random.default_rng(1).standard_normal((60, 45))).add_prefix("n")
    pd.concat([FRAME, noise], axis=1).assign(price=FRAME["price"] + noise.pop("n0")).drop(
        columns="n0"
    ).to_csv("d.csv", index=False)
    short, whole = (json.loads(fit("--json", *more).stdout) for more in ([], ["--full-path"]))
    assert (
        len(short["cross_validation"]["alphas"]) < len(whole["cross_validation"]["alphas"]) == 100
    )
    assert short["alpha"] == whole["alpha"]


def test_a_feature_that_its_units_keep_out_is_named(fit):
    FRAME.assign(rooms=1e5 * FRAME["rooms"]).to_csv("d.csv", index=False)
    assert "=age matters, but its small units" in fit("--no-standardize").stderr
