"""Groups of rows in cross-validation and data splitting."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold
from sklearn.pipeline import make_pipeline

from slopebench import SlopeClassifierCV, SlopePoissonRegressorCV, SlopeRegressorCV, SlopeSelector

rng = np.random.default_rng(0)
X, GROUPS = rng.normal(size=(120, 12)), rng.permutation(120) // 3
Y = X[:, :6].sum(axis=1) + rng.normal(size=120)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("cv", [None, 3])
@pytest.mark.parametrize(
    ("kind", "y", "splitter"),
    [
        (SlopeRegressorCV, Y, GroupKFold),
        (SlopePoissonRegressorCV, np.abs(Y), GroupKFold),
        (SlopeClassifierCV, Y > 0, StratifiedGroupKFold),
    ],
)
@pytest.mark.filterwarnings("ignore:.*smallest alpha")
def test_a_number_of_folds_keeps_groups_together(kind, y, splitter, cv, routing):
    expected = kind(alphas=4, cv=list(splitter(cv or 5).split(X, y, GROUPS))).fit(X, y)
    with config_context(enable_metadata_routing=routing):
        model = kind(alphas=4, cv=cv)
        (make_pipeline(model) if routing else model).fit(X, y, groups=GROUPS)
    np.testing.assert_allclose(model.loss_path_, expected.loss_path_)


def test_with_fewer_groups_than_folds_each_group_is_a_fold():
    assert SlopeRegressorCV().fit(X, Y, groups=GROUPS % 3).loss_path_.shape == (100, 3)


@pytest.mark.parametrize("labels", [GROUPS, 100 - GROUPS, [f"s{each}" for each in GROUPS]])
def test_the_command_and_the_selector_split_groups_alike(cli, labels):
    pd.DataFrame(X).add_prefix("x").assign(y=Y, site=labels).to_csv("d.csv", index=False)
    options = ("--select", "split", "--splits", 5, "--q", 0.3, "--groups", "site", "--json")
    found = json.loads(cli("fit", "d.csv", "--target", "y", *options).stdout)
    selector = SlopeSelector(0.3, n_splits=5).fit(X, Y, groups=GROUPS)
    rates = {f"x{j}": selector.inclusion_rates_[j] for j in selector.selected_}
    assert rates and found["alpha"] == pytest.approx(selector.alpha_)
    assert {each["feature"]: each["inclusion_rate"] for each in found["selected"]} == rates
