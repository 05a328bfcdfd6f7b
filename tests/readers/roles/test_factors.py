"""Columns of text: factors, what is set aside, and numbers with a fault."""

import io

import numpy as np
import pandas as pd
import pytest

from slopebench import InputError
from slopebench.readers.coding import Purpose


def table(**columns):
    rows = len(next(iter(columns.values())))
    return pd.DataFrame({**columns, "y": np.arange(rows) % 5 + 0.5}).to_csv(index=False)


X = [0.5, -1.25, 3.5] * 10


def test_a_text_column_is_coded_as_pandas_codes_it(read):
    text = table(u=X, site=list("CABBA") * 6, v=X[::-1], sex=["m", "f"] * 15)
    data, frame = read(text, target="y"), pd.read_csv(io.StringIO(text))
    expected = pd.get_dummies(frame, prefix_sep="=", drop_first=True, dtype=float)
    assert data.names == ("u", "site=B", "site=C", "v", "sex=m")
    assert data.A.tolist() == expected[list(data.names)].to_numpy().tolist()
    assert "site (A, B, C); sex (f, m)" in read.notices[0]


def test_numeric_codes_are_a_factor_only_when_asked(read):
    text = table(code=[10, 2, 1] * 10)
    assert read(text, target="y").names == ("code",)
    data = read(text, target="y", categorical="code")
    assert (data.names, data.A[:3].tolist()) == (("code=2", "code=10"), [[0, 1], [1, 0], [0, 0]])


def test_levels_that_differ_in_case_or_spacing_are_one(read):
    data = read(table(a=["yes", "No", "no", " no"] * 3), target="y")
    assert (data.names, data.A[:4, 0].tolist()) == (("a=yes",), [1, 0, 0, 0])
    assert read(table(a=["AA", "Aa", "aa"] * 3), target="y").A.shape == (9, 2)


@pytest.mark.parametrize(
    "cells",
    [
        [*range(29), "oops"],
        [0, 1] * 14 + [1, "maybe"],
        ["unknown"] * 20 + [k / 7 for k in range(10)],
        [f"{k}%" for k in range(30)],
        [f"${k}.50" for k in range(30)],
        [*(k / 7 for k in range(27)), "<0.1", "<0.1", "<0.5"],
    ],
)
def test_numbers_with_a_stray_word_are_an_error(read, cells):
    with pytest.raises(InputError, match=r"line \d+, column 'a': .* is not a number"):
        read(table(a=cells, u=X), target="y")


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ([f"P{k}" for k in range(30)], "another value in every row"),
        ([f"a remark, no. {k % 25}" for k in range(30)], "25 distinct values"),
        ([k * 977 if k % 2 else f"PC {k}" for k in range(30)], "another value in every row"),
        (["2019-03-23 20:21:09", "2019-03-04 16:11:55"] * 15, "dates"),
        (["23.03.2019", "4.3.2019"] * 15, "dates"),
        (["3/23/19 8:21 PM", "Mar 4, 2019"] * 15, "dates"),
    ],
)
def test_identifiers_free_text_and_dates_are_set_aside(read, cells, reason):
    assert read(table(a=cells, u=X), target="y").names == ("u",)
    assert f"Set aside: 'a' ({reason})" in read.notices[0]


def test_a_column_that_counts_up_is_used_with_a_warning(read):
    data = read(table(no=range(101, 131), u=sorted(X)), target="y")
    assert (data.names, data.coding.identifier) == (("no", "u"), "no")
    assert [notice[:23] for notice in read.notices] == ["Warning: 'no' counts up"]


def test_a_missing_level_is_dropped_or_filled_with_the_shares(read):
    text = table(a=["p", "q", "q", "r", None] * 2, u=X[:10])
    assert read(text, target="y", missing="drop").A.shape == (8, 3)
    assert read(text, target="y", missing="mean").A[4, :2].tolist() == [0.5, 0.25]


def test_a_level_of_dropped_rows_only_has_no_feature(read):
    text = table(a=["p", "q"] * 4 + ["r"], u=[*X[:8], None])
    assert read(text, target="y", missing="drop").names == ("a=q", "u")


def test_all_faults_are_reported_at_once_with_what_settles_them(read):
    text = table(
        a=[*X[:29], None], b=[1.5, *[None] * 29], c=[*range(29), "oops"], d=[np.inf, *X[1:]], u=X
    )
    with pytest.raises(InputError, match="4 things stop the run") as caught:
        read(text, target="y")
    assert all(f"column '{name}'" in str(caught.value) for name in "abcd")
    assert " ".join(caught.value.settled_by) == "--drop c --drop d --drop b --missing drop"


def test_columns_with_a_role_are_no_features(read):
    text = table(w=[1, 2, 3] * 10, o=X, g=["007", "7"] * 15, site=list("abc") * 10, u=X)
    data = read(text, purpose=Purpose("numbers", ("site",), "w", "o", "g"), target="y")
    assert (data.names, data.roles.keep) == (("site=b", "site=c", "u"), (0, 1))
    assert (data.roles.sample_weight[:3].tolist(), data.roles.offset.tolist()) == ([1, 2, 3], X)
    assert np.unique(data.roles.groups).size == 2


@pytest.mark.parametrize(
    ("purpose", "message"),
    [
        (Purpose(sample_weight="u"), "line 3, column 'u': a weight is negative"),
        (Purpose(offset="site"), "line 2, column 'site': --offset needs numbers"),
        (Purpose(keep=("y",)), "named by both --target and --keep"),
        (Purpose(keep=("id",)), "--keep names 'id', which has another value in every row"),
        (Purpose(groups="sit"), "no column 'sit' for --groups \\(did you mean 'site'"),
    ],
)
def test_a_role_that_a_column_cannot_have(read, purpose, message):
    text = table(id=[f"P{k}" for k in range(30)], site=list("abc") * 10, u=X)
    with pytest.raises(InputError, match=message):
        read(text, purpose=purpose, target="y")


def test_a_word_that_begins_like_a_month_is_no_date(read):
    columns = {"site": ["Market 10", "Market 11"] * 15, "month": ["March 10", "Sept 11"] * 15}
    assert read(table(x=X, **columns), target="y").names == ("x", "site=Market 11")


def test_words_that_are_also_numbers_are_labels_among_other_words(read):
    text = table(group=["Ctl", "Inf"] * 15, smoker=["True", "False", "Unknown"] * 10)
    assert read(text, target="y").names == ("group=Inf", "smoker=True", "smoker=Unknown")
    data = read(text, target="group")
    assert (data.classes, data.b.tolist()) == (("Ctl", "Inf"), [0, 1] * 15)
