"""The scores that `fit` and `predict` print, and the folds behind them."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_poisson_deviance, mean_squared_error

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
