"""Pairing the rows of a target file with those of the features. Here y is always ten times u."""

import numpy as np
import pandas as pd
import pytest

from slopebench import InputError

M = 24
U = np.arange(M) / 4 + 0.1
ORDER = np.random.default_rng(0).permutation(M)
CODES, COUNT = 1000 + np.arange(M) * 37 % 101, np.arange(1, M + 1)
FAMILY, MEMBER = np.arange(M) // 3 + 1, np.arange(M) % 3 + 1
DAYS = pd.date_range("2024-01-01", periods=M)


@pytest.fixture
def paired(read, tmp_path):
    def run(ours, theirs, order=ORDER, index=False, form="csv", **options):
        features = pd.DataFrame({"u": U} | ours)
        targets = pd.DataFrame(theirs | {"y": 10 * U}).iloc[order]
        targets = targets.reset_index(drop=True) if index == "counting" else targets
        targets.to_csv(tmp_path / "second.csv", index=bool(index))
        content = features.to_csv(index=bool(index)) if form == "csv" else features.to_parquet()
        return read(content, target="y", target_file=tmp_path / "second.csv", **options)

    return run


@pytest.mark.parametrize("index", [False, "counting"])
@pytest.mark.parametrize(
    ("ours", "theirs", "told"),
    [
        ({"patient": CODES}, {"id": CODES}, "by matching 'patient' with its 'id'"),
        ({"patient": COUNT}, {"id": COUNT}, "by matching 'patient' with its 'id'"),
        ({"mrn": CODES}, {"chart": CODES}, "by matching 'mrn' with its 'chart'"),
        ({"tag": [f"t{k}" for k in CODES]}, {"who": [f"T{k}" for k in CODES]}, "'tag' with"),
        ({"id": [f"{k:05}" for k in CODES]}, {"ID": CODES * 1.0}, "'id' with its 'ID'"),
        ({"FID": FAMILY, "IID": MEMBER}, {"#FID": FAMILY, "IID": MEMBER}, "'FID' and 'IID'"),
        ({"FID": 0 * COUNT, "IID": CODES}, {"IID": CODES, "FID": 0 * COUNT}, "'IID' and 'FID'"),
        ({"day": DAYS}, {"date": DAYS}, "by matching 'day' with its 'date'"),
    ],
)
def test_rows_are_matched_and_the_key_is_no_feature(paired, read, ours, theirs, told, index):
    theirs = {name.lstrip("#") if index else name: cells for name, cells in theirs.items()}
    for form in ("csv",) if index else ("csv", "parquet"):
        data = paired(ours, theirs, index=index, form=form)
        assert (data.names, data.b.tolist()) == (("u",), pytest.approx(10 * U))
        assert told in " ".join(read.notices)


def test_row_names_pair_rows_and_so_does_their_column(paired):
    assert paired({}, {}, index=True).b == pytest.approx(10 * U)
    data = paired({"rownames": COUNT}, {"rownames": COUNT})
    assert (data.names, data.b.tolist()) == (("u",), pytest.approx(10 * U))


def test_parts_of_a_key_that_are_no_identifiers_stay_features(paired):
    panel = {"country": np.array(list("ABCDEFGHI"))[FAMILY], "year": 2000 + MEMBER}
    data = paired(panel, panel)
    assert (data.names[-1], data.b.tolist()) == ("year", pytest.approx(10 * U))
    visits = {"patient": FAMILY, "visit": MEMBER}
    data = paired(visits, visits)
    assert (data.names, data.b.tolist()) == (("u", "visit"), pytest.approx(10 * U))
    assert data.coding.identifier == ["patient", "visit"]


def test_a_covariate_in_both_files_is_not_taken_for_the_key(paired):
    data = paired({"income": CODES * 9, "patient": COUNT}, {"income": CODES * 9, "id": COUNT})
    assert (data.names, data.b.tolist()) == (("u", "income"), pytest.approx(10 * U))


def test_keys_that_repeat_alike_in_both_files_pair_in_order(paired):
    assert paired({"id": FAMILY}, {"id": FAMILY}, order=range(M)).b == pytest.approx(10 * U)


@pytest.mark.parametrize("index", [False, "counting"])
def test_pairing_in_order_is_said_too(paired, read, index):
    assert paired({"age": MEMBER}, {}, order=range(M), index=index).b == pytest.approx(10 * U)
    assert "paired with the target file's in order, as no column" in " ".join(read.notices)


@pytest.mark.parametrize(
    ("ours", "theirs", "message"),
    [
        ({"id": COUNT, "patient": COUNT[::-1]}, {"subject": COUNT}, "could be paired by .* or by"),
        ({"rank": COUNT}, {"id": COUNT}, "could be paired in order, or by .*--key 'rank=id'"),
        ({"patient": CODES}, {"id": COUNT}, "none is among the features'.*--in-order"),
        ({"id": FAMILY}, {"id": FAMILY}, "more than one row is called"),
        ({"arm": MEMBER}, {"arm": MEMBER}, "both files have the column 'arm', and it differs"),
    ],
)
def test_a_doubtful_pairing_stops_until_an_option_settles_it(paired, ours, theirs, message):
    with pytest.raises(InputError, match=message):
        paired(ours, theirs)
    assert paired(ours, theirs, in_order=True).b == pytest.approx(10 * U[ORDER])


def test_the_key_can_be_named(paired):
    data = paired({"a": FAMILY, "b": MEMBER}, {"c": FAMILY, "b": MEMBER}, key=["a=c", "b"])
    assert data.b == pytest.approx(10 * U)


def test_empty_rows_in_different_places_forbid_pairing_in_order(read, tmp_path):
    (tmp_path / "y.csv").write_text('y\n1\n2\n""\n4\n')
    with pytest.raises(InputError, match="rows of empty cells in other places"):
        read("a,b\n1,5\n,\n3,7\n4,2\n", target="y", target_file=tmp_path / "y.csv")


@pytest.fixture
def with_targets(read, tmp_path):
    def run(text, rows=4, **options):
        (tmp_path / "second.csv").write_text(text)
        features = "u;v\n" + "1,5;2\n0,5;3\n" * (rows // 2)
        return read(features, target_file=tmp_path / "second.csv", **options)

    return run


@pytest.mark.parametrize(
    ("header", "options"), [("y\n", {}), ("y\n", {"target": "y"}), ("", {"decimal": ","})]
)
def test_a_lone_column_is_not_split_at_its_decimal_commas(with_targets, header, options):
    data = with_targets(header + "1,5\n2,25\n7\n8,5\n", **options)
    assert data.b.tolist() == [1.5, 2.25, 7, 8.5]


def test_two_whole_numbers_in_a_line_are_two_columns_only_if_that_is_sure(with_targets):
    with pytest.raises(InputError, match="two columns, or one with decimal commas"):
        with_targets("1,5\n2,25\n7,1\n8,5\n")
    assert with_targets("1,5\n2,25\n7,1\n8,5\n", target=2).b.tolist() == [5, 25, 1, 5]
    assert with_targets("y\n1,5\n2,25\n3,1\n4,5\n").b.tolist() == [5, 25, 1, 5]


@pytest.mark.parametrize("header", ["", "y\n", "risk group\n"])
def test_a_lone_column_is_not_split_at_the_spaces_in_its_labels(with_targets, header):
    data = with_targets(header + "low risk\nhigh risk\nhigh risk\nlow risk\n")
    assert (data.classes, data.b.tolist()) == (("high risk", "low risk"), [1, 0, 0, 1])


def test_the_heading_of_a_target_file_that_lacks_a_row_is_no_class(with_targets):
    with pytest.raises(InputError, match="it has 11 rows, and the matrix 12"):
        with_targets("y\na\n\n" + "a\nb\n" * 5, rows=12)


def test_a_series_with_no_name_is_a_target_file(with_targets):
    assert with_targets(pd.Series([5.5, 6, 1, 2]).to_csv()).b.tolist() == [5.5, 6, 1, 2]


def test_a_word_and_a_number_in_each_line_are_two_columns(with_targets):
    assert with_targets("sex y\nM 1\nF 0\nM 1\nF 2\n").b.tolist() == [1, 0, 1, 2]


@pytest.mark.parametrize(
    ("cell", "fault"), [("", "missing"), ("inf", "infinite"), ("n.d.", "not a")]
)
def test_a_fault_of_the_target_is_placed_in_its_own_file(read, tmp_path, cell, fault):
    (tmp_path / "y.csv").write_text(f"id,y\nc,3\nb,2\na,{cell}\n")
    with pytest.raises(InputError, match=f"line 4 of the target file, column 'y': .*{fault}"):
        read("id,u\na,1\nb,5\nc,7\n", target="y", target_file=tmp_path / "y.csv")


def test_a_copy_of_the_target_is_no_feature_but_an_earlier_measurement_is(paired):
    assert paired({"id": CODES, "y": 10 * U}, {"id": CODES}).names == ("u",)
    assert paired({"id": CODES, "y": 10 * U}, {"id": CODES}, drop="y").names == ("u",)
    assert paired({"id": CODES, "y": 9 * U}, {"id": CODES}).names == ("u", "y")


AGES = 20 + np.random.default_rng(2).permutation(M)


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"age": AGES}, {"age": AGES + 2}),
        ({"age": AGES + 0.5}, {"age": AGES + 2.5}),
        ({"age": AGES, "site": ["A"] * M}, {"age": AGES + 2, "site": ["A"] * M}),
        ({"age": AGES}, {"later": AGES + 2}),
        ({"id": COUNT}, {"age": AGES - 15}),
        ({"grams": 50 * AGES}, {"grams": 50 * AGES + 100}),
        ({"visit": DAYS}, {"visit": DAYS + pd.Timedelta(days=7)}),
        ({"age": COUNT // 2, "sex": COUNT % 2}, {"age": COUNT // 2 + 2, "sex": COUNT % 2}),
        ({"id": FAMILY, "age": AGES % 3 + 9 * MEMBER}, {"id": FAMILY, "age": 9 * MEMBER}),
    ],
)
def test_a_measurement_in_both_files_is_no_key(read, tmp_path, ours, theirs, first):
    features = pd.DataFrame(ours | {"u": U} if first else {"u": U} | ours).to_csv(index=False)
    pd.DataFrame(theirs | {"y": 10 * U}).to_csv(second := tmp_path / "y.csv", index=False)
    with pytest.raises(InputError, match=r"--key.*--in-order"):
        read(features, target="y", target_file=second, missing="drop")
    data = read(features, target="y", target_file=second, in_order=True)
    assert data.b == pytest.approx(10 * U)


@pytest.mark.parametrize("unit", [1, 50])
def test_a_measurement_is_no_key_with_a_row_fewer(read, tmp_path, unit):
    features = pd.DataFrame({"age": unit * AGES, "u": U}).to_csv(index=False)
    targets = pd.DataFrame({"age": unit * (AGES + 2), "y": 10 * U})
    targets[1:].to_csv(second := tmp_path / "y.csv", index=False)
    with pytest.raises(InputError, match=r"may be a measurement.* give --key 'age=age'$"):
        read(features, target="y", target_file=second, missing="drop")


def test_a_key_in_doubt_does_not_give_way_to_the_order(paired):
    ours, theirs = {"mouse": 100 + COUNT}, {"animal": np.r_[200, 100 + COUNT[1:]]}
    with pytest.raises(InputError, match="give --key 'mouse=animal'"):
        paired(ours, theirs, missing="drop")
    assert paired(ours, theirs, missing="drop", key="mouse=animal").b == pytest.approx(10 * U[1:])


def test_ranks_in_both_files_are_no_key(paired):
    with pytest.raises(InputError, match="could be paired in order, or by 'rank'"):
        paired({"rank": COUNT}, {"rank": COUNT[ORDER]}, order=range(M))


def test_numbers_that_lie_far_apart_are_a_key_though_some_are_not_shared(paired):
    ours = CODES**2
    data = paired({"mrn": ours}, {"mrn": np.r_[5, ours[1:]]}, range(M - 1), missing="drop")
    assert data.b == pytest.approx(10 * U[1:-1])


def test_a_row_that_matches_nobody_does_not_make_words_of_the_numbers(read, tmp_path):
    (second := tmp_path / "y.csv").write_text("id,w,y\nc,7,3\nb,6,2\na,5,1\nQC,see,below\nQC,8,9\n")
    data = read("id,u\na,1\nb,5\nc,7\n", target="y", target_file=second, numeric="w")
    assert (data.A.tolist(), data.b.tolist()) == ([[1, 5], [5, 6], [7, 7]], [1, 2, 3])


def test_the_identifier_is_not_the_target_for_standing_last(read, tmp_path):
    (second := tmp_path / "y.csv").write_text("y,id\n30,3\n20,2\n10,1\n")
    assert read("id,u\n1,1\n2,5\n3,7\n", target_file=second).b.tolist() == [10, 20, 30]


@pytest.mark.parametrize(
    ("text", "message"),
    [("id,y\n", "it has no row of data"), ("id,y\n,1\n,2\n", r"called \(empty\), \(empty\), and")],
)
def test_a_target_file_that_names_nobody(read, tmp_path, text, message):
    (tmp_path / "y.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read("id,u\na,1\nb,5\n", target="y", target_file=tmp_path / "y.csv", key="id")
