"""CSV and its relatives."""

import gc
import re
import tracemalloc

import pytest

from slopebench import InputError

CLEAN = "size,größe,price\n1250.5,-3,10.25\n980,0.125,20\n7,2e3,30.5\n"
GERMAN = "size;größe;price\n1.250,5;-3;10,25\n980;0,125;20\n7;2e3;30,5\n"
SAME = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "tabs and spaces": CLEAN.replace(",", "\t").replace("\t", " ", 3),
    "a space and a tab": re.sub(",(.*),", r" \1\t", CLEAN),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "decimal commas": GERMAN,
    "excel's hint": "sep=;\n" + GERMAN,
    "quoted thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "unicode minus": CLEAN.replace("-", "−"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "title": "House prices, 2024\n\n" + CLEAN,
    "padded title": "Price;;\nsource: survey;;\n" + GERMAN,
    "comment": "# made by hand, on Monday, at noon\n" + CLEAN,
    "savetxt": "# " + CLEAN.replace(",", " "),
    "upper case": CLEAN.replace("price", " PRICE"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "write.csv": '"","size","größe","price"\n"1",1250.5,-3,10.25\n"2",980,0.125,20\n"3",7,2e3,30.5',
    "write.table": '"size" "größe" "price"\n"a" 1250.5 -3 10.25\n"b" 980 0.125 20\n"c" 7 2e3 30.5',
}


@pytest.mark.parametrize("form", SAME)
def test_a_file_as_people_save_it_reads_as_the_clean_one(read, form):
    data = read(SAME[form], target="price")
    assert data.names == ("size", "größe")
    assert data.A.tolist() == [[1250.5, -3], [980, 0.125], [7, 2000]]
    assert data.b.tolist() == [10.25, 20, 30.5]


@pytest.mark.parametrize(
    ("last", "rows", "notice"),
    [
        ("Total,9,15,6", 3, "Skipped as a row of totals: line 5."),
        ("Average,3,,", 3, "Skipped as a row of totals: line 5."),
        ("Total,9,15,6\nMean,3,5,2", 3, "Skipped as a row of totals: line 5, 6."),
        ("Total,8,1,6", 4, "Warning: line 5 looks like a row of totals, but is read as data."),
        ("Alle,9,15,6", 4, "Warning: line 5 looks like a row of totals, but is read as data."),
        ("BP,9,1,6", 4, ""),
    ],
)
def test_a_row_of_totals_is_not_fitted_in_silence(read, last, rows, notice):
    data = read("id,a,b,y\nu,1,4,1\nv,3,5,2\nw,5,6,3\n" + last, target="y", drop=["id"])
    assert (data.b.tolist(), "".join(read.notices)) == ([1, 2, 3, 6][:rows], notice)


def test_a_class_called_average_is_no_caption(read):
    data = read("y,a\naverage,1\ngood,3\naverage,2", target="y")
    assert (data.b.tolist(), read.notices) == ([0, 1, 0], [])


def test_all_that_is_skipped_is_told(read):
    read("A title\n,a,y\n1,2,3\n2,NA,4\n3,5,6\n", target="y", missing="drop")
    told = " ".join(read.notices)
    assert all(part in told for part in ("title: line 1", "row names", "line 4", "2 of 3 rows"))


@pytest.mark.parametrize(
    ("text", "options", "A", "b"),
    [
        ("1,2,3\n4,5,6", {"target": 3}, [[1, 2], [4, 5]], [3, 6]),
        ("1,2,3\n4,5,6", {"target": -3}, [[2, 3], [5, 6]], [1, 4]),
        ("0,1,2\n4,5,6", {"target": 2, "header": True}, [[4, 5]], [6]),
        ("2019,2020,y\n4,5,6", {"target": "y"}, [[4, 5]], [6]),
        ("a,y\nTRUE,1\nfalse,2", {"target": "y"}, [[1], [0]], [1, 2]),
        ("id,a,y\nAnn,1,2\nBo,3,4", {"target": "y", "drop": ["ID"]}, [[1], [3]], [2, 4]),
        ('id,a,y\n"x,\ny",1,2\nz,3,4', {"target": "y", "drop": ["id"]}, [[1], [3]], [2, 4]),
        ("a,y\n1,yes\n2,No\n3,no", {"target": "y"}, [[1], [2], [3]], [1, 0, 0]),
        ("a,y\n1,u\n2,v\n3,w", {"target": "y", "positive": "V"}, [[1], [2], [3]], [0, 1, 0]),
        ("a,y\n1,7\n2,8\n3,9", {"target": "y", "positive": "8.0"}, [[1], [2], [3]], [0, 1, 0]),
        ("a,y\n1,1\n,2\n5,3", {"target": "y", "missing": "mean"}, [[1], [3], [5]], [1, 2, 3]),
        ("a,y\n1,1\n?,2", {"target": "y", "missing": "zero"}, [[1], [0]], [1, 2]),
        ("a;y\n1,234;1", {"target": "y", "decimal": ","}, [[1.234]], [1]),
        ("a;y\n1,234;1", {"target": "y", "decimal": "."}, [[1234]], [1]),
    ],
)
def test_options_settle_what_is_read(read, text, options, A, b):
    data = read(text, **options)
    assert (data.A.tolist(), data.b.tolist()) == (A, b)


@pytest.mark.parametrize(
    ("text", "target", "message"),
    [
        ("a,y\n1,2\n\nNA,3", "y", "line 4, column 'a': a value is missing; --missing"),
        ("a,y\n1,2\n3,", "y", "line 3, column 'y': a value is missing"),
        ("a,y\n1,2\n1e999,3", "y", "line 3, column 'a': the value is infinite"),
        ("a,y\nred,2\n1,3", "y", "line 2, column 'a': 'red' is not a number.*--drop 'a'"),
        ("a,y\n2020_01,2\n1,3", "y", "'2020_01' is not a number"),
        ("a,y\n1,2\n3,4\n5,6,7", "y", "line 4 has 3 cells"),
        ("a,b,y\n1,2\n3,4,5\n6,7,8", "y", "line 2 has 2 cells"),
        ("1,2\n3,4,5\n6,7,8", 3, "line 1 has 2 cells"),
        ("a;y\n1,234;2", "y", "line 2: '1,234'.*--decimal"),
        ("a;y\n1,5;2\n1.5;2", "y", "line 3.*--decimal"),
        ("1,2.3.4,5\n6,7,8", 3, "line 1 could be a header.*--header"),
        ("0,1,2\n6,7,8", 3, "line 1 could be a header"),
        ("a,y\n1,2", None, "--target; the columns are a, y"),
        ("a,price\n1,2", "prize", "did you mean 'price'"),
        ("y,y\n1,2", "y", "columns 1 and 2 are both"),
        ("a,y\n1,2\n1,3\n1,oops", "y", "line 4, column 'y': 'oops'.*--positive"),
        ("a,y\n", "y", "no row"),
        ("y\n1\n2", "y", "no feature"),
        ("", "y", "empty"),
        (b"\x89PNG\0\0\0\rIHDR\0\0", "y", "neither text"),
    ],
)
def test_a_fault_is_named_with_its_place(read, text, target, message):
    with pytest.raises(InputError, match=message):
        read(text, target=target)


@pytest.mark.parametrize("tags", ["1;2;3", "4|5|6"])
def test_a_list_in_every_row_does_not_become_the_delimiter(read, tags):
    data = read(f"a,tags,y\n1,{tags},5\n2,{tags},7\n3,{tags},1\n", target="y", drop=["tags"])
    assert (data.A.tolist(), data.b.tolist()) == ([[1], [2], [3]], [5, 7, 1])


@pytest.mark.parametrize(("first", "target"), [("# y", "y"), ("# of rooms", "# of rooms")])
def test_the_target_may_stand_first_in_a_header_that_begins_with_a_hash(read, first, target):
    data = read(f"{first},a,b\n1,2,3\n4,5,7\n", target=target)
    assert (data.names, data.b.tolist()) == (("a", "b"), [1, 4])


def test_a_row_of_averages_leaves_out_the_empty_cells_above_it(read):
    data = read("id,a,y\nu,1,1\nv,,2\nw,5,3\nAverage,3,2", target="y", missing="mean")
    assert data.b.tolist() == [1, 2, 3]


def test_a_space_in_a_cell_does_not_make_up_for_an_empty_cell(read):
    text = "y\tscore\tdose\tconc\n" + "1\t>= 5\t25\t\n2\t< 5\t\t17\n" * 2
    data = read(text, target="y", drop=["score"], missing="zero")
    assert data.A.tolist() == [[25, 0], [0, 17]] * 2


def test_the_text_of_a_file_is_freed_without_the_garbage_collector(read):
    content = "u,y\n" + "".join(f"{i % 7}.{'5' * 1000},{i}\n" for i in range(2000))
    read(content, target="y")  # whatever is imported or cached on first use
    gc.disable()
    tracemalloc.start()
    try:
        read(content, target="y")
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()
    assert held < len(content) / 4
