"""Which line is the header, and whether a first line of numbers is one."""

import re

import numpy as np
import pandas as pd
import pytest

from slopebench import InputError

COUNTS = "Chad,5,8,11\nPeru,22,26,29\nFiji,1,7,3\n"
CLASSES = "".join(f"{k % 4},{k % 7},{'ab'[k % 2]}\n" for k in range(60))
HEADED = [
    "id,1990,2000,2010\n" + COUNTS,
    "id,1990,2000,2010\nChad,5,8,11\n",
    "Land,2010,1995,2003\n" + COUNTS,
    "Land,1990,2000,2010\nChad,1995,1981,2040\nPeru,2001,1999,1950\n",
    "Land,0,1,2\n" + COUNTS,
    "Land,400,500,600\n" + COUNTS,
    "Land,7157,672,1956\n" + COUNTS,
    "Country Code,3,9,4\n" + COUNTS,
    ",3,9,4\n" + COUNTS,
    "who,3,9\nS1,4,5\nS2,2,8\n",
    "Land;1990;2000\nChad;1,5;2,5\n",
    "1990,2000,2010\n5,8,11\n22,26,29\n",
    "1,2,3\n0.5,2.2,0.1\n1.4,0.3,3.9\n",
    "1,2,3,4\n2,5,1,1\n3,3,4,2\n",
    "0.5,1.0,1.5,2.0\n0.7,0.2,1.1,3.3\n",
    "1.1,1.9,3.2,4,5.5,6,8\n3,1,4,1,5,9,2\n",
    "1,2,diagnosis\n" + CLASSES,
]
HEADLESS = [
    COUNTS,
    "S1,4,5\nS2,2,8\n",
    "Kansas City,4,5\nBoston,2,8\n",
    "1,2,3\n4,5,7\n2,9,1\n",
    "1,2,3,4\n5,6,7,8\n",
    "0,0,0\n0.1,0.2,0.3\n0.2,0.5,0.4\n0.3,0.7,0.9\n",
    "1990,2000,2010\n1985,1990,1995\n1970,1990,2010\n",
    "1990,5,7\n1991,6,2\n1992,3,3\n",
    "1,2,c\n" + CLASSES + "3,4,c\n",
    "#N/A,2,3\n4,5,6\n",
]


@pytest.mark.parametrize("text", HEADED, ids=lambda text: text[:20])
def test_a_header_of_numbers_is_never_fitted(read, text):
    first = -len(re.split("[,;]", text.splitlines()[0]))  # as 1 may be a column's name
    drop = [] if text.startswith(",") else [first]
    options = {"target": -1, "drop": drop, "positive": "a" if "diagnosis" in text else None}
    with pytest.raises(InputError, match="line 1 could be a header or data: give --header"):
        read(text, **options)
    assert read(text, header=True, **options).b.size == text.count("\n") - 1


@pytest.mark.parametrize("options", [{"target": 2010, "drop": [1]}, {"target": -1, "drop": ["ID"]}])
def test_naming_a_column_settles_it(read, options):
    data = read(HEADED[0], **options)
    assert (data.names, data.b.tolist()) == (("1990", "2000"), [11, 29, 3])


def test_a_wrong_number_for_the_target_does_not_make_a_header(read):
    with pytest.raises(InputError, match="no column '5'"):
        read("1,5,3\n4,2,6\n", target=5)


@pytest.mark.parametrize("text", HEADLESS, ids=lambda text: text[:20])
def test_a_first_row_like_the_others_is_data(read, text):
    data = read(text, target=-1, drop=[1], positive="a" if CLASSES in text else None)
    assert data.b.size == text.count("\n")


def test_random_tables_with_no_header_are_read_whole(read):
    rng = np.random.default_rng(0)
    for width in [2, 3, 5, 9] * 10:
        table = rng.standard_normal((20, width)).round(2) * 10.0 ** rng.integers(0, 3, width)
        text = "\n".join(",".join(f"{value:g}" for value in row) for row in table)
        assert read(text, target=-1).b == pytest.approx(table[:, -1])


@pytest.mark.parametrize("first", ["NA,,,4", "M,,,4"])
def test_a_first_row_with_gaps_is_no_title(read, first):
    data = read(f"{first}\nF,2,3,5\nM,2,7,1\nF,3,7,2\n", target=-1, header=False, missing="mean")
    assert data.b.tolist() == [4, 5, 1, 2]


WORDS = [("F", "smoker", "no"), ("M", "none", "yes"), ("F", "smoker", "yes"), ("M", "none", "no")]


@pytest.mark.parametrize("header", [None, True])
@pytest.mark.parametrize("rows", [2, 4])
@pytest.mark.parametrize("above", ["", "A survey\n", "smoker,,\n", "# one, two, three\n"])
@pytest.mark.parametrize("index", [False, True])
def test_a_value_that_is_the_targets_name_does_not_displace_the_header(
    read, header, rows, above, index
):
    frame = pd.DataFrame(WORDS[:rows], list("abcd")[:rows], ["sex", "partner", "smoker"])
    options = {"header": header, "categorical": ["sex", "partner"]}
    data = read(above + frame.to_csv(index=index), target="smoker", **options)
    assert (data.names, data.classes) == (("sex=M", "partner=smoker"), ("no", "yes"))
    assert data.b.tolist() == [0, 1, 1, 0][:rows]


@pytest.mark.parametrize("weight", ["", ",70"])
def test_a_value_is_not_taken_for_the_heading_of_a_target_that_is_absent(read, weight):
    rows = "".join(",".join(row) + weight + "\n" for row in WORDS[1:])
    with pytest.raises(InputError, match=r"no column 'smoker' .*did you mean 'smokes'"):
        read(f"sex,partner,smokes{weight and ',kg'}\n{rows}", target="smoker")


@pytest.mark.parametrize("title", ["Survey, 2024", "Survey,of,smoker", "smoker,kg,"])
def test_a_wide_title_gives_way_to_a_header_above_numbers(read, title):
    assert read(f"{title}\nage,kg,smoker\n30,70,1\n40,80,0\n", target="smoker").b.tolist() == [1, 0]


def test_a_stray_word_does_not_make_a_header_of_the_first_row(read):
    text = "age,partner,smoker\n90+,smoker,no\n" + "30,smoker,yes\n41,never,no\n" * 3
    with pytest.raises(InputError, match=r"line 2, column 'age': '90\+' is not a number"):
        read(text, target="smoker")
