"""A model of one cohort applied to another, whose files are written differently."""

import gzip
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from plink_files import AGE, IDS, PEOPLE, SEX, write_fileset, write_phenotypes, write_rows

rng = np.random.default_rng(3)
# The last three variants are A/T or C/G, and the very last has a frequency of one half.
ALLELES = ["AG", "CT", "GT", "CA", "TC", "AT", "GC", "TA"]
CALLS = rng.binomial(2, [0.2, 0.3, 0.5, 0.7, 0.2, 0.2, 0.8, 0.5], (PEOPLE, 8)).astype(float)
BIM = [(1 + j % 2, f"rs{j}", 0, 100 + j, *alleles) for j, alleles in enumerate(ALLELES)]
EFFECTS = np.arange(1.0, 9.0)
SCORE = CALLS @ EFFECTS
EXACT = ["--alpha", 1e-8, "--tol", 1e-4, "--save", "m.json"]


def predicted(cli, *arguments):
    result = cli("predict", "m.json", *arguments)
    return pd.read_csv(io.StringIO(result.stdout)).prediction, result.stderr


@pytest.fixture
def fitted(cli):
    write_fileset("a", CALLS, BIM, phenotypes=SCORE)
    cli("fit", "a.bed", *EXACT)


def write_flipped(flipped):
    """Write the cohort with some variants on the other strand, and every third one swapped."""
    swapped, bim = np.arange(8) % 3 == 0, []
    for j, (*place, first, second) in enumerate(BIM):
        alleles = first + second
        alleles = alleles.translate(str.maketrans("ACGT", "TGCA")) if j in flipped else alleles
        bim.append((*place, *(alleles[::-1] if swapped[j] else alleles)))
    write_fileset("b", np.where(swapped, 2 - CALLS, CALLS), bim)


def test_a_cohort_on_the_other_strand_is_flipped_on_request(cli, fitted):
    write_flipped(range(8))
    message = cli("predict", "m.json", "b.bed", status=1).stderr
    assert message.endswith("b.bed --flip-strands\n") and "--missing" not in message
    found, told = predicted(cli, "b.bed", "--flip-strands")
    assert_allclose(found, SCORE, atol=1e-4)
    assert "does not show: 3 flipped and 0 left unchanged" in told


def test_flipping_changes_nothing_on_the_same_strand(cli, fitted):
    write_flipped(())
    assert_allclose(predicted(cli, "b.bed", "--flip-strands")[0], SCORE, atol=1e-4)


@pytest.mark.parametrize("flipped", [(0, 3, 5), (1, 6, 7), (0, 1, 2, 3, 4), (5, 6)])
def test_with_mixed_strands_the_frequencies_decide_if_they_can(cli, fitted, flipped):
    write_flipped(flipped)
    found, told = predicted(cli, "b.bed", "--flip-strands")
    assert_allclose(found, SCORE + EFFECTS[7] * (CALLS[:, 7].mean() - CALLS[:, 7]), atol=1e-4)
    assert "count as missing: rs7" in told


def test_predicting_without_the_flipped_variants_names_the_better_option(cli, fitted):
    write_flipped([0])
    found, told = predicted(cli, "b.bed", "--missing", "mean")
    assert "variants rs5, rs6, rs7; --flip-strands uses them" in told
    calls = np.where(np.isin(np.arange(8), [0, 5, 6, 7]), CALLS.mean(axis=0), CALLS)
    assert_allclose(found, calls @ EFFECTS, atol=1e-4)


def test_the_right_record_is_found_among_several_in_one_place(cli):
    bim = [(*BIM[0][:4], "AT", "A"), *BIM[1:]]
    write_fileset("a", CALLS, bim, phenotypes=SCORE)
    cli("fit", "a.bed", *EXACT)
    rivals = [(1, ".", 0, 100, "A", "AT"), (2, ".", 0, 101, "0", "T")]
    bim = [*rivals, *((c, ".", *rest) for c, _, *rest in bim)]
    write_fileset("b", np.c_[CALLS[:, 4], np.zeros(PEOPLE), CALLS], bim)
    assert_allclose(predicted(cli, "b.bed")[0], SCORE, atol=1e-4)
    write_fileset("b", np.c_[CALLS[:, 4], CALLS[:, 1:]], [rivals[0], *bim[3:]])
    assert "absent: rs0" in cli("predict", "m.json", "b.bed", status=1).stderr


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda c, name, at, a, b: (c, ".", at, a, b),
        lambda c, name, at, a, b: (f"chr{c}", f"{c}:{at}:{b}:{a}", at, a, b),
        lambda c, name, at, a, b: (c, name, at, a.lower(), b.lower()),
        lambda c, name, at, a, b: (f"0{c}", ".", at, a.lower(), b),
        lambda c, name, at, a, b: (c, name, at + 5000, a, b),
    ],
)
def test_variants_are_found_by_their_id_or_else_by_their_place(cli, fitted, rewrite):
    bim = [rewrite(c, name, at, a, b) for c, name, _, at, a, b in BIM]
    write_fileset("b", CALLS[:, ::-1], bim[::-1], phenotypes=SCORE)
    assert_allclose(predicted(cli, "b.bed")[0], SCORE, atol=1e-4)
    cli("fit", "b.bed", *EXACT)
    assert_allclose(predicted(cli, "a.bed")[0], SCORE, atol=1e-4)


def test_an_unknown_position_matches_nothing(cli):
    write_fileset("a", CALLS, [(0, v[1], 0, 0, *v[4:]) for v in BIM], phenotypes=SCORE)
    write_fileset("b", CALLS, [(0, ".", 0, 0, *v[4:]) for v in BIM])
    cli("fit", "a.bed", *EXACT)
    assert "8 variants are absent" in cli("predict", "m.json", "b.bed", status=1).stderr


@pytest.mark.parametrize("alleles", ["00", "Dd", "Aa", "12"])
def test_a_model_takes_its_own_file_whatever_the_alleles(cli, alleles):
    write_fileset("a", CALLS, [(*v[:4], *alleles) for v in BIM], phenotypes=SCORE)
    cli("fit", "a.bed", *EXACT)
    assert_allclose(predicted(cli, "a.bed")[0], SCORE, atol=1e-4)
    if alleles != "00":
        write_fileset("b", 2 - CALLS, [(*v[:4], *alleles[::-1]) for v in BIM])
        assert_allclose(predicted(cli, "b.bed")[0], SCORE, atol=1e-4)


@pytest.mark.parametrize("header", ["FID IID", ""])
def test_phenotypes_and_covariates_in_two_files(cli, header):
    y = SCORE + AGE - 3 * SEX
    write_fileset("a", CALLS, BIM)
    write_phenotypes("y.txt", header, y=y)
    write_phenotypes("c.txt", header, np.arange(1, PEOPLE), age=AGE, sex=SEX)
    files = ["--target-file", "y.txt", "--covariates", "c.txt"]
    found = json.loads(cli("fit", "a.bed", *files, *EXACT, "--json").stdout)["unpenalized"]
    assert [each["coefficient"] for each in found] == pytest.approx([1, -3], abs=1e-4)
    for arguments in (files, files[2:]):
        found, told = predicted(cli, "a.bed", *arguments)
        assert_allclose(found, np.r_[np.nan, y[1:]], atol=1e-4)
        assert ("On 101 rows" in told) == (arguments == files)
    assert "would be overwritten" in cli("fit", "a.bed", *files, "--save", "c.txt", status=1).stderr


@pytest.mark.parametrize("categorical", [[], ["--categorical", "sex"]])
def test_a_sex_of_zero_is_unknown_if_the_model_had_one_and_two(cli, categorical):
    write_fileset("a", CALLS, BIM, phenotypes=SCORE + 5 * SEX)
    write_phenotypes("c.txt", sex=1 + SEX)
    cli("fit", "a.bed", "--covariates", "c.txt", *categorical, *EXACT)
    write_phenotypes("c.txt", sex=1 - SEX)
    found, told = predicted(cli, "a.bed", "--covariates", "c.txt")
    assert "Warning: a sex of 0 counts as missing" in told
    assert_allclose(found, np.where(SEX, np.nan, SCORE), atol=1e-4)


def test_minus_nine_stays_a_value_where_the_fit_had_it_so(cli):
    shift = np.arange(PEOPLE) % 20 - 12.0
    write_fileset("a", CALLS, BIM, phenotypes=100 + SCORE + shift)
    write_phenotypes("c.txt", shift=shift)
    cli("fit", "a.bed", "--covariates", "c.txt", "--numeric", "shift", *EXACT)
    assert json.loads(Path("m.json").read_text())["format_version"] == 3
    write_phenotypes("c.txt", shift=np.full(PEOPLE, -9))
    assert_allclose(predicted(cli, "a.bed", "--covariates", "c.txt")[0], SCORE + 91, atol=1e-4)


def test_more_phenotypes_in_the_fam_file_and_columns_by_number(cli):
    fields = [f"{age} {y}" for age, y in zip(AGE, SCORE + AGE, strict=True)]
    write_fileset("a", CALLS, BIM, phenotypes=fields)
    assert "such as PHENO2" in cli("fit", "a.bed", "--alpha", 1).stderr
    cli("fit", "a.bed", "--target", "PHENO2", "--keep", -1, *EXACT)
    found, told = predicted(cli, "a.bed")
    assert_allclose(found, SCORE + AGE, atol=1e-4)
    assert "On 102 rows" in told
    told = cli("fit", "a.bed", "--target", 7, "--keep", 3, "--alpha", 1).stderr
    assert "Warning: column 7 is the variant 'rs6'" in told and "3 is the variant 'rs2'" in told


@pytest.mark.parametrize("name", ["a.vcf", "a.vcf.gz", "headless.txt"])
def test_a_vcf_is_refused_with_the_command_that_converts_it(cli, name):
    rows = [("#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT", *(iid for _, iid in IDS[:2]))]
    rows += [(1, 100, "rs1 A G . . . GT 0/1 1/1")] * 3
    write_rows(name, rows if name == "headless.txt" else [("##fileformat=VCFv4.3",), *rows])
    if name.endswith(".gz"):
        Path(name).write_bytes(gzip.compress(Path(name).read_bytes()))
    assert "plink2 --vcf FILE" in cli("fit", name, "--target", "POS", status=1).stderr


def test_an_option_that_is_repeated_gets_a_warning_and_the_target_is_named(cli):
    write_fileset("a", CALLS, BIM)
    write_phenotypes("y.txt", y=SCORE)
    write_phenotypes("c.txt", age=AGE)
    files = ["--target-file", "y.txt", "--target-file=c.txt", "--alpha", 1]
    result = cli("fit", "a.bed", *files, "--drop", "rs1", "--drop", "rs2", "--json", "--json")
    warning = "--target-file is given 2 times, and only the last counts: 'c.txt'."
    found = json.loads(result.stdout)
    assert (found["target"], found["warnings"]) == ("age", [warning]) and warning in result.stderr
    assert "--data is given 2 times" in cli("list", "--data", "u", "--data", "v").stderr


@pytest.mark.parametrize("loss", ["poisson", "multinomial"])
def test_the_stated_loss_keeps_the_zeros(cli, loss):
    write_fileset("a", CALLS, BIM, phenotypes=np.arange(PEOPLE) % 3)
    result = cli("fit", "a.bed", "--loss", loss, "--alpha", 1, "--json", "--save", "m.json")
    assert json.loads(result.stdout)["rows"] == PEOPLE
    assert "On 102 rows" in predicted(cli, "a.bed")[1]
