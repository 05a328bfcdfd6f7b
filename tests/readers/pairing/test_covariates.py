"""The file of --covariates, and options that name several columns at once."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from slopebench import InputError
from slopebench.readers.coding import Purpose

M = 20
VALUES = np.random.default_rng(0).normal(size=(M, 8)).round(3)
NAMES = ["u", "y", "age", "PC1", "PC10", "PC2", "PC3", "w-x"]
FRAME = pd.DataFrame(VALUES, columns=NAMES).assign(id=[f"s{k}" for k in range(M)])
COVARIATES = NAMES[2:]


@pytest.fixture
def fit(read, tmp_path, monkeypatch):
    """Reads the features u, with y and the covariates in files of other orders."""
    monkeypatch.chdir(tmp_path)
    FRAME[["id", "y"]][::-1].to_csv("y.csv", index=False)

    def run(covariates=FRAME[["id", *COVARIATES]], features=("id", "u"), roles=None, **options):
        covariates.sample(frac=1, random_state=1).to_csv("c.csv", index=False)
        purpose = Purpose(covariates=Path("c.csv"), **roles or {})
        options = {"target_file": "y.csv", "target": "y"} | options
        return read(FRAME[list(features)].to_csv(index=False), purpose=purpose, **options)

    return run


def kept(data):
    names = [data.names[k] for k in data.roles.keep]
    assert_allclose(data.A[:, data.roles.keep], FRAME[names])
    assert_allclose(data.b, FRAME.y)
    return names


def test_all_columns_are_kept_that_have_no_other_use(fit):
    assert kept(fit()) == COVARIATES
    data = fit(roles={"offset": "age"}, drop="PC1-PC3")
    assert kept(data) == ["PC10", "w-x"]
    assert_allclose(data.roles.offset, FRAME.age)
    assert kept(fit(roles={"keep": ("u",)})) == ["u", *COVARIATES]


@pytest.mark.parametrize(
    ("keep", "expected"),
    [
        ("age", ["age"]),
        ("age, pc2,u", ["u", "age", "PC2"]),
        ("PC1-PC3", ["PC1", "PC2", "PC3"]),
        ("age-PC10,w-x", ["age", "PC1", "PC10", "w-x"]),
        ("PC3-w-x", ["PC3", "w-x"]),
    ],
)
def test_keep_names_some_by_a_list_or_a_range(fit, keep, expected):
    data = fit(roles={"keep": (keep,)})
    assert kept(data) == expected and set(data.names) == {"u", *expected}


@pytest.mark.parametrize("keep", ["PC1-PC4", "PC3-PC1", "age,PC4"])
def test_a_list_with_an_unknown_column_is_refused(fit, keep):
    with pytest.raises(InputError, match=r"there is no column '.*PC[14]' for --keep"):
        fit(roles={"keep": (keep,)})


def test_a_column_of_that_name_is_no_list(read):
    data = read('a,b,"a,b",a-b,y\n1,2,3,4,5\n', purpose=Purpose(keep=("a,b", "a-b")), target="y")
    assert data.roles.keep == (2, 3)


def test_the_target_may_be_among_the_features_or_the_covariates(fit):
    assert kept(fit(features=("id", "u", "y"), target_file=None)) == COVARIATES
    assert kept(fit(FRAME[["id", "y", "age"]], target_file="c.csv")) == ["age"]


def test_identifiers_are_no_covariates_and_the_key_serves_the_file_that_has_it(fit, read):
    covariates = FRAME[["age"]].assign(who=FRAME.id, tube_id=np.arange(M), note=FRAME.id + "!")
    assert kept(fit(covariates, key="id=who")) == ["age"]
    assert "as identifiers or dates: 'tube_id', 'note'" in " ".join(read.notices)


@pytest.mark.parametrize(("name", "what"), [("u", "a feature"), ("y", "the target")])
def test_another_column_does_not_stand_in_for_a_covariate_of_its_name(fit, name, what):
    assert kept(fit(FRAME[["id", "age", name]])) == ["u"] * (name == "u") + ["age"]
    with pytest.raises(InputError, match=f"c.csv: its column '{name}' has the name of {what}"):
        fit(FRAME[["id", "age"]].assign(**{name: FRAME.PC1}))


def test_faults_are_placed_in_the_file_of_covariates(fit):
    with pytest.raises(InputError, match=r"line \d+ of the covariate file, column 'age': a value"):
        fit(FRAME[["id", "age"]].assign(age=[np.nan, *FRAME.age[1:]]))
    with pytest.raises(InputError, match=r"column 'age': 'about 3' is not a number"):
        fit(FRAME[["id"]].assign(age=["about 3", *FRAME.age[1:]]))
    with pytest.raises(InputError, match=r"'family' has 19 distinct values: leave it out") as error:
        fit(FRAME[["id"]].assign(family=["s1", *FRAME.id[1:]]))
    assert not error.value.settled_by
    with pytest.raises(InputError, match=r"covariate file c\.csv: it has no covariate"):
        fit(FRAME[["id"]])


def test_a_number_counts_the_columns_of_the_data_file(fit):
    assert fit(features=("id", "u", "PC1"), roles={"keep": ("age",)}, drop=-1).names == ("u", "age")
