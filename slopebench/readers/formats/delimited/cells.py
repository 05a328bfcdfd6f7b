"""The rows of data, a stretch at a time: by the compiled `scanner` where they are well formed.

A small table, and a stretch that the scanner refuses, are read by Python's `csv`, which finds the
faults and their lines.
"""

from collections.abc import Iterator, Sequence
from itertools import islice, repeat
from typing import Any, NamedTuple

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices
from slopebench.model.memory import require_memory
from slopebench.model.threads import ThreadPool, serial_blas
from slopebench.readers.formats.delimited.layout import Layout
from slopebench.readers.formats.delimited.rows import Row, split_rows, unspaced
from slopebench.readers.formats.delimited.scanner import scan
from slopebench.readers.tables.texts import Texts

# A stretch has about this many cells. A table with fewer than the second number is read in less
# time than it takes to compile the scanner.
STRETCH_CELLS, COMPILED_CELLS = 100_000, 500_000
# More threads would wait for Python's share of the work. They scan this many stretches at a time.
MAX_THREADS, STRETCHES_AHEAD = 4, 16


def read_body(lines: list[str], layout: Layout, texts: Texts) -> tuple[Floats, Indices, set[int]]:
    """The numbers, the line on which each row ends, and the columns that hold anything."""
    width, start, done = len(layout.names), layout.first_line - 1, 0
    most = len(lines) - start - lines[start:].count("\n")
    require_memory(f"a table of {most:,} × {width:,}", 8 * most * width)
    numbers, line_numbers = np.empty((most, width)), np.empty(most, np.int64)
    empty = np.zeros(width, np.int64)
    for (first, stretch, row), found in _scanned(lines, layout, texts.decimal, numbers):
        ends: Any = np.arange(first + 1, first + len(stretch) + 1)
        if found is not None and row > done:  # some lines above were no rows
            numbers[done : done + len(ends)] = numbers[row : row + len(ends)]
        if found is None:
            checked = list(checked_rows(lines, layout, first, first + len(stretch)))
            ends = [line for line, _ in checked]
            found = np.arange(len(ends) * width), [cell for _, row in checked for cell in row]
        if found[1]:
            (rows, columns), cells = np.divmod(done * width + found[0], width), found[1]
            numbers[rows, columns] = values = convert(cells, rows, columns, texts)
            blanks = [k for k in np.flatnonzero(np.isnan(values)).tolist() if not cells[k].strip()]
            empty += np.bincount(columns[blanks], minlength=width)
        line_numbers[done : done + len(ends)] = ends
        done += len(ends)
    return numbers[:done], line_numbers[:done], set(np.flatnonzero(empty < done).tolist())


class _Stretch(NamedTuple):
    """Some lines, which do not end inside quotes."""

    first: int  # the number of lines before them
    lines: list[str]
    row: int  # the most rows that those can hold


def _stretches(lines: list[str], layout: Layout) -> Iterator[_Stretch]:
    start, row = layout.first_line - 1, 0
    while start < len(lines):
        stop = start + max(1, STRETCH_CELLS // len(layout.names))
        if any(count % 2 for count in set(map(str.count, lines[start:stop], repeat('"')))):
            stop = _end_of_row(lines, start, stop, layout.delimiter)
        yield _Stretch(start, own := lines[start:stop], row)
        start, row = stop, row + len(own) - own.count("\n")


def _end_of_row(lines: list[str], start: int, stop: int, delimiter: str) -> int:
    """Move `stop` down to the end of a row, as a quoted cell may span several lines."""
    ends = (line for line, _ in split_rows(lines, delimiter, start))
    return next((line for line in ends if line >= stop), len(lines))


def _scanned(
    lines: list[str], layout: Layout, decimal: str, numbers: Floats
) -> Iterator[tuple[_Stretch, Any]]:
    """Each stretch with what `scan` makes of it. Its numbers are then in place, from its `row`."""
    delimiter, wanted = layout.delimiter, np.zeros(len(layout.names), np.int64)
    stretches = _stretches(lines, layout)
    odd = not delimiter.isascii() or delimiter.isalnum() or delimiter in f"+-{decimal}"
    if odd or numbers.size < COMPILED_CELLS:
        yield from zip(stretches, repeat(None))
        return

    def scanned(stretch: _Stretch) -> Any:
        _, own, row = stretch
        if "\n" in own:
            return None
        text = "\n".join(map(unspaced, own)) if delimiter == " " else "".join(own)
        text = text if text.endswith("\n") else text + "\n"
        return scan(text, delimiter, decimal, wanted, numbers[row : row + len(own)])

    with ThreadPool(min(MAX_THREADS, serial_blas.threads()), "slopebench-csv") as pool:
        while some := list(islice(stretches, STRETCHES_AHEAD)):
            yield from zip(some, pool.map(scanned, some), strict=True)


def checked_rows(
    lines: list[str], layout: Layout, start: int, stop: int | None = None
) -> Iterator[Row]:
    """Yield the rows of data in `lines[start:stop]`, each with a cell for every column."""
    width = len(layout.names)
    least = next((j for j in range(width, 0, -1) if layout.names[j - 1]), width)
    rows = split_rows(lines, layout.delimiter, start, stop, keep_empty=layout.keep_empty_rows)
    for line, cells in rows:
        if len(cells) == width:
            yield line, cells
            continue
        if any(map(str.strip, cells if len(cells) < least else cells[width:])):
            raise InputError(
                f"line {line} has {len(cells)} cells where the table has {width}, with "
                f"{layout.delimiter!r} as the delimiter: mend the line, or give --delimiter"
            )
        yield line, cells[:width] + [""] * (width - len(cells))


def convert(cells: Any, rows: Indices, columns: Indices, texts: Texts) -> Floats:
    """Return the values of some cells, and note in `texts` those that are no plain numbers."""
    flat, values = np.array(cells, object), np.empty(len(cells))
    odd = texts.met(cells)
    values[~odd], plain = plain_numbers(flat[~odd], texts.decimal)
    odd[~odd] = ~plain
    values[odd] = texts.add(rows[odd], columns[odd], flat[odd].tolist())
    return values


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
