"""The rows of data, a stretch at a time: by NumPy's compiled parser where they are clean.

A stretch that it refuses is read cell by cell, which finds the faults and their lines. The columns
that held text there are then handed to it as text.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from slopebench.datasets.readers.delimited.layout import Layout, split_rows
from slopebench.datasets.readers.tables.table import Texts
from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices
from slopebench.model.memory import require_memory

# A stretch has this many cells at first, and twice as many each time up to the second number.
FIRST_CELLS, MOST_CELLS = 5000, 200_000
# With more runs of number and text columns than this, describing a row costs more than it saves.
MAX_RUNS = 500


def read_body(
    lines: list[str], layout: Layout, texts: Texts, verbatim: set[int]
) -> tuple[Floats, Indices, set[int]]:
    """The numbers, the line on which each row ends, and the unnamed columns that hold anything."""
    width, start, done = len(layout.names), layout.first_line - 1, 0
    most = len(lines) - start - lines[start:].count("\n")
    require_memory(f"a table of {most:,} × {width:,}", 8 * most * width)
    numbers, line_numbers = np.empty((most, width)), np.empty(most, np.int64)
    is_text = np.isin(np.arange(width), list(verbatim))
    exact, blank = is_text.copy(), np.array([not name for name in layout.names])
    for first, stretch in _stretches(lines, start, width):
        text_columns = np.flatnonzero(is_text)
        cells = _compiled(stretch, layout.delimiter, texts.decimal, is_text, numbers[done:])
        if cells is not None:
            ends: Any = np.arange(first + 1, first + len(stretch) + 1)
            blank &= is_text
        else:
            rows = list(_checked_rows(stretch, first, layout))
            ends, text_columns = [line for line, _ in rows], np.arange(width)
            cells = np.array([row for _, row in rows], object).reshape(-1, width)
        for k in np.flatnonzero(blank[text_columns]).tolist():
            blank[text_columns[k]] = not "".join(cells[:, k]).strip()
        values, odd = convert(cells, done, text_columns, texts, exact[text_columns])
        numbers[done : done + len(cells), text_columns] = values
        is_text[text_columns] = odd | exact[text_columns]
        line_numbers[done : done + len(cells)] = ends
        done += len(cells)
    return numbers[:done], line_numbers[:done], set(np.flatnonzero(~blank).tolist())


def _stretches(lines: list[str], start: int, width: int) -> Iterator[tuple[int, list[str]]]:
    """Each with the number of lines before it. None ends inside quotes."""
    cells = FIRST_CELLS
    while start < len(lines):
        stop = start + max(1, cells // width)
        inside = "".join(lines[start:stop]).count('"') % 2
        while inside and stop < len(lines):
            inside, stop = (inside + lines[stop].count('"')) % 2, stop + 1
        yield start, lines[start:stop]
        start, cells = stop, min(2 * cells, MOST_CELLS)


def _compiled(lines: list[str], delimiter: str, decimal: str, is_text: Any, out: Floats) -> Any:
    """Write the columns of numbers, and return the cells of the others. None if it is not clean."""
    edges = np.flatnonzero(np.r_[True, is_text[1:] != is_text[:-1], True]).tolist()
    whole, commas = "".join(lines), decimal == ","
    quoted = '"' in whole
    if (
        is_text.all()
        or len(edges) > MAX_RUNS
        or not whole.strip()
        or (commas and ("." in whole or delimiter == ","))
    ):
        return None
    if quoted and (
        delimiter == " " or f"{delimiter} " in whole or whole.startswith(" ") or "\n " in whole
    ):
        return None  # a quote after a space opens a cell for us, but not for NumPy
    runs = [(str(i), object if is_text[i] else float, (j - i,)) for i, j in pairwise(edges)]
    try:
        rows = np.loadtxt(
            [line.replace(",", ".") for line in lines] if commas else lines,
            np.dtype(runs),
            comments=None,
            delimiter=None if delimiter == " " else delimiter,
            quotechar='"',
            ndmin=1,
        )
    except (ValueError, TypeError):
        return None
    if len(rows) != len(lines):  # a blank line, or a cell of several
        return None
    cells = [np.empty((len(rows), 0), object)]
    for i, j in pairwise(edges):
        if is_text[i]:
            cells.append(rows[str(i)])
        else:
            out[: len(rows), i:j] = rows[str(i)]
    found = np.hstack(cells)
    if commas and found.size:
        found = np.reshape(
            np.array([cell.replace(".", ",") for cell in found.flat], object), found.shape
        )
    return found


def _checked_rows(lines: list[str], before: int, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """The rows of data, each with a cell for every name."""
    width = len(layout.names)
    least = next((j for j in range(width, 0, -1) if layout.names[j - 1]), width)
    for line, cells in split_rows(lines, layout.delimiter, before):
        if len(cells) < least or any(map(str.strip, cells[width:])):
            raise InputError(
                f"line {line} has {len(cells)} cells where the table has {width}, with "
                f"{layout.delimiter!r} as the delimiter: mend the line, or give --delimiter"
            )
        yield line, cells[:width] + [""] * (width - len(cells))


def convert(
    cells: Any, first: int, columns: Indices, texts: Texts, exact: Any
) -> tuple[Floats, Any]:
    """The values of a block of cells, and which of its columns had any that is no plain number.

    Those are noted in `texts`, as are all in the columns that are `exact`. It starts at `first`.
    """
    flat, values = cells.reshape(-1), np.empty(cells.size)
    odd = np.fromiter(map(texts.has, flat), bool, flat.size) | np.tile(exact, len(cells))
    values[~odd], plain = plain_numbers(flat[~odd], texts.decimal)
    odd[~odd] = ~plain
    rows, places = np.divmod(np.flatnonzero(odd), max(1, columns.size))
    values[odd] = texts.add(first + rows, columns[places], flat[odd].tolist())
    return values.reshape(cells.shape), odd.reshape(cells.shape).any(axis=0)


def plain_numbers(cells: Sequence[str], decimal: str) -> tuple[Floats, Any]:
    """The value of each cell that Python reads as we would, and which those are."""
    barred = "_" if decimal == "." else "_."  # float() would read 2020_01 as a number
    whole, plain = "".join(cells), np.ones(len(cells), bool)
    if any(mark in whole for mark in barred):
        cells = ["" if any(mark in cell for mark in barred) else cell for cell in cells]
    if decimal == ",":
        cells = [cell.replace(",", ".") for cell in cells]
    values: list[float] = []
    rest = iter(cells)
    while True:
        try:
            values.extend(map(float, rest))
            return np.array(values), plain
        except ValueError:
            plain[len(values)] = False
            values.append(0.0)
