"""CSV and its relatives: finding the delimiter, the header and the columns that hold data."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import IO

from slopebench.datasets.dataset import Dataset, Notify
from slopebench.datasets.readers.columns import choose_columns, fold, is_position, sample
from slopebench.datasets.readers.header import is_header
from slopebench.datasets.readers.numbers import decimal_mark, is_number, is_text
from slopebench.datasets.readers.options import ReadOptions
from slopebench.datasets.readers.table import Response, finish, read_cells
from slopebench.datasets.readers.text import read_lines
from slopebench.datasets.readers.totals import without_totals
from slopebench.errors import InputError

# In order of trust: a comma may be a decimal mark, and a space a part of anything.
DELIMITERS = "\t;|, "
# The layout is judged by this many rows. A title is shorter than that.
SAMPLE_ROWS = 50

Row = tuple[int, list[str]]  # the line on which it ends, and its cells


@dataclass(frozen=True)
class _Layout:
    names: list[str]  # of every cell of a row of data; empty for a column with no name
    first_line: int  # of the data
    has_header: bool


def read_delimited(file: IO[bytes], options: ReadOptions, notify: Notify) -> Dataset:
    """Read a table with a row for each sample."""
    lines, delimiter = _delimited_lines(file, options, notify)
    layout = _find_layout(lines, delimiter, options, notify)

    def rows() -> Iterator[Row]:
        return _body(lines, delimiter, layout)

    used = _data_columns(layout, rows(), notify)
    names = [layout.names[j] or f"x{k + 1}" for k, j in enumerate(used)]
    target, features = choose_columns(names, options.target, options.drop)
    wanted = [used[k] for k in (target, *features)]
    cells = ((line, (row[j] for j in wanted)) for line, row in rows())
    decimal = options.decimal or decimal_mark(cells, delimiter)
    table = ((line, [row[j] for j in used]) for line, row in rows())
    respond = partial(Response.of_cells, decimal=decimal)
    data, response, place = read_cells(table, names, (target, features), respond, decimal)
    if data.b.size:
        data, response = without_totals(data, response, *deque(rows(), maxlen=1)[0], notify)
    return finish(data, response, place, options, notify)


def read_column(file: IO[bytes], options: ReadOptions, notify: Notify, count: int) -> Response:
    """The target, from a table that should have `count` rows. One column needs no name."""
    lines, delimiter = _delimited_lines(file, options, notify)
    if options.header is None and (found := sum(1 for _ in _rows(lines, delimiter))) <= count + 1:
        options = options.model_copy(update={"header": found > count or None})
    layout = _find_layout(lines, delimiter, options, notify)
    rows = list(_body(lines, delimiter, layout))
    used = _data_columns(layout, iter(rows), notify)
    names = [layout.names[j] or f"x{k + 1}" for k, j in enumerate(used)]
    k = choose_columns(names, options.target or ("1" if len(used) == 1 else None), ())[0]
    cells = [(line, [row[used[k]]]) for line, row in rows]
    decimal = options.decimal or decimal_mark(cells, delimiter)
    return Response.of_cells(names[k], [cell for _, (cell,) in cells], decimal)


def _delimited_lines(
    file: IO[bytes], options: ReadOptions, notify: Notify
) -> tuple[list[str], str]:
    lines, delimiter = list(read_lines(file, options, notify)), options.delimiter
    if lines and (hint := re.fullmatch(r'"?sep=([^"\n])"?\n', lines[0], re.IGNORECASE)):  # Excel's
        delimiter, lines[0] = delimiter or hint[1], "\n"
    return lines, delimiter or _find_delimiter(lines)


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    """The rows that hold anything."""
    spaced = delimiter == " "
    source = (line.replace("\t", " ").strip() for line in lines) if spaced else lines
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; is a quote left open?") from error


def _usual_width(rows: list[Row]) -> int:
    """The commonest number of cells; of several, the latest, since titles come first."""
    return Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]


def _find_delimiter(lines: list[str]) -> str:
    """The most trusted of those that part the rows evenly and leave some numbers."""
    scores = {}
    for delimiter in DELIMITERS:
        try:
            rows = list(islice(_rows(lines, delimiter), SAMPLE_ROWS))
        except InputError:
            continue
        if rows and (width := _usual_width(rows)) > 1:
            even = [cells for _, cells in rows if len(cells) == width]
            scores[delimiter] = any(map(is_number, even[-1])) + (2 * len(even) >= len(rows))
    return max(scores, key=scores.__getitem__, default=",")


def _find_layout(lines: list[str], delimiter: str, options: ReadOptions, notify: Notify) -> _Layout:
    rows = list(islice(_rows(lines, delimiter), SAMPLE_ROWS))
    if not rows:
        raise InputError("it is empty")
    width = _usual_width(rows)
    start = _first_of_table(rows, width, options.target)
    if start:
        notify(f"Skipped as a title: line {sample([str(line) for line, _ in rows[:start]])}.")
    (line, cells), below = rows[start], rows[start + 1 :]

    def all_below() -> Iterator[list[str]]:
        return (row for at, row in _rows(lines, delimiter) if at > line)

    header = options.header
    if header is None:
        header = is_header(line, cells, [row for _, row in below], all_below, options)
        if not header and any(map(is_text, cells)):
            notify(f"Line {line} is read as data; give --header if it names the columns.")
    if not header:
        return _Layout([""] * width, line, False)
    names = [" ".join(cell.split()) for cell in cells]
    names[0] = names[0].removeprefix("#").strip()  # as numpy.savetxt writes a header
    if names == ["", *names[1:]] and cells[0].strip() == "#" and len(names) == width + 1:
        del names[0]
    # R's write.table gives its row names no cell in the header.
    if len(names) == width - 1 and any(len(r) == width and r[-1].strip() for _, r in below):
        names.insert(0, "")
    return _Layout(names, line + 1, True)


def _first_of_table(rows: list[Row], width: int, target: str | None) -> int:
    """How many rows stand above the table."""
    filled = [[cell for cell in cells if cell.strip()] for _, cells in rows]
    named = "" if target is None or is_position(target) else fold(target)
    naming = [
        k
        for k, row in enumerate(filled)
        if named in map(fold, row) and len(row) > 1 and len(rows[k][1]) >= width - 1
    ]
    if naming:  # the header names the target, and so may a title just above it
        k = naming[0]
        return k + 1 if k + 1 in naming and not any(map(is_number, filled[k + 1])) else k
    most = max(len(filled[k]) for k, (_, cells) in enumerate(rows) if len(cells) == width)
    for k, row in enumerate(filled):  # a title is text that fills too few of the columns
        wide = len(row) >= max(most - 1, min(2, most))
        comment = row[0].startswith("#") and is_text(row[0])
        if is_number(row[0]) or (wide and not comment):
            return k
    return 0


def _body(lines: list[str], delimiter: str, layout: _Layout) -> Iterator[Row]:
    """The rows of data, each with a cell for every name."""
    width = len(layout.names)
    least = max((j + 1 for j, name in enumerate(layout.names) if name), default=width)
    for line, cells in _rows(lines, delimiter):
        if line < layout.first_line:
            continue
        if len(cells) < least or any(map(str.strip, cells[width:])):
            raise InputError(
                f"line {line} has {len(cells)} cells where the table has {width}, with "
                f"{delimiter!r} as the delimiter: mend the line, or give --delimiter"
            )
        yield line, cells + [""] * (width - len(cells))


def _data_columns(layout: _Layout, rows: Iterator[Row], notify: Notify) -> list[int]:
    """All columns but row names, and those with neither a name nor a value."""
    names = layout.names
    empty = {j for j, name in enumerate(names) if not name}
    for _, cells in rows:
        empty = {j for j in empty if not cells[j].strip()}
        if not empty:
            break
    used = [j for j in range(len(names)) if j not in empty]
    if layout.has_header and used and names[used[0]] in ("", "Unnamed: 0"):
        notify("The first column has no name: it is taken for row names and left out.")
        return used[1:]
    return used
