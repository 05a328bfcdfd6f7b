"""`fit` and `predict` on PLINK's files, and covariates from the target file for any matrix."""

import io
import json
import re
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from plink_files import (
    AGE,
    BIM,
    BMI,
    CALLS,
    FILLED,
    IDS,
    MEANS,
    PEOPLE,
    SEX,
    write_fileset,
    write_phenotypes,
    write_raw,
    write_rows,
)
from sklearn.datasets import dump_svmlight_file
from sklearn.linear_model import Lasso

from slopebench import load_model, read_plink
from slopebench.model.designs import as_design

COVARIATES = ["--target-file", "p.txt", "--target", "bmi", "--keep", "age", "--keep", "sex"]
LASSO = ["--weights", "lasso", "--no-standardize", "--alpha", 0.05, "--tol", 1e-12]
# The same variants in reverse order, of which every other one counts its second allele.
FLIP = np.arange(len(BIM)) % 2 == 1
NEW_CALLS = np.where(FLIP, 2 - CALLS, CALLS)[:, ::-1]
NEW_BIM = [(*v[:4], v[5], v[4]) if flip else v for v, flip in zip(BIM, FLIP, strict=True)][::-1]


def lasso(rows=slice(None)):
    """Return scikit-learn's coefficients, with the covariates projected out, and its fit."""
    X, y, C = FILLED[rows], BMI[rows], np.c_[np.ones(PEOPLE), AGE, SEX][rows]
    residual = np.eye(len(y)) - C @ np.linalg.pinv(C)
    coef = Lasso(0.05, fit_intercept=False, tol=1e-14).fit(residual @ X, residual @ y).coef_
    others = np.linalg.lstsq(C, y - X @ coef)[0]
    return coef, FILLED @ coef + np.c_[np.ones(PEOPLE), AGE, SEX] @ others


def predicted(cli, *arguments):
    text = cli("predict", "m.json", *arguments).stdout
    return pd.read_csv(io.StringIO(text), dtype={"IID": str})


@pytest.fixture
def fitted(cli):
    """Fits all people but the first ten, and saves the model."""
    write_fileset("a")
    write_phenotypes("p.txt", people=np.arange(10, PEOPLE))
    write_phenotypes("all.txt", "#FID IID")
    return cli("fit", "a.bed", *COVARIATES, *LASSO, "--save", "m.json", "--output", "c.csv")


def test_every_output_names_the_variant_its_place_and_its_allele(cli, fitted):
    coef = lasso(slice(10, None))[0]
    found = json.loads(cli("fit", "a.fam", *COVARIATES, *LASSO, "--json").stdout)
    selected = {each.pop("feature"): each for each in found["selected"]}
    assert {name: each["coefficient"] for name, each in selected.items()} == pytest.approx(
        {f"rs{j}": coef[j] for j in np.flatnonzero(coef)}, abs=1e-5
    )
    place = {"chromosome": "2", "position": 1030, "allele": "A", "other_allele": "G"}
    assert selected["rs30"].items() >= place.items()
    assert pd.read_csv("c.csv", index_col=0).loc["rs30"].tolist()[2:] == [2, 1030, "A", "G"]
    assert "rs30 2 1030 A G" in " ".join(fitted.stdout.split())


def test_cross_validation_finds_the_causal_variants(cli, fitted):
    found = json.loads(cli("fit", "a.bed", *COVARIATES, "--groups", "IID", "--json").stdout)
    assert {each["feature"] for each in found["selected"][:3]} == {"rs3", "rs11", "rs30"}


def test_predictions_match_variants_in_any_order_whichever_allele_is_first(cli, fitted):
    expected = lasso(slice(10, None))[1]
    write_fileset("b", NEW_CALLS[:7], NEW_BIM, IDS[:7])  # too few people for means of their own
    found = predicted(cli, "b.bed", "--target-file", "all.txt")
    assert list(zip(found.FID, found.IID, strict=True)) == IDS[:7]
    assert_allclose(found.prediction, expected[:7], atol=1e-4)
    assert "On 102 rows" in cli("predict", "m.json", "a.bim", "--target-file", "all.txt").stderr
    write_raw("b.raw", NEW_CALLS, NEW_BIM)
    assert_allclose(predicted(cli, "b.raw", "--target-file", "all.txt").prediction, expected, 1e-4)
    frame = pd.DataFrame(CALLS, columns=[v[1] for v in BIM]).assign(age=AGE, sex=SEX)
    assert_allclose(load_model("m.json").predict(frame), expected, atol=1e-4)


def test_covariates_are_needed_and_the_fam_files_sex_is_no_substitute(cli, fitted):
    message = cli("predict", "m.json", "a.bed", status=1).stderr
    assert "needs the columns 'age', 'sex'; --target-file" in message
    found = predicted(cli, "a.bed", "--target-file", "p.txt").prediction
    assert found.isna().tolist() == [True] * 10 + [False] * 92


def test_absent_variants_and_other_alleles_are_named(cli, fitted):
    bim = list(BIM)
    bim[3], bim[30] = (1, "rs999", 0, 999, "A", "G"), (2, "rs30", 0, 1030, "A", "C")
    write_fileset("b", bim=bim)
    arguments = ["b.bed", "--target-file", "all.txt"]
    message = cli("predict", "m.json", *arguments, status=1).stderr
    assert "are absent: rs3" in message and "rs30 (A/C, not A/G)" in message
    assert "settles it" not in message
    coef, expected = lasso(slice(10, None))
    expected += (MEANS - FILLED)[:, [3, 30]] @ coef[[3, 30]]
    assert_allclose(predicted(cli, *arguments, "--missing", "mean").prediction, expected, atol=1e-4)


def test_variants_with_no_id_a_repeated_one_or_an_unseen_allele(cli):
    bim = [(c, "." if j < 10 else f"rs{j // 20}", *rest) for j, (c, _, *rest) in enumerate(BIM)]
    write_fileset("a", bim=bim)
    write_phenotypes("p.txt")
    cli("fit", "a.bed", *COVARIATES, *LASSO, "--save", "m.json")
    calls, bim = CALLS.copy(), [(f"chr{c}", *rest) for c, *rest in bim]
    calls[:, 30], bim[30] = 0, (*bim[30][:4], 0, "A")  # everybody has two copies of A
    write_fileset("b", calls[:, ::-1], bim[::-1])
    coef, expected = lasso()
    found = predicted(cli, "b.bed", "--target-file", "p.txt").prediction
    assert_allclose(found, expected + coef[30] * (2 - FILLED[:, 30]), atol=1e-4)


@pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2")
def test_the_scores_are_those_of_plink2(cli):
    def plink2(arguments):
        command = ["plink2", "--threads", "1", "--memory", "640", *arguments.split()]
        subprocess.run(command, check=True, capture_output=True)

    write_fileset("a", phenotypes=BMI)
    write_fileset("b", NEW_CALLS[50:], NEW_BIM, IDS[50:])
    cli("fit", "a.bed", "--alpha", 0.03, "--save", "m.json", "--output", "c.csv")
    table = pd.read_csv("c.csv")
    write_rows("score.txt", table[["feature", "allele", "coefficient"]][1:].to_numpy())
    plink2("--bfile a --freq --out a")
    plink2("--bfile b --read-freq a.afreq --score score.txt cols=+scoresums --out b")
    expected = pd.read_csv("b.sscore", sep="\t").SCORE1_SUM + table.coefficient[0]
    plink2("--bfile b --export A include-alt --out b")
    for name in ("b.bed", "b.raw"):
        assert_allclose(predicted(cli, name).prediction, expected, atol=1e-4)


def test_cases_and_controls_are_fitted_and_scored_without_the_missing(cli):
    status = np.where(np.arange(PEOPLE) < 4, 0, 1 + (np.median(BMI) < BMI))
    write_fileset("a", phenotypes=status)
    for loss in ("squared", "logistic"):
        cli("fit", "a.bed", "--loss", loss, "--alpha", 0.05, "--save", "m.json")
        result = cli("predict", "m.json", "a.bed")
        assert "On 98 rows" in result.stderr
    assert result.stdout.startswith("FID,IID,prediction,probability_1,probability_2\nfam0,000,")


def test_files_that_are_not_the_genotypes_of_a_bed(cli):
    Path("a.pgen").write_bytes(b"l\x1b\x10" + bytes(20))
    Path("a.psam").write_text("#IID\na\n")
    for name in ("a.pgen", "a.psam"):
        assert "plink2 --pfile NAME --make-bed" in cli("fit", name, status=1).stderr
    write_rows("peaks.bed", [("chr1", 10 * i, 10 * i + 5) for i in range(1, 9)], "\t")
    assert "none of PLINK's genotypes" in cli("fit", "peaks.bed", status=1).stderr
    write_fileset("b", phenotypes=BMI)
    assert "would be overwritten" in cli("fit", "b.bed", "--output", "b.fam", status=1).stderr


@pytest.mark.parametrize("name", ["x.npy", "x.h5", "x.csv", "x.svm"])
def test_covariates_come_from_the_target_file_for_any_matrix(cli, name):
    np.save("x.npy", FILLED)
    with h5py.File("x.h5", "w") as file:
        file["X"] = FILLED
    pd.DataFrame(FILLED).add_prefix("v").to_csv("x.csv", index=False)
    dump_svmlight_file(FILLED, np.zeros(PEOPLE), "x.svm", zero_based=False)
    table = pd.DataFrame({"bmi": BMI, "age": AGE, "sex": np.where(SEX, "m", "f")})
    table.drop(columns="bmi").to_csv("new.csv", index=False)
    table.loc[:9, "age"] = np.nan
    table.to_csv("p.txt", index=False)
    assert "line 2 of the target file" in cli("fit", name, *COVARIATES, status=1).stderr
    told = cli("fit", name, *COVARIATES, *LASSO, "--missing", "drop", "--save", "m.json").stderr
    assert ("stay on disk" in told) == (name in ("x.npy", "x.h5"))
    found = predicted(cli, name, "--target-file", "new.csv").prediction
    assert_allclose(found, lasso(slice(10, None))[1], atol=1e-4)
    assert "needs the columns" in cli("predict", "m.json", name, status=1).stderr


def test_both_records_of_a_duplicated_variant_match_the_one_that_is_left(cli):
    write_fileset("a", np.c_[CALLS, CALLS[:, 3]], [*BIM, BIM[3]], phenotypes=BMI)
    cli("fit", "a.bed", "--alpha", 0.05, "--save", "m.json", "--output", "c.csv")
    table = pd.read_csv("c.csv")
    columns = [int(name[2:].split(":")[0]) for name in table.feature[1:]]
    assert columns.count(3) == 2
    write_fileset("b", NEW_CALLS, NEW_BIM)
    expected = table.coefficient[0] + FILLED[:, columns] @ table.coefficient[1:]
    assert_allclose(predicted(cli, "b.bed").prediction, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("allele", "call", "copies"), [("0", 0, None), ("0(/A)", 0, 2), ("0", np.nan, MEANS[30])]
)
def test_a_raw_variant_with_no_counted_allele(cli, fitted, allele, call, copies):
    calls, bim = CALLS.copy(), list(BIM)
    calls[:, 30], bim[30] = call, (*BIM[30][:4], allele)
    write_raw("b.raw", calls, bim)
    arguments = ["b.raw", "--target-file", "all.txt"]
    if copies is None:
        assert "rs30 (?/?, not A/G" in cli("predict", "m.json", *arguments, status=1).stderr
        return
    coef, expected = lasso(slice(10, None))
    expected += coef[30] * (copies - FILLED[:, 30])
    assert_allclose(predicted(cli, *arguments).prediction, expected, atol=1e-4)


def test_a_raw_file_with_columns_for_the_heterozygotes(cli):
    def with_heterozygotes(calls, bim):
        both = np.stack([calls, calls % 2], axis=2).reshape(PEOPLE, -1)
        return both, [each for v in bim for each in (v, (*v[:4], "HET"))]

    calls, bim = with_heterozygotes(CALLS[:, 7:], BIM[7:])
    X = np.where(np.isnan(calls), np.nanmean(calls, axis=0), calls)
    y = BMI + 2 * X[:, 3]
    write_raw("a.raw", calls, bim, y)
    write_raw("b.raw", *with_heterozygotes(NEW_CALLS, NEW_BIM))
    assert "rs8_HET" in cli("fit", "a.raw", *LASSO, "--save", "m.json").stdout
    expected = Lasso(0.05, tol=1e-14).fit(X, y).predict(X)
    assert_allclose(predicted(cli, "a.raw").prediction, expected, atol=1e-4)
    text = Path("b.raw").read_text()
    for v in BIM:  # as `include-alt` does, so that the flipped variants can be recognised
        text = text.replace(f"{v[1]}_{v[5]}", f"{v[1]}_{v[5]}(/{v[4]})")
    Path("b.raw").write_text(text)
    assert_allclose(predicted(cli, "b.raw").prediction, expected, atol=1e-4)


@pytest.mark.parametrize("features", ["a.bed", "x.npy", "x.svm"])
@pytest.mark.parametrize("target", ["y.npy", "y.txt", "named.txt"])
def test_predictions_are_scored_against_any_target_file(cli, features, target):
    write_fileset("a")
    np.save("x.npy", FILLED)
    dump_svmlight_file(FILLED, np.zeros(PEOPLE), "x.svm", zero_based=False)
    np.save("y.npy", BMI)
    np.savetxt("y.txt", BMI)
    np.savetxt("named.txt", BMI, header="bmi", comments="")
    cli("fit", features, "--target-file", target, *LASSO, "--save", "m.json")
    expected = Lasso(0.05, tol=1e-14).fit(FILLED, BMI).score(FILLED, BMI)
    for given in {target, "y.txt"}:
        told = cli("predict", "m.json", features, "--target-file", given).stderr
        numbers = map(float, re.findall(r"\d\.\d+", told.partition("On 102 rows")[2]))
        assert pytest.approx(expected, abs=1e-3) in numbers
    np.savetxt("other.txt", AGE, header="age", comments="")
    assert "is not used" in cli("predict", "m.json", features, "--target-file", "other.txt").stderr


@pytest.mark.parametrize("missing", [[], ["--missing", "mean"]])
def test_a_raw_file_takes_the_options_of_any_table(cli, missing):
    calls = CALLS[:, 7:] if missing else FILLED[:, 7:].round()
    write_raw("a.raw", calls, BIM[7:])
    arguments = ["fit", "a.raw", "--target", "PHENOTYPE", "--drop", "FID", "--drop", "IID"]
    arguments += [*LASSO, *missing, "--save", "m.json"]
    assert "Set aside: 'PAT', 'MAT', 'SEX'" in cli(*arguments).stderr
    arguments += ["--drop", "PAT", "--drop", "MAT", "--drop", "SEX"]
    assert "Set aside" not in cli(*arguments).stderr
    X = FILLED[:, 7:] if missing else calls
    expected = Lasso(0.05, tol=1e-14).fit(X, BMI).predict(X)
    assert_allclose(predicted(cli, "a.raw").prediction, expected, atol=1e-4)
    assert "rs11_G=" in cli(*arguments, "--categorical", "rs11_G").stdout


@pytest.mark.parametrize("name", ["a.bed", "a.raw"])
@pytest.mark.parametrize("carrier", [-9, BMI[0]])
def test_missing_calls_of_a_rare_variant_predict_nothing(cli, name, carrier):
    calls, y = CALLS.copy(), np.r_[carrier, BMI[1:3] + 5, BMI[3:]]
    calls[:, 0] = np.r_[1, np.nan, np.nan, np.zeros(PEOPLE - 3)]
    write_fileset("a", calls, phenotypes=y)
    write_raw("a.raw", calls, phenotypes=y)
    cli("fit", name, "--alpha", 0.05, "--save", "m.json")
    assert BMI.min() < predicted(cli, name).prediction[0] < BMI.max()
    found = json.loads(cli("fit", name, "--json").stdout)
    assert {"rs3", "rs11"} <= {each["feature"].split("_")[0] for each in found["selected"]}


def test_fetching_some_variants_is_not_called_a_pass(tmp_path):
    write_fileset(tmp_path / "a")
    X = as_design(read_plink(tmp_path / "a.bed"))
    X.rmatvec(np.ones(PEOPLE))
    assert_allclose(X.take(np.array([1, 3])).toarray(), FILLED[:, [1, 3]], rtol=1e-6)
    assert X.passes == 1
