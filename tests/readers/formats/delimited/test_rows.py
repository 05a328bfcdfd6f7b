"""Which lines of a text table are rows: quotes that span lines, and rows of units."""

import io

import pandas as pd
import pytest

from slopebench import InputError
from slopebench.readers.formats.delimited import cells


def table(notes, delimiter=",", column=2):
    rows = [["a", "y"], *([f"{k % 7}.5", str(k % 11)] for k in range(200))]
    for k, row in enumerate(rows):
        row.insert(column, notes.get(k, "fine") if k else "note")
    return "".join(delimiter.join(row) + "\n" for row in rows)


@pytest.fixture(params=["csv", "compiled"])
def parser(request, monkeypatch):
    if request.param == "compiled":
        monkeypatch.setattr(cells, "MIN_CELLS_TO_COMPILE", 0)
        monkeypatch.setattr(cells, "CELLS_PER_BATCH", 30)


@pytest.mark.parametrize("delimiter", ",\t; ")
@pytest.mark.parametrize("column", [0, 1, 2])
@pytest.mark.parametrize(
    ("notes", "message"),
    [
        ({50: '"ok'}, "line 51: a quote opens and is never closed"),
        ({3: '"ok'}, "line 4: a quote opens and is never closed"),
        ({200: '"ok'}, "line 201: a quote opens and is never closed"),
        ({50: '"ok', 90: 'ok"'}, "line 51: .* up to 91, which look like rows"),
        ({50: '"ok', 51: '5"'}, "line 51: .* up to 52, which look like rows"),
        ({50: '"', 60: '"'}, "line 51: .* up to 61, which look like rows"),
        ({50: '"ok', 70: '"good"'}, "line 51: .* runs into a cell of line 71"),
    ],
)
def test_a_stray_quote_is_refused_at_its_line(read, parser, delimiter, column, notes, message):
    with pytest.raises(InputError, match=message):
        read(table(notes, delimiter, column), target="y")


@pytest.mark.parametrize("column", [0, 1, 2])
def test_cells_of_several_lines_are_read_as_pandas_reads_them(read, parser, column):
    notes = {4: '5" disk', 10: '"Dear Sir,\nwell, yes, no\n\n1, 2\nthe ""end"""', 200: '"a\nb"'}
    text = table(notes, column=column)
    data, frame = read(text, target="y", drop="note"), pd.read_csv(io.StringIO(text))
    assert (data.A[:, 0].tolist(), data.b.tolist()) == (frame["a"].tolist(), frame["y"].tolist())


def test_a_quote_left_open_in_a_long_file_is_placed_where_it_opens(read):
    with pytest.raises(InputError, match=r"line 3: .*quote"):
        read('y,note\n1,a\n2,"b\n' + "3,some words\n" * 20_000, target="y")


@pytest.mark.parametrize(
    "units", [",kg,,mg/dL", "-,(kg),[-],%", "text,kg,m/s,EUR\n,Avg,Max,Sum", ",,,°C"]
)
def test_rows_of_units_are_skipped_with_a_notice(read, units):
    data = read(f"site,mass,speed,y\n{units}\nA,1,2,3\nB,4,5,6\nA,7,8,9\n", target="y")
    assert (data.A.tolist(), data.b.tolist()) == ([[0, 1, 2], [1, 4, 5], [0, 7, 8]], [3, 6, 9])
    assert read.notices[0].startswith("Skipped as units or descriptions: line 2")


@pytest.mark.parametrize("first", ["A,n.d.,n.d.,yes", "C,n.d.,2,maybe"])
def test_a_first_row_of_data_with_words_for_numbers_is_not_skipped(read, first):
    with pytest.raises(InputError, match=r"line 2, column 'mass': 'n\.d\.' is not a number"):
        read(f"site,mass,speed,y\n{first}\nA,1,2,no\nB,4,5,yes\nA,7,8,no\n", target="y")


def test_a_second_header_row_tells_equal_headings_apart(read):
    data = read("pressure,pressure,y\nhigh,low,kg\n120,80,70\n130,85,75\n", target="y")
    assert data.names == ("pressure high", "pressure low")
