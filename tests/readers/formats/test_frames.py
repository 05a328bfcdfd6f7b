"""Excel, Parquet, Feather and Stata; features in rows; and a target in a second file."""

import io
import sys

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

from slopebench import InputError
from slopebench.readers.files import read_file
from slopebench.readers.options import ReadOptions

FRAME = pd.DataFrame(
    {
        "name": list("abcdefgh"),
        "day": pd.date_range("2024-01-30", periods=8),
        "size": [0.1, 1 / 8, np.nan, 4, 5e-9, 6, 7, 1e12],
        "site": ["B", "A"] * 4,
        "y": [3.0, 1, 4, 1, 5, 9, 2, 6],
    }
)
WRITERS = {
    "xlsx": lambda frame, out: frame.to_excel(out, index=False),
    "parquet": pd.DataFrame.to_parquet,
    "feather": pd.DataFrame.to_feather,
    "dta": lambda frame, out: frame.to_stata(out, write_index=False),
    "dta 118": lambda frame, out: frame.to_stata(out, write_index=False, version=118),
}


def written(form, frame=FRAME):
    WRITERS[form](frame, out := io.BytesIO())
    return out.getvalue()


@pytest.mark.parametrize("form", WRITERS)
def test_each_format_gives_the_frame(read, form):
    data, complete = read(written(form), target="y", missing="drop"), FRAME.dropna()
    assert data.names == ("size", "site=B")
    assert data.A.tolist() == np.c_[complete["size"], complete["site"] == "B"].tolist()
    assert (data.b.tolist(), data.coding.identifier) == (complete["y"].tolist(), "name")
    assert "'day' (dates)" in " ".join(read.notices)


@pytest.mark.parametrize("form", WRITERS)
def test_a_truncated_file_is_refused(read, form):
    content = written(form)
    for size in range(16, len(content) - 40, len(content) // 12):
        with pytest.raises(InputError, match=r"damaged|truncated"):
            read(content[:size], target="y", missing="drop")


@pytest.mark.parametrize("form", ["parquet", "feather", "dta"])
def test_a_declared_factor_keeps_its_order(read, form):
    dose = pd.Categorical(["high", "none", "low", "none"] * 2, ["none", "low", "high"])
    data = read(written(form, FRAME[["y"]].assign(dose=dose)), target="y")
    assert (data.names, data.A[:3].tolist()) == (
        ("dose=low", "dose=high"),
        [[0, 1], [0, 0], [1, 0]],
    )


@pytest.mark.parametrize("write", [pl.DataFrame.write_ipc, pl.DataFrame.write_parquet])
def test_the_factors_of_polars_are_read_and_an_enum_keeps_its_order(read, write):
    dose = pl.Series(["high", None, "low", "none"], dtype=pl.Enum(["none", "odd", "low", "high"]))
    site = pl.Series(list("AABA"), dtype=pl.Categorical)
    write(pl.DataFrame({"dose": dose, "site": site, "y": [3, 1, 4, 5]}), out := io.BytesIO())
    data = read(out.getvalue(), target="y", missing="drop")
    assert data.names == ("dose=low", "dose=high", "site=B")
    assert (data.A.tolist(), data.b.tolist()) == ([[0, 1, 0], [1, 0, 1], [0, 0, 0]], [3, 4, 5])


@pytest.mark.parametrize("codes", [pa.uint8(), pa.uint16(), pa.uint32(), pa.uint64()], ids=str)
def test_a_factor_may_have_unsigned_codes(read, codes):
    levels = [f"level {k}" for k in range(256)]
    factor = pa.DictionaryArray.from_arrays(pa.array([255, 3, 128, 3], codes), levels)
    feather.write_feather(pa.table({"g": factor, "y": [3, 1, 4, 5]}), out := io.BytesIO())
    data = read(out.getvalue(), target="y")
    assert data.names == ("g=level 128", "g=level 255")
    assert data.A.tolist() == [[0, 1], [0, 0], [1, 0], [0, 0]]


@pytest.mark.parametrize(
    ("form", "module"),
    [("xlsx", "python_calamine"), ("parquet", "pyarrow"), ("feather", "pyarrow")],
)
def test_a_missing_library_names_the_extra(read, monkeypatch, form, module):
    content = written(form)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match="extra `tables`"):
        read(content, target="y")


def test_a_sheet_is_chosen_by_name_or_number(read):
    with pd.ExcelWriter(out := io.BytesIO()) as book:
        pd.DataFrame({"a": [1, 2], "y": [3, 4]}).to_excel(book, sheet_name="Old", index=False)
        new = pd.DataFrame({"a": [5, "oops", 7], "y": [7, 8, 9]})
        new.to_excel(book, sheet_name="New", index=False, startrow=2, startcol=1)
    assert read(out.getvalue(), target="y").b.tolist() == [3, 4]
    assert "'Old' is read; --sheet" in read.notices[0]
    for sheet in ("new", "2"):
        with pytest.raises(InputError, match="line 5, column 'a': 'oops'"):
            read(out.getvalue(), target="y", sheet=sheet)
    with pytest.raises(InputError, match="no sheet 'Newer'; it has Old, New"):
        read(out.getvalue(), target="y", sheet="Newer")


GENES = "gene,s1,s2,007\nTP53,1.5,2,3\nMYC,4,5,6\n"


@pytest.mark.parametrize("corner", ["gene", ""])
def test_features_in_rows(read, corner):
    text = GENES.replace("gene", corner) + "status,ill,well,ill\n"
    with pytest.raises(InputError, match=r"'status' names a row.*--transpose"):
        read(text, target="status")
    data = read(text, target="status", transpose=True)
    assert (data.names, data.A.tolist()) == (("TP53", "MYC"), [[1.5, 4], [2, 5], [3, 6]])
    assert (data.b.tolist(), data.classes) == ([0, 1, 0], ("ill", "well"))


@pytest.fixture
def second(tmp_path):
    def write(text):
        (tmp_path / "second.csv").write_text(text)
        return tmp_path / "second.csv"

    return write


@pytest.mark.parametrize(
    ("features", "options"),
    [
        (GENES, {"transpose": True}),
        ("id,TP53,MYC\ns1,1.5,4\ns2,2,5\n007,3,6", {}),
        ("TP53,MYC,sample\n1.5,4,s1\n2,5,s2\n3,6,007", {}),
    ],
)
def test_a_target_file_is_matched_by_row_name(read, second, features, options):
    other = second("sample,age,y\n7,1,99\n007,2,30\ns1,3,10\ns2,4,20\n")
    data = read(features, target_file=other, target="y", **options)
    assert (data.A.tolist(), data.b.tolist()) == ([[1.5, 4], [2, 5], [3, 6]], [10, 20, 30])
    assert "have no features: 1" in " ".join(read.notices)


@pytest.mark.parametrize("text", ["10\n20\n30\n", "y\n10\n20\n30\n"])
def test_a_target_file_without_names_is_taken_in_order(read, second, text):
    assert read("a,b\n1,2\n3,4\n5,7", target_file=second(text)).b.tolist() == [10, 20, 30]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,y\ns1,1\ns2,2", "sample '007', column 'y': a value is missing"),
        ("id,y\ns1,1\ns2,2\ns2,3\n007,4", "more than one row is called s2"),
        ("id,y\nt1,1\nt2,2\nt3,3", "none is among the features' s1, s2, 007"),
        ("1\n2\n3\n4\n5", "it has 5 rows, and the matrix 3"),
    ],
)
def test_a_target_file_that_does_not_match(read, second, text, message):
    with pytest.raises(InputError, match=message):
        read(GENES, transpose=True, target_file=second(text))


def workbook(edit):
    book = openpyxl.Workbook()
    for row in (["site", "a", "b", "y"], ["A", 1, 2, 3], [None, 4, None, 6], ["B", 7, 8, 9]):
        book.active.append(row)
    for cells in ("A2:A3", "B3:C3"):
        book.active.merge_cells(cells)
    edit(book)
    book.save(out := io.BytesIO())
    return out.getvalue()


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_the_first_visible_sheet_is_read_and_merged_cells_fill_their_range(read, state):
    def hide_another(book):
        book.create_sheet("Old", 0).sheet_state = state
        book["Old"].append(["a", "y"]), book["Old"].append([5, 5])
        book.active = 1

    data = read(content := workbook(hide_another), target="y")
    assert (data.A.tolist(), data.b.tolist()) == ([[0, 1, 2], [0, 4, 4], [1, 7, 8]], [3, 6, 9])
    assert read(content, target="y", sheet="Old").b.tolist() == [5]


def test_a_merged_title_is_still_a_title_and_numbers_keep_their_value(read):
    book = openpyxl.Workbook()
    for row in ([], [None, "Prices"], [None, "a", "b", "y"], [None, 1.234, "2,5", 3]):
        book.active.append(row)
    book.active.merge_cells("B2:D2")
    book.save(out := io.BytesIO())
    data = read(out.getvalue(), target="-1", decimal=",")
    assert (data.names, data.A.tolist()) == (("a", "b"), [[1.234, 2.5]])


@pytest.mark.parametrize("write", [parquet.write_table, feather.write_feather])
def test_odd_columns_do_not_make_a_sound_file_damaged(read, write):
    plain = pd.DataFrame({"none": pd.array([None] * 3, "Int64"), "a": [1, 5, 2], "y": [3, 4, 6]})
    stored = pa.Table.from_pandas(plain.set_axis(list("pqr")))
    for name, kind in [("clock", pa.time64("ns")), ("far", pa.timestamp("ms"))]:
        stored = stored.add_column(1, name, pa.array([1, 2, 10**13 + 1], kind))
    write(stored.append_column("nested", pa.array([[1], [], None])), out := io.BytesIO())
    with pytest.raises(InputError, match="2 things stop the run") as caught:
        read(out.getvalue(), target="y")
    assert caught.value.settled_by == ("--drop", "nested", "--drop", "none")
    data = read(out.getvalue(), target="y", drop=["nested", "none"])
    assert (data.names, data.A[:, 0].tolist(), data.b.tolist()) == (("a",), [1, 5, 2], [3, 4, 6])


def test_a_partitioned_parquet_folder_is_one_table(tmp_path):
    frame = FRAME[["y"]].assign(site=["a/b", "c d"] * 4, year=[2020] * 4 + [2021] * 4)
    frame.to_parquet(tmp_path / "t", partition_cols=["site", "year"])
    (tmp_path / "t/_SUCCESS").touch(), (tmp_path / "t/README").write_text("notes")
    data = read_file(tmp_path / "t", ReadOptions(target="y"))
    assert data.names == ("site=c d", "year")
    expected = np.c_[frame["site"] == "c d", frame["year"], frame["y"]]
    assert sorted(np.c_[data.A, data.b].tolist()) == sorted(expected.tolist())
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match="a folder with no Parquet file"):
        read_file(tmp_path / "empty", ReadOptions())


def test_the_parts_of_a_parquet_folder_are_read_in_the_order_of_their_numbers(tmp_path):
    for k in range(12):
        pd.DataFrame({"a": [k % 5], "y": [k]}).to_parquet(tmp_path / f"part.{k}.parquet")
    assert read_file(tmp_path, ReadOptions(target="y")).b.tolist() == list(range(12))


def test_a_column_of_intervals_is_unsupported_and_not_damage(read):
    band = pa.DictionaryArray.from_arrays([0] * 8, [{"left": 0.0, "right": 9.0}])
    stored = pa.Table.from_pandas(FRAME[["size", "y"]]).append_column("band", band)
    feather.write_feather(stored, out := io.BytesIO())
    content = out.getvalue()
    with pytest.raises(InputError, match="column 'band' is of an unsupported type"):
        read(content, target="y", missing="drop")
    assert read(content, target="y", missing="drop", drop="band").names == ("size",)
