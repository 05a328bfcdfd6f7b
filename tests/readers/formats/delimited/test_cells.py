"""The compiled parser reads a table exactly as the careful one does, faults included."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slopebench import InputError
from slopebench.readers.formats.delimited import cells
from slopebench.readers.formats.delimited.reader import table_of_lines
from slopebench.readers.formats.delimited.scanner import scan
from slopebench.readers.options import ReadOptions

ODD = [
    *("", " ", "NA", "nan", "-inf", "Infinity", "1e999", "TRUE", "red", "1_0", "0x1f", "1d3"),
    *("1 000", "−2", "٣", '"4"', '"a,b"', '"a\nb"', '"a""b"', ' "5"', "6 ", "+7", "#8", "9j"),
    *(
        "1,5",
        "1.5.",
        "nan(1)",
        "1e",
        "1e+",
        "e5",
        ".",
        "+",
        '""',
        '"1"2',
        '"1""',
        "-.5",
        '5"',
        "\u00a01",
    ),
]
CELL = st.sampled_from([*ODD, *["1", "-2.5", "3e-2"] * 60])


def outcome(text, options):
    try:
        table = table_of_lines(text.splitlines(keepends=True), options)
    except InputError as error:
        return str(error)
    m, n = table.shape
    labels = [table.labels(j).cells() for j in range(n)]
    return (
        repr(table.numbers.tolist()),
        labels,
        table.word_columns,
        list(map(table.place, range(m))),
    )


@settings(max_examples=600)
@given(
    st.lists(st.lists(CELL, min_size=3, max_size=3), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), (" ", ".")]),
)
def test_both_parsers_agree(rows, marks):
    delimiter, decimal = marks
    lines = [delimiter.join(row).replace(".", decimal) for row in [["a", "b", "c"], *rows]]
    options = ReadOptions(delimiter=delimiter, decimal=decimal, header=True)
    with pytest.MonkeyPatch.context() as patch:
        careful = outcome("\n".join(lines), options)
        patch.setattr(cells, "CELLS_PER_BATCH", 3)
        patch.setattr(cells, "MIN_CELLS_TO_COMPILE", 0)
        assert outcome("\n".join(lines), options) == careful


def test_the_scanner_rounds_as_python_does():
    rng = np.random.default_rng(0)
    values = (rng.normal(size=4000) * 10.0 ** rng.integers(-200, 200, 4000)).tolist()
    texts = [form % value for value in values for form in ("%r", "%.18e", "%.6G", "%.30f")]
    with localcontext(prec=800):  # at, and next to, the point half-way between two floats
        ties = [(Decimal(v) + Decimal(math.nextafter(v, 0))) / 2 for v in values]
        texts += [f"{tie:.{digits}e}" for tie in ties for digits in (17, 19, 25, 33, 60)]
    texts += ["9007199254740993", "-0", "0e999", "1e23", "5e-324", "0." + "0" * 400 + "1e400"]
    out = np.zeros((len(texts), 1))
    places, rest = scan("\n".join(texts) + "\n", ",", ".", out)
    out[places, 0] = list(map(float, rest))
    assert out.tobytes() == np.array(list(map(float, texts))).tobytes()
    assert (places < 4 * len(values)).mean() < 0.05


def test_numbers_are_read_to_the_last_bit_and_a_late_fault_has_its_line(read, monkeypatch):
    monkeypatch.setattr(cells, "MIN_CELLS_TO_COMPILE", 0)
    monkeypatch.setattr(cells, "CELLS_PER_BATCH", 3000)
    values = np.random.default_rng(0).normal(size=(9000, 3)) * [1e-20, 1, 1e20]
    lines = ["a,b,y", *(",".join(map(repr, row)) for row in values.tolist())]
    assert np.array_equal(read("\n".join(lines), target="y").A, values[:, :2])
    lines[8000] = "1,2..5,3"
    with pytest.raises(InputError, match=r"line 8001, column 'b': '2\.\.5' is not a number"):
        read("\n".join(lines), target="y")
