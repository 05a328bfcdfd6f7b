"""Pairing people with their phenotypes, and PLINK's codes, beside a .bed and a .raw file."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plink_files import (
    AGE,
    BMI,
    CALLS,
    FILLED,
    IDS,
    PEOPLE,
    SEX,
    write_fileset,
    write_phenotypes,
    write_raw,
    write_rows,
)

from slopebench import InputError
from slopebench.readers.coding import Purpose
from slopebench.readers.files import read_file
from slopebench.readers.options import ReadOptions

STATUS = np.array([2, 1, 0, -9, 1, 2] * 17)


@pytest.fixture(params=["a.bed", "a.raw"])
def cohort(request, tmp_path, monkeypatch):
    """Reads the genotypes. What the reader told is in `cohort.told`."""
    monkeypatch.chdir(tmp_path)
    write_fileset("a", phenotypes=STATUS)
    write_raw("a.raw", phenotypes=STATUS)

    def read(kind="numbers", keep=(), **options):
        notices, given = [], ReadOptions(**options)
        data = read_file(Path(request.param), given, notices.append, Purpose(kind, keep))
        read.told = " ".join(notices)
        return data.in_memory()

    return read


def test_the_phenotype_of_the_fam_file_is_the_default(cohort):
    data = cohort("two classes")
    assert data.classes == ("1", "2") and data.b.tolist() == [1, 0, 0, 1] * 17
    assert_allclose(data.A, FILLED[STATUS > 0], rtol=1e-7)
    assert "People left out: 34 with no 'PHENOTYPE'" in cohort.told and "2 a case" in cohort.told
    assert cohort(numeric="PHENOTYPE").b.tolist() == [2, 1, 0, 1, 2] * 17


@pytest.mark.parametrize("header", ["FID IID", "#FID\tIID", "fid iid", ""])
def test_people_are_matched_in_any_order_and_some_are_absent(cohort, header):
    write_phenotypes("p.txt", header, np.arange(5, PEOPLE), bmi=BMI)
    with open("p.txt", "a") as file:
        file.write("fam0 999 1.5\n")
    data = cohort(target_file="p.txt")
    assert data.b.tolist() == BMI[5:].tolist()
    assert_allclose(data.A, FILLED[5:], rtol=1e-7)
    assert "That leaves 97 of 102" in cohort.told


def test_a_file_with_no_header_may_begin_with_a_missing_value(cohort):
    write_rows("p.txt", [("x", "y", "NA", 3), *((*each, 1.5, i) for i, each in enumerate(IDS))])
    assert cohort(target_file="p.txt", target="PHENO2").b.tolist() == list(range(PEOPLE))


def test_an_iid_alone_must_be_unique_and_is_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_rows("p.txt", [("#IID", "y"), ("1", 5), ("003", 6), ("002", 7)])
    options = ReadOptions(target_file="p.txt")
    write_fileset("a", CALLS[:3], ids=[(0, "001"), (0, "002"), (0, "003")])
    assert read_file(Path("a.bed"), options, print).b.tolist() == [7, 6]
    write_fileset("a")
    with pytest.raises(InputError, match=r"more than one person .* is called 002, 003"):
        read_file(Path("a.bed"), options, print)


def test_missing_codes_in_the_target_and_the_covariates(cohort):
    bmi, age, site = ([*each] for each in (BMI, AGE, np.where(SEX, "north", "south")))
    bmi[0], bmi[1], age[2], site[3] = -9, "NA", "-9.0", -9
    write_phenotypes("p.txt", bmi=bmi, age=age, sex=SEX, site=site)
    options = {"target_file": "p.txt", "target": "bmi", "keep": ("age", "sex", "site")}
    data = cohort(**options)
    assert data.names[40:] == ("age", "sex", "site=south") and data.roles.keep == (40, 41, 42)
    assert_allclose(data.A, np.c_[FILLED, AGE, SEX, 1 - SEX][4:], rtol=1e-7)
    assert "2 with no 'bmi', 1 with no 'age', 1 with no 'site'" in cohort.told
    assert cohort(**options, missing="mean").A[0, 40] == pytest.approx(AGE[3:].mean())
    write_phenotypes("p.txt", bmi=bmi, age=["NA", *AGE[1:]])
    cohort(target_file="p.txt", target="bmi", keep=("age",), missing="mean")
    assert "filled in with mean: 1." not in cohort.told  # that person has no phenotype
    write_phenotypes("p.txt", bmi=bmi, age=age, sex=SEX, site=site)
    with pytest.raises(InputError, match="did you mean 'age'"):
        cohort(**options | {"keep": ("agee",)})


def test_a_plain_zero_one_outcome_keeps_its_zeros(cohort):
    write_phenotypes("p.txt", ill=SEX)
    assert cohort("two classes", target_file="p.txt").b.tolist() == SEX.tolist()


def test_the_phenotype_and_the_sex_of_the_fam_file_beside_a_file_of_covariates(cohort):
    write_phenotypes("p.txt", age=AGE)
    data = cohort(target_file="p.txt", target="PHENOTYPE", keep=("age", "sex"))
    assert data.names[data.roles.keep[0]] == "SEX" and data.b.tolist() == [2, 1, 1, 2] * 17
    assert_allclose(data.A[:, -1], AGE[STATUS > 0])


@pytest.mark.parametrize("code", [-9, 0])
def test_nobody_has_a_phenotype(cohort, code):
    write_fileset("a", phenotypes=[code] * PEOPLE)
    write_raw("a.raw", phenotypes=[code] * PEOPLE)
    with pytest.raises(InputError, match=r"nobody has a value of 'PHENOTYPE': .* --target-file"):
        cohort()


def test_columns_that_are_added_to_a_raw_file_are_no_variants(read):
    text = "FID IID PAT MAT SEX PHENOTYPE rs1_A PC_1 bmi_z\n"
    text += "a a 0 0 1 -9 2 -3 1\nb b 0 0 1 -9 NA 4 2.5\nc c 0 0 1 -9 1 NA 3\nd d 0 0 1 -9 0 5 NA\n"
    assert read(text, target="bmi_z").in_memory().A.tolist() == [[2, -3], [1, 4]]


def test_the_codes_mean_nothing_in_other_files(cohort, read):
    write_rows("y.txt", STATUS[:, None])
    assert cohort(target_file="y.txt").b.tolist() == STATUS.tolist()
    assert "-9 is read as a number" in cohort.told
    write_phenotypes("p.txt", y=STATUS)
    table = "FID,IID,x\n" + "".join(f"{fid},{iid},-9\n" for fid, iid in IDS)
    assert read(table, target_file="p.txt", target="y").b.tolist() == STATUS.tolist()


def test_an_unknown_sex_in_the_table_is_missing(cohort):
    write_phenotypes("p.txt", bmi=BMI, Sex=np.r_[0, 0, 0, 1 + SEX[3:]])
    data = cohort(target_file="p.txt", target="bmi", keep=("sex",))
    assert data.A[:, -1].tolist() == (1 + SEX[3:]).tolist()
    assert "3 with no 'Sex'" in cohort.told


def test_a_line_that_is_skipped_above_a_table_with_no_header_is_reported(cohort):
    write_phenotypes("p.txt", "", bmi=BMI)
    Path("p.txt").write_text("FID\xa0IID\xa0bmi\n" + Path("p.txt").read_text(), "utf-8")
    assert cohort(target_file="p.txt").b.tolist() == BMI.tolist()
    assert "line 1" in cohort.told.lower()


def test_people_with_empty_families_are_not_paired_by_position(cohort):
    rows = [("", iid, y) for (_, iid), y in zip(IDS, BMI, strict=True)]
    write_rows("p.txt", [("FID", "IID", "bmi"), *rows[::-1]], "\t")
    with pytest.raises(InputError, match=r"none is among the features' .* --key"):
        cohort(target_file="p.txt")
