"""CSV and its relatives: `layout` finds the delimiter and the header, `cells` reads the rest."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import repeat
from operator import contains
from typing import IO

import numpy as np

from slopebench.datasets.dataset import Notify
from slopebench.datasets.readers.delimited.cells import read_body
from slopebench.datasets.readers.delimited.layout import (
    Layout,
    find_delimiter,
    find_layout,
    split_rows,
)
from slopebench.datasets.readers.delimited.totals import without_totals
from slopebench.datasets.readers.options import ReadOptions
from slopebench.datasets.readers.tables.columns import find_column, fold
from slopebench.datasets.readers.tables.numbers import decimal_mark
from slopebench.datasets.readers.tables.table import Table
from slopebench.datasets.readers.tables.texts import Texts
from slopebench.datasets.readers.text import all_lines
from slopebench.errors import InputError


def read_delimited(file: IO[bytes], options: ReadOptions, notify: Notify) -> Table:
    """Read a table with a row for each sample."""
    return table_of_lines(all_lines(file, options, notify), options, notify)


def table_of_lines(lines: list[str], options: ReadOptions, notify: Notify) -> Table:
    """The same, from its lines."""
    delimiter = options.delimiter
    if lines and (hint := re.fullmatch(r'"?sep=([^"\n])"?\n', lines[0], re.IGNORECASE)):  # Excel's
        delimiter, lines[0] = delimiter or hint[1], "\n"
    layout = find_layout(lines, delimiter or find_delimiter(lines), options, notify)
    texts = Texts(options.decimal or _decimal(lines, layout, options))
    numbers, line_numbers, filled = read_body(lines, layout, texts, _verbatim(layout, options))
    shape = (len(numbers), len(layout.names))
    table = Table(
        numbers, layout.names, lambda i: f"line {line_numbers[i]}", texts, texts.marks(shape)
    )
    if shape[0]:
        last = line_numbers[-1]
        cells = next(split_rows(lines[last - 1 : last], layout.delimiter), (0, ["?"]))[1]
        table = without_totals(table, _unused(layout, options), last, cells, notify)
    return _data_columns(table, layout, filled, notify)


def _has_row_names(layout: Layout) -> bool:
    return layout.has_header and layout.names[0] in ("", "Unnamed: 0")


def _verbatim(layout: Layout, options: ReadOptions) -> set[int]:
    """The columns that may name rows, in which 007 is not 7."""
    wanted = set(map(fold, options.verbatim))
    named = {j for j, name in enumerate(layout.names) if fold(name) in wanted} if wanted else set()
    return named | ({0} if "" in wanted else set())


def _unused(layout: Layout, options: ReadOptions) -> list[int]:
    """The positions of the target and of the dropped columns, as far as they can be found."""
    start, found = int(_has_row_names(layout)), []
    names = [name or f"x{j + 1}" for j, name in enumerate(layout.names[start:])]
    for given in () if options.transpose else (options.target, *options.drop):
        with suppress(InputError):
            found.append(start + find_column(names, given, "") if given else -1)
    return [*range(start), *found]


def _decimal(lines: list[str], layout: Layout, options: ReadOptions) -> str:
    """From the columns that are not dropped. Only a line with a mark in a cell can tell."""
    skipped = _unused(layout, options.model_copy(update={"target": None}))
    body, delimiter = lines[layout.first_line - 1 :], layout.delimiter
    marks = '"' if delimiter == "," else ".,"
    if not any(any(map(contains, body, repeat(mark))) for mark in marks):
        return "."
    rows = split_rows(body, delimiter, layout.first_line - 1)
    used = ((line, (c for j, c in enumerate(cells) if j not in skipped)) for line, cells in rows)
    return decimal_mark(used, delimiter)


def _data_columns(table: Table, layout: Layout, filled: set[int], notify: Notify) -> Table:
    """Without the row names, and the columns that have neither a name nor a value."""
    names, row_names = layout.names, None
    used = [j for j, name in enumerate(names) if name or j in filled]
    if layout.has_header and used and names[used[0]] in ("", "Unnamed: 0"):
        notify("The first column has no name: it is taken for row names and left out.")
        row_names = table.labels(used.pop(0), verbatim=True).cells()
    kept = [names[j] or f"x{k + 1}" for k, j in enumerate(used)] if layout.has_header else None
    if len(used) == len(names):
        return replace(table, names=kept)
    marks = table.marks if table.marks is None else table.marks[:, used]
    numbers = table.matrix(None, np.array(used, np.int64))
    return replace(table, numbers=numbers, names=kept, marks=marks, row_names=row_names)
