"""`read_plink`: the matrix, its names, and the files that are refused."""

import gzip
import pickle
import sys
from pathlib import Path

import bed_reader
import numpy as np
import pytest
from numpy.testing import assert_allclose
from plink_files import AGE, BIM, BMI, CALLS, FILLED, IDS, PEOPLE, write_fileset, write_rows
from sklearn.model_selection import cross_val_score

from slopebench import (
    InputError,
    SlopeClassifier,
    SlopeRegressor,
    SlopeRegressorCV,
    SlopeSelector,
    read_plink,
)
from slopebench.model.designs import as_design
from slopebench.model.designs.chunked import columns
from slopebench.model.designs.rows import RowSubset
from slopebench.readers.plink import bed


@pytest.fixture(autouse=True)
def _cohort(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(columns, "BLOCK_ENTRIES", 16 * PEOPLE)
    monkeypatch.setattr(bed, "CALLS_PER_READ", 32 * PEOPLE)
    write_fileset("a.chr1", phenotypes=[2, 1, 0, -9, "NA", 1] * 17)


def test_the_example_of_the_specification():
    Path("b.bed").write_bytes(bytes.fromhex("6c1b01 dc0f e70f 6b01"))
    write_rows("b.bim", [(1, f"snp{j}", 0, j, "G", "A") for j in (1, 2, 3)])
    write_rows("b.fam", [(1, i, 0, 0, 1, 0) for i in range(6)])
    expected = [[2, 0, 0.4, 0, 0, 0], [0, 0.2, 1, 0, 0, 0], [0, 1, 1, 1, 1, 2]]
    assert_allclose(np.asarray(read_plink("b.bed")).T, expected, rtol=1e-7)


@pytest.mark.parametrize("name", ["a.chr1", "a.chr1.bed", "a.chr1.bim", "a.chr1.fam"])
def test_the_matrix_and_its_names(name):
    X = read_plink(name)
    assert_allclose(X, FILLED, rtol=1e-7)
    assert list(zip(X.people.FID, X.people.IID, strict=True)) == IDS
    assert_allclose(X.people.PHENOTYPE[:6], [2, 1, np.nan, np.nan, np.nan, 1])
    assert X.variants.iloc[22].tolist() == ["rs22", "rs22", "2", 1022, "C", "T"]
    assert repr(X) == "<Genotypes of 102 people at 40 variants, in a.chr1.bed>"


def test_a_file_that_is_stored_by_person():
    write_fileset("b", CALLS[:, :39], BIM[:39], by_person=True)
    with pytest.warns(UserWarning, match="stored by person"):
        assert_allclose(read_plink("b"), FILLED[:, :39], rtol=1e-7)


def test_absent_and_repeated_ids_get_distinct_names():
    ids, places = [".", "rs1", "rs1", "rs1", "SEX", "rs2"], [5, 6, 7, 7, 8, "1e+05"]
    bim = [("X", each, 0, at, "A", "G") for each, at in zip(ids, places, strict=True)]
    write_fileset("b", CALLS[:, :6], bim)
    variants = read_plink("b").variants
    assert variants.name.tolist() == [
        "X:5:G:A", "rs1:X:6:G:A", "rs1:X:7:G:A", "rs1:X:7:G:A#2", "SEX:X:8:G:A", "rs2",
    ]  # fmt: skip
    assert variants.position[5] == 100_000


def test_subsets_keep_their_names_and_the_means_of_the_whole_file():
    X, rows = read_plink("a.chr1").with_covariates(AGE), [7, 2, 7, 100]
    part = pickle.loads(pickle.dumps(X[rows, [30, 3, 40]][1:]))
    assert_allclose(part, np.c_[FILLED, AGE][np.ix_(rows[1:], [30, 3, 40])], rtol=1e-7)
    assert part.people.IID.tolist() == ["001", "003", "050"]
    assert part.variants.name.tolist() == ["rs30", "rs3"]
    assert_allclose(X[AGE > 50, 40:], AGE[AGE > 50, None])
    with pytest.raises(InputError, match="3 rows, for 102 people"):
        X.with_covariates([1, 2, 3])


@pytest.mark.filterwarnings("ignore:.*smallest alpha")
@pytest.mark.parametrize(
    ("kind", "y"),
    [(SlopeRegressor, BMI), (SlopeClassifier, np.digitize(BMI, [5, 6])), (SlopeRegressorCV, BMI)],
)
def test_estimators_answer_as_for_the_array(kind, y):
    X, A = read_plink("a.chr1").with_covariates(AGE)[10:], np.c_[FILLED, AGE][10:]
    options = {"alphas": 8, "n_jobs": 2} if kind is SlopeRegressorCV else {"alpha": 0.03}
    found, expected = (
        kind(standardize=True, unpenalized=[40], tol=1e-10, **options).fit(each, y[10:])
        for each in (X, A)
    )
    assert np.count_nonzero(expected.coef_) > 3
    assert_allclose(found.coef_, expected.coef_, atol=1e-4)
    assert found.score(X, y[10:]) == pytest.approx(expected.score(A, y[10:]), abs=1e-4)


def test_scikit_learn_can_split_the_people():
    model = SlopeRegressor(0.05, tol=1e-10)
    scores = (cross_val_score(model, X, BMI, cv=3) for X in (read_plink("a.chr1"), FILLED))
    assert_allclose(*scores, atol=1e-4)


@pytest.fixture
def decoded(monkeypatch):
    """The variants of each request to the library."""
    requests, read = [], bed_reader.open_bed.read

    def recording(self, index, *arguments, **keywords):
        people, variants = index
        if people == slice(None):  # opening a file also looks at the spare bits of some variants
            requests.append(variants.tolist())
        return read(self, index, *arguments, **keywords)

    monkeypatch.setattr(bed_reader.open_bed, "read", recording)
    return requests


@pytest.mark.parametrize("people", [1, 20, PEOPLE])
def test_few_people_do_not_make_a_read_larger(decoded, people):
    assert_allclose(read_plink("a.chr1")[:people], FILLED[:people], rtol=1e-7)
    assert max(map(len, decoded)) * PEOPLE <= bed.CALLS_PER_READ


def test_some_columns_are_read_without_the_others(decoded):
    design, A = as_design(read_plink("a.chr1").with_covariates(AGE)), np.c_[FILLED, AGE]
    wanted = np.array([39, 40, 2])
    assert_allclose(design.take(wanted).toarray(), A[:, wanted], rtol=1e-7)
    assert_allclose(design.combine(wanted, np.ones(3)), A[:, wanted].sum(axis=1), rtol=1e-7)
    assert decoded == [[2, 39], [2, 39]]


def lines(text, count):
    return b"".join(text.splitlines(True)[:count])


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        ("bed", lambda b: b[:-5], "1,038 bytes, but the 102 people .* take 1,043. It is truncated"),
        ("bed", lambda b: b[:-26], "room for 39 variants: it is truncated, or the .bim"),
        ("bed", lambda b: b[:2], "truncated: it ends at byte 2"),
        ("bed", lambda b: b"", "truncated: it ends at byte 0"),
        ("bed", lambda b: b[3:], "does not begin as a PLINK .bed file does"),
        ("bed", lambda b: b"l\x1b\x10" + b[3:], "plink2 --pfile NAME --make-bed"),
        ("bed", gzip.compress, "cannot be compressed"),
        ("bim", lambda b: lines(b, 38), "It has 40 variants: the .bim does not belong"),
        ("bim", lambda b: b[:-3], r"a.chr1.bim, line 40: it has 5 fields, and should have 6"),
        ("bim", lambda b: b.replace(b"1007", b"x"), "line 8: 'x' is no position"),
        ("bim", lambda b: b"\n", "a.chr1.bim is empty"),
        ("fam", lambda b: lines(b, 90), "the 90 people of a.chr1.fam .* does not belong"),
        ("fam", lambda b: lines(b, 101), "calls for more than the 101 people"),
        ("fam", None, "there is no a.chr1.fam beside it"),
        ("bim", None, "there is no a.chr1.bim beside it"),
    ],
)
def test_a_damaged_or_mismatched_file_is_refused(suffix, change, message):
    path = Path(f"a.chr1.{suffix}")
    path.write_bytes(change(path.read_bytes())) if change else path.unlink()
    with pytest.raises(InputError, match=message):
        read_plink("a.chr1.bed")


def test_a_file_that_is_cut_short_after_it_was_opened():
    X = read_plink("a.chr1")
    Path("a.chr1.bed").write_bytes(Path("a.chr1.bed").read_bytes()[:100])
    with pytest.raises(InputError, match="truncated: it ends at byte 100"):
        SlopeRegressor().fit(X, BMI)


def test_without_the_library_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "bed_reader", None)
    with pytest.raises(InputError, match=r"needs bed-reader: .* extra `tables`"):
        read_plink("a.chr1")


@pytest.mark.parametrize("kept", [[], [0]])
@pytest.mark.parametrize("how", ["index", "fold", "weight", "pickle"])
def test_a_variant_whose_only_carrier_is_left_out_is_constant(how, kept):
    calls, y = np.zeros((PEOPLE, 2)), BMI.copy()
    calls[0, 0], calls[1:3, 0], calls[5, 1] = 1, np.nan, 1
    y[[1, 2, 5]] += 20
    write_fileset("b", calls, BIM[:2])
    X, rows = read_plink("b").with_covariates(1e-6 * AGE), np.arange(1, PEOPLE)
    arguments = {
        "index": (X[rows], y[rows]),
        "fold": (RowSubset(as_design(X), rows), y[rows]),
        "weight": (X, y, np.arange(PEOPLE) > 0),
        "pickle": (pickle.loads(pickle.dumps(as_design(X[rows]))), y[rows]),
    }[how]
    model = SlopeRegressor(1e-7, standardize=True, unpenalized=kept, tol=1e-10).fit(*arguments)
    # A singleton whose carrier is present, and a covariate of a tiny scale, are fitted as usual.
    others = np.c_[calls[:, 1], 1e-6 * AGE, np.ones(PEOPLE)]
    assert_allclose(model.coef_, [0, *np.linalg.lstsq(others[rows], y[rows])[0][:2]], rtol=1e-3)


@pytest.mark.parametrize("by_person", [False, True])
def test_a_negative_position_excludes_a_variant(by_person):
    excluded = [0, 17, 39]
    bim = [(*v[:3], -v[3] if j in excluded else v[3], *v[4:]) for j, v in enumerate(BIM)]
    write_fileset("b", bim=bim, by_person=by_person)
    with pytest.warns(UserWarning) as warned:
        X = pickle.loads(pickle.dumps(read_plink("b")))
    assert "negative position, as in PLINK: 3" in str(warned[0].message)
    assert_allclose(X, np.delete(FILLED, excluded, axis=1), rtol=1e-7)
    assert X.variants.position.tolist() == [v[3] for v in bim if v[3] > 0]


def test_quotes_are_no_part_of_a_name():
    quoted = [(c, f'"{name}"', d, at, f'"{a}"', f'"{b}"') for c, name, d, at, a, b in BIM]
    write_fileset("b", bim=quoted, ids=[(f'"{fid} x"', f'"{iid}"') for fid, iid in IDS])
    X = read_plink("b")
    assert X.people.iloc[3].tolist()[:2] == ["fam1 x", "001"]
    assert X.variants.equals(read_plink("a.chr1").variants)


def test_the_fam_file_may_have_more_phenotypes():
    write_fileset("b", phenotypes=[f"1 {y} {a}" for y, a in zip([-9, *BMI[1:]], AGE, strict=True)])
    people = read_plink("b").people
    assert list(people) == ["FID", "IID", "SEX", "PHENOTYPE", "PHENO2", "PHENO3"]
    assert_allclose(people[["PHENO2", "PHENO3"]], np.c_[np.r_[np.nan, BMI[1:]], AGE])


def write_other_cohort(bim=BIM):
    """Write the variants from rs3 on in reverse order, and swap every other one's alleles."""
    swapped = np.arange(len(bim)) % 2 == 1
    bim = [(*v[:4], v[5], v[4]) if swap else v for v, swap in zip(bim, swapped, strict=True)]
    write_fileset("b", np.where(swapped, 2 - CALLS, CALLS)[:, :2:-1], bim[:2:-1])
    return read_plink("b").with_covariates(AGE)


def test_an_estimator_finds_its_variants_in_other_genotypes():
    X, new = read_plink("a.chr1").with_covariates(AGE), write_other_cohort()
    A, options = np.c_[FILLED, AGE], {"standardize": True, "unpenalized": [40]}
    model = pickle.loads(pickle.dumps(SlopeRegressor(0.15, **options).fit(X, BMI)))
    assert model.coef_[[3, 11, 30]].all()
    assert_allclose(model.predict(new), A @ model.coef_ + model.intercept_, rtol=1e-6)
    path = model.path(X, BMI, alphas=[0.3, 0.15])
    assert_allclose(path.predict(new, 0.2), path.predict(A, 0.2), rtol=1e-6)
    classifier = SlopeClassifier(0.08, **options).fit(X, np.digitize(BMI, [5, 6]))
    assert_allclose(classifier.predict_proba(new), classifier.predict_proba(A), atol=1e-6)
    selector = SlopeSelector(0.4, unpenalized=[40], n_splits=4).fit(X, BMI)
    assert 11 in selector.selected_
    assert_allclose(selector.transform(new), A[:, selector.get_support()], atol=1e-6)
    assert_allclose(model.fit(A, BMI).predict(X), model.predict(A), rtol=1e-6)


@pytest.mark.parametrize("other", [(2, "rs99", 0, 99, "A", "G"), (2, "rs30", 0, 1030, "T", "C")])
def test_an_estimator_refuses_genotypes_that_lack_a_selected_variant(other):
    model = SlopeRegressor(0.1).fit(read_plink("a.chr1").with_covariates(AGE)[:, 3:], BMI)
    with pytest.raises(InputError, match=r"X lacks 1 of the model's .* rs30"):
        model.predict(write_other_cohort([*BIM[:30], other, *BIM[31:]]))
