"""Pairing people with their phenotypes, and PLINK's codes, beside a .bed and a .raw file."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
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
from slopebench.notices import held_back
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

    def read(kind="numbers", keep=(), covariates=None, **options):
        given = ReadOptions(**options)
        purpose = Purpose(kind, keep, covariates=covariates and Path(covariates))
        with held_back() as notices:
            data = read_file(Path(request.param), given, purpose)
        read.told = " ".join(map(str, notices))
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
    assert read_file(Path("a.bed"), options).b.tolist() == [7, 6]
    write_fileset("a")
    with pytest.raises(InputError, match=r"more than one person .* is called 002, 003"):
        read_file(Path("a.bed"), options)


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


PEOPLE_TABLE = pd.DataFrame(IDS, columns=["FID", "IID"])
NAMES = [f"p{i}" for i in range(PEOPLE)]
WRITERS = {
    "parquet": lambda frame, path: frame.to_parquet(path, index=False),
    "index": lambda frame, path: frame.set_index(["FID", "IID"]).to_parquet(path),
    "feather": lambda frame, path: frame.reset_index(drop=True).to_feather(path),
    "stata": lambda frame, path: frame.to_stata(path, write_index=False),
    "excel": lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"),
}


@pytest.mark.parametrize("form", WRITERS)
def test_a_table_of_any_format_keeps_its_names_and_has_the_codes(cohort, form):
    site = ["NONE", "-9", *np.where(SEX, "north", "south")[2:]]
    frame = PEOPLE_TABLE.assign(age=AGE, PHENO1=np.r_[BMI[:-1], -9], site=site)
    WRITERS[form](frame[::-1], "p.xlsx" if form == "excel" else "p")
    options = {"target_file": "p.xlsx" if form == "excel" else "p", "target": "PHENO1"}
    data = cohort(keep=("age", "site"), **options)
    assert data.b.tolist() == BMI[2:-1].tolist()
    assert_allclose(data.A[:, 40:], np.c_[AGE, 1 - SEX][2:-1])


@pytest.mark.parametrize("kind", ["counts", "classes"])
def test_a_loss_for_counts_or_classes_keeps_the_zeros(cohort, kind):
    write_phenotypes("p.txt", y=STATUS)
    for options in ({}, {"target_file": "p.txt"}):
        assert cohort(kind, **options).b.tolist() == [2, 1, 0, 1, 2] * 17


def test_a_missing_word_and_an_unknown_sex_among_letters(cohort):
    ill, sex = [*np.where(SEX, "case", "none")], [*np.where(np.arange(PEOPLE) % 2, "M", "F")]
    ill[0], sex[1] = "NONE", 0
    write_phenotypes("p.txt", ill=ill, SEX=sex)
    data = cohort("two classes", ("SEX",), target_file="p.txt", target="ill", positive="case")
    assert (data.names[40:], data.b.tolist()) == (("SEX=M",), SEX[2:].tolist())


@pytest.fixture
def renamed(tmp_path, monkeypatch):
    """Reads a .bed whose people have distinct IIDs, in families that are named after a member."""
    monkeypatch.chdir(tmp_path)
    write_fileset("a", ids=[(NAMES[i - i % 3], name) for i, name in enumerate(NAMES)])
    return lambda **options: read_file(Path("a.bed"), ReadOptions(**options))


@pytest.mark.parametrize("how", ["key", "index", "sample_id", "with families"])
@pytest.mark.parametrize("trait", [np.r_[-9, BMI[1:]], np.r_[0, 1 + SEX[1:]]])
def test_the_codes_follow_the_pairing_whatever_the_heading(renamed, how, trait):
    frame = pd.DataFrame({"y": trait}, pd.Index(NAMES, name="IID"))[::-1]
    if how == "index":
        frame.to_parquet("p")
    else:
        frame = frame.assign(family_id=frame.index[::3].repeat(3)) if "families" in how else frame
        frame.to_csv("p", index_label="eid" if how == "key" else "sample_id")
    data = renamed(target_file="p", key=["IID=eid"] * (how == "key"))
    assert data.b.tolist() == trait[1:].tolist()


def test_minus_nine_among_its_neighbours_is_kept_on_request(cohort):
    change = np.arange(PEOPLE) % 20 - 12.0
    write_phenotypes("p.txt", change=change)
    write_fileset("a", phenotypes=change)
    write_raw("a.raw", phenotypes=change)
    for name, options in (("change", {"target_file": "p.txt"}), ("PHENOTYPE", {})):
        assert cohort(**options).b.tolist() == change[change != -9].tolist()
        assert "Warning: -9 is taken" in cohort.told and f"--numeric {name!r}" in cohort.told
        assert cohort(**options, numeric=name).b.tolist() == change.tolist()
        assert "Warning" not in cohort.told


@pytest.mark.parametrize("header", ["FID IID", ""])
@pytest.mark.parametrize(
    "mix",
    [
        lambda k, line: line.replace(" ", "\t", 1),
        lambda k, line: line.replace(" ", "\t", 2),
        lambda k, line: "\t".join(line.rsplit(" ", 1)),
        lambda k, line: line.replace(" ", "\t") if k else line,
        lambda k, line: line.replace(" ", "\t") if k < 80 else line,
        lambda k, line: line.replace(" ", " \t"[k % 2] * (1 + k % 3)),
    ],
)
def test_spaces_and_tabs_may_be_mixed(cohort, header, mix):
    write_phenotypes("p.txt", header, PHENO1=AGE, PHENO2=BMI)
    lines = Path("p.txt").read_text().splitlines(True)
    Path("p.txt").write_text("".join(mix(k, line) for k, line in enumerate(lines)))
    assert cohort(target_file="p.txt", target="PHENO2").b.tolist() == BMI.tolist()


def test_a_label_between_tabs_keeps_its_space(cohort):
    frame = PEOPLE_TABLE.assign(bmi=BMI, city=np.where(SEX, "New York", "Boston"))
    frame.to_csv("p.txt", sep="\t", index=False)
    assert cohort(keep=("city",), target_file="p.txt", target="bmi").names[-1] == "city=New York"


@pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2")
@pytest.mark.parametrize(
    ("command", "name"), [("--export oxford", "b.sample"), ("--make-just-psam", "b.psam")]
)
def test_the_tables_that_plink2_writes(cohort, command, name):
    site = np.r_[["NONE"], np.array(["east", "north", "west"])[np.arange(1, PEOPLE) % 3]]
    write_phenotypes("p.txt", bmi=BMI, site=site, age=np.r_[AGE[:-1], -9])
    command = f"plink2 --threads 1 --memory 640 --bfile a --no-psam-pheno --pheno p.txt {command}"
    subprocess.run([*command.split(), "--out", "b"], check=True, capture_output=True)
    data = cohort(target_file=name, target="bmi", covariates=name)
    assert_allclose(data.b, BMI[1:-1], rtol=1e-5)
    sex, *sites, age = data.A[:, data.roles.keep].T
    assert_allclose(sex - sex.min(), np.arange(1, PEOPLE - 1) % 2)
    assert_allclose(age, AGE[1:-1], rtol=1e-5)
    assert_allclose(sites, [site[1:-1] == "north", site[1:-1] == "west"])


def test_whole_ids_that_pandas_wrote_as_floats(renamed):
    write_fileset("a", ids=[(0, 7 * i) for i in range(PEOPLE)])
    pd.DataFrame({"IID": 7.0 * np.arange(PEOPLE), "y": BMI})[::-1].to_csv("p", index=False)
    assert renamed(target_file="p").b.tolist() == BMI.tolist()


def test_a_row_that_matches_nobody_does_not_change_the_codes_of_the_sexes(cohort):
    write_phenotypes("p.txt", bmi=BMI, sex=SEX)
    with open("p.txt", "a") as file:
        file.write("x y 1.5 2\n")
    assert (
        cohort(keep=("sex",), target_file="p.txt", target="bmi").A[:, -1].tolist() == SEX.tolist()
    )
