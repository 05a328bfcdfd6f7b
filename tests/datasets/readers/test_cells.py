"""The compiled parser reads a table exactly as the careful one does, faults included."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slopebench import InputError
from slopebench.datasets.readers.delimited import cells, table_of_lines
from slopebench.datasets.readers.options import ReadOptions

ODD = [
    *("", " ", "NA", "nan", "-inf", "Infinity", "1e999", "TRUE", "red", "1_0", "0x1f", "1d3"),
    *("1 000", "−2", "٣", '"4"', '"a,b"', '"a\nb"', '"a""b"', ' "5"', "6 ", "+7", "#8", "9j"),
    *("1,5", "1.5.", "nan(1)", "1e", "-.5", '5"', "\u00a01"),
]
CELL = st.sampled_from([*ODD, *["1", "-2.5", "3e-2"] * 60])


def outcome(text, options):
    try:
        table = table_of_lines(text.splitlines(keepends=True), options, lambda _: None)
    except InputError as error:
        return str(error)
    m, n = table.shape
    labels = [table.labels(j).cells() for j in range(n)]
    return np.array_str(table.numbers), labels, table.worded, list(map(table.place, range(m)))


@settings(max_examples=300)
@given(
    st.lists(st.lists(CELL, min_size=3, max_size=3), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), (" ", ".")]),
)
def test_both_parsers_agree(rows, marks):
    delimiter, decimal = marks
    lines = [delimiter.join(row).replace(".", decimal) for row in [["a", "b", "c"], *rows]]
    options = ReadOptions(delimiter=delimiter, decimal=decimal, header=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cells, "FIRST_CELLS", 3)
        fast = outcome("\n".join(lines) + "\n", options)
        patch.setattr(cells, "FIRST_CELLS", 1000)
        patch.setattr(cells, "_compiled", lambda *_: None)
        assert fast == outcome("\n".join(lines) + "\n", options)


def test_numbers_are_read_to_the_last_bit_and_a_late_fault_has_its_line(read):
    values = np.random.default_rng(0).normal(size=(9000, 3)) * [1e-20, 1, 1e20]
    lines = ["a,b,y", *(",".join(map(repr, row)) for row in values.tolist())]
    assert np.array_equal(read("\n".join(lines), target="y").A, values[:, :2])
    lines[8000] = "1,2..5,3"
    with pytest.raises(InputError, match=r"line 8001, column 'b': '2\.\.5' is not a number"):
        read("\n".join(lines), target="y")
