"""Reading delimited text, such as CSV or TSV, into a `Table`."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import islice, repeat
from operator import contains
from typing import IO

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Indices
from slopebench.notices import notify
from slopebench.readers.formats.delimited.cells import checked_rows, read_body
from slopebench.readers.formats.delimited.layout import Layout, find_delimiter, find_layout
from slopebench.readers.formats.delimited.rows import Row, split_rows
from slopebench.readers.formats.delimited.totals import without_totals
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.columns import find_column
from slopebench.readers.tables.identifiers import is_blank_heading
from slopebench.readers.tables.numbers import decimal_mark
from slopebench.readers.tables.table import Table
from slopebench.readers.tables.texts import Texts
from slopebench.readers.text import all_lines

# A column of zeros and ones that are written plainly in this many first rows is taken to be written
# so throughout. That spares a large file with a 0/1 target a second pass for its labels.
BINARY_SAMPLE_ROWS = 1000


def read_delimited(file: IO[bytes], options: ReadOptions) -> Table:
    """Read a table with a row for each sample."""
    return table_of_lines(all_lines(file, options), options)


def table_of_lines(lines: list[str], options: ReadOptions) -> Table:
    """Read a table from its lines of text."""
    delimiter = options.delimiter
    # Excel names the delimiter in a first line such as "sep=;".
    if lines and (hint := re.fullmatch(r'"?sep=([^"\n])"?\n', lines[0], re.IGNORECASE)):
        delimiter, lines[0] = delimiter or hint[1], "\n"
    layout = find_layout(lines, delimiter or find_delimiter(lines, options), options)
    texts = Texts(options.decimal or _find_decimal_mark(lines, layout, options))
    numbers, line_numbers, filled = read_body(lines, layout, texts)
    shape = (len(numbers), len(layout.names))
    table = Table(
        numbers,
        layout.names,
        lambda i: f"line {line_numbers[i]}",
        texts,
        texts.marks(shape),
        empty_rows=_empty_rows(lines, line_numbers, layout),
    )

    def row_at(i: int) -> Row:
        start = int(line_numbers[i - 1]) if i else layout.first_line - 1
        return next(checked_rows(lines, layout, start))

    if shape[0]:
        table = without_totals(table, _non_feature_columns(layout, options), row_at)
    return _data_columns(table, lines, layout, filled)


def _empty_rows(lines: list[str], line_numbers: Indices, layout: Layout) -> tuple[int, ...]:
    """Return, for each skipped row of empty cells, the number of rows of data above it.

    `line_numbers` holds the line on which each row of data ends, counted from 1. In a table of
    one column, a blank line counts too, as that is how a spreadsheet saves an empty cell.
    """
    found = []
    for i in np.flatnonzero(np.diff(line_numbers) > 1).tolist():
        gap = lines[line_numbers[i] : line_numbers[i + 1]]
        count = len(list(split_rows(gap, layout.delimiter, keep_empty=True))) - 1
        found += [i + 1] * (count + gap.count("\n") * (len(layout.names) == 1))
    return tuple(found)


def _non_feature_columns(layout: Layout, options: ReadOptions) -> list[int]:
    """Return the positions of the row names, and of those target and dropped columns that exist."""
    start, found = int(layout.has_header and is_blank_heading(layout.names[0])), []
    names = [name or f"x{j + 1}" for j, name in enumerate(layout.names[start:])]
    for given in () if options.transpose else filter(None, [options.target, *options.drop]):
        with suppress(InputError):
            found.append(start + find_column(names, given, ""))
    return [*range(start), *found]


def _find_decimal_mark(lines: list[str], layout: Layout, options: ReadOptions) -> str:
    """Find the decimal mark from the cells of the columns that are not dropped."""
    skipped = _non_feature_columns(layout, options.model_copy(update={"target": None}))
    body, delimiter = lines[layout.first_line - 1 :], layout.delimiter
    # Where commas are the delimiter, a decimal comma can occur only inside quotes.
    marks = '"' if delimiter == "," else ".,"
    if not any(any(map(contains, body, repeat(mark))) for mark in marks):
        return "."
    rows = split_rows(lines, delimiter, layout.first_line - 1)
    used = ((line, (c for j, c in enumerate(cells) if j not in skipped)) for line, cells in rows)
    return decimal_mark(used, delimiter, options.defaults.decimal)


def _data_columns(table: Table, lines: list[str], layout: Layout, filled: set[int]) -> Table:
    """Name the columns, and remove the row names and the columns with no name and no value.

    `filled` holds the positions of the columns that have at least one value.
    """
    names, row_names, m = layout.names, None, table.shape[0]
    used = [j for j, name in enumerate(names) if name or j in filled]

    def cells_of(columns: list[int], count: int = m) -> list[list[str]]:
        rows = islice(checked_rows(lines, layout, layout.first_line - 1), min(count, m))
        cells = [row[j].strip() for _, row in rows for j in columns]
        return [cells[k :: len(columns)] for k in range(len(columns))]

    def spelling(wanted: list[int]) -> Sequence[list[str] | None]:
        columns = [used[j] for j in wanted]
        first_cells = {cell for cells in cells_of(columns, BINARY_SAMPLE_ROWS) for cell in cells}
        if first_cells <= {"0", "1"} and np.isin(numbers[:, wanted], (0, 1)).all():
            return [None] * len(columns)
        return cells_of(columns)

    if layout.has_header and used and is_blank_heading(names[used[0]]):
        notify("The first column has no name: it is taken for row names and left out.")
        first = used.pop(0)
        row_names = cache(lambda: cells_of([first])[0])
    kept = [names[j] or f"x{k + 1}" for k, j in enumerate(used)] if layout.has_header else None
    # `spelling` must not refer to the table. That cycle would keep the file's text in memory.
    numbers, marks = table.numbers, table.marks
    if len(used) < len(names):
        numbers = table.matrix(np.array(used, np.int64))
        marks = None if marks is None else marks[:, used]
    return replace(
        table, numbers=numbers, names=kept, marks=marks, row_names=row_names, spelling=spelling
    )
