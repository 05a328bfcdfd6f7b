"""Levels and classes: which are distinct, and their order. And the columns that name rows."""

import io

import numpy as np
import pandas as pd
import pytest

from slopebench import InputError
from slopebench.readers.coding import Purpose

CLASSES, NUMBERS = Purpose("classes"), Purpose("numbers")


def frame(**columns):
    rows = len(next(iter(columns.values())))
    return pd.DataFrame({"u": np.sin(np.arange(rows)), "y": np.cos(np.arange(rows))} | columns)


def csv(**columns):
    return frame(**columns).to_csv(index=False)


def stata(value_labels, **columns):
    frame(**columns).to_stata(out := io.BytesIO(), write_index=False, value_labels=value_labels)
    return out.getvalue()


@pytest.mark.parametrize(
    "levels", [("0450", "450"), ("7.1", "7.10"), ("250", "250.0"), ("1E3", "1000", "V10")]
)
def test_levels_that_are_one_number_stay_apart(read, levels):
    cells, levels = list(levels) * 6, set(levels)
    rows = frame(code=cells).set_axis([f"s{k}" for k in range(len(cells))])
    for content, options in [
        (csv(code=cells), {"categorical": "code"}),
        (csv(code=cells), {"categorical": "3"}),
        (rows.T.to_csv(), {"categorical": "code", "transpose": True}),
        (frame(code=pd.Categorical(cells)).to_parquet(), {}),
        (frame(code=cells).to_parquet(), {"categorical": "code"}),
    ]:
        data = read(content, target="y", **options)
        found = data.coding.levels["code"]
        assert set(found) == levels
        assert data.A[:, 1].tolist() == [cell == found[1] for cell in cells]
    assert "the same number, but are kept apart" in " ".join(read.notices)


def test_codes_among_words_and_classes_stay_apart_too(read):
    data = read(csv(code=["V1", "V2", "E9", "0450", "450"] * 4), target="y")
    assert data.coding.levels["code"] == ("0450", "450", "E9", "V1", "V2")
    data = read(csv(y=["7.1", "7.10", "10"] * 4), target="y", purpose=CLASSES)
    assert (data.classes, data.b[:3].tolist()) == (("7.1", "7.10", "10"), [0, 1, 2])


def test_case_that_is_a_code_is_kept_and_case_that_is_a_slip_is_not(read):
    data = read(csv(trt=["TSm", "tSM", "tsm", "control"] * 4), target="y")
    assert len(data.coding.levels["trt"]) == 4
    data = read(csv(name=["McCoy", "McCoy", "MCCOY", "Spock"] * 4), target="y")
    assert data.coding.levels["name"] == ("McCoy", "Spock")


def test_the_digits_that_a_program_adds_to_a_whole_number_are_no_part_of_a_label(read):
    data = read(csv(code=[1.0, 2.0, 10.0] * 4), target="y", categorical="code")
    assert data.coding.levels["code"] == ("1", "2", "10")
    data = read(csv(y=["0", "1", "1.0"] * 4), target="y", purpose=Purpose("two classes"))
    assert (data.classes, data.b[:3].tolist()) == (("0", "1"), [0, 1, 1])


@pytest.mark.parametrize(
    "levels",
    [("Lev", "Lev+5FU", "Obs"), ("s1", "s2", "s10"), ("a", "B", "c"), ("A", "A 2", "A 11", "AB")],
)
def test_levels_and_classes_are_in_natural_order(read, levels):
    cells = list(levels[::-1]) * 4
    assert read(csv(arm=cells), target="y").coding.levels["arm"] == levels
    assert read(csv(y=cells), target="y", purpose=CLASSES).classes == levels


def test_the_later_code_of_a_declared_factor_is_the_event(read):
    died = [0, 1, 1, 0, 0, 0]
    category = pd.Categorical.from_codes(died, ["Survived", "Died"])
    labelled = stata({"y": {0: "Survived", 1: "Died"}}, y=died)
    for content, options in [
        (labelled, {}),
        (labelled, {"positive": "1"}),
        (labelled, {"positive": "died"}),
        (frame(y=category).to_parquet(), {}),
    ]:
        data = read(content, target="y", purpose=Purpose("two classes"), **options)
        assert (data.classes, data.b.tolist()) == (("Survived", "Died"), died)


def test_a_labelled_stata_variable_is_usable_as_numbers(read):
    score, words = [1, 2, 3, 4, 5] * 3, ["poor", "fair", "average", "good", "excellent"]
    content = stata({"score": dict(enumerate(words, 1))}, score=score)
    assert read(content, target="score", purpose=NUMBERS).b.tolist() == score
    assert read(content, target="score", purpose=CLASSES).classes == tuple(words)
    assert read(content, target="y").coding.levels["score"] == tuple(words)
    assert read(content, target="y", numeric="score").A[:, 1].tolist() == score
    weighted = read(content, target="y", purpose=Purpose(sample_weight="score"))
    assert weighted.roles.sample_weight.tolist() == score


SHUFFLED = (np.arange(30) * 7 % 30) * 3 + 100


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("rownames", range(1, 31)),
        ("rownames", SHUFFLED),
        ("rownames", SHUFFLED / 10),
        ("rownames", ["a", "b"] * 15),
        ("Unnamed: 0.1", SHUFFLED),
        *((name, SHUFFLED) for name in ("id", "patient_id", "PatientID", "Subject No.", "index")),
    ],
)
def test_a_column_that_names_the_rows_is_set_aside(read, name, cells):
    text = csv(**{name: cells})
    data = read(text, target="y")
    assert (data.names, data.coding.identifier) == (("u",), name)
    assert f"Set aside: {name!r}" in read.notices[0]
    assert read(text, target="y", drop=name).names == ("u",)


@pytest.mark.parametrize("name", ["acid", "paid", "Humid", "income", "rows"])
def test_other_columns_of_distinct_whole_numbers_are_features(read, name):
    assert read(csv(**{name: SHUFFLED}), target="y").names == ("u", name)
    assert read.notices == []


def test_an_identifier_is_a_feature_when_asked(read):
    assert read(csv(index=SHUFFLED), target="y", numeric="index").names == ("u", "index")
    assert read(csv(id=SHUFFLED), target="y", purpose=Purpose(keep=("id",))).roles.keep == (1,)
    with pytest.raises(InputError, match="line 2, column 'id': --numeric needs numbers"):
        read(csv(id=["a", "b"] * 9), target="y", numeric="id")


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"subject": SHUFFLED // 20}, "'subject' is used as a number, but may be an identifier"),
        ({"nr": np.arange(30) * 7 % 30}, "'nr' has consecutive numbers"),
    ],
)
def test_a_doubtful_identifier_is_used_with_a_warning(read, columns, warning):
    assert read(csv(**columns), target="y").names == ("u", *columns)
    assert warning in read.notices[0]
