"""Converting the rows of a delimited file to numbers, a batch of lines at a time.

A large table goes through the compiled `scanner`. A small table, and any batch that the scanner
refuses, is read by Python's `csv`, which can name a fault and its line.
"""

from collections.abc import Iterator, Sequence
from itertools import islice, repeat
from typing import Any, NamedTuple

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices
from slopebench.readers.formats.delimited.layout import Layout
from slopebench.readers.formats.delimited.rows import Row, split_rows, with_plain_spaces
from slopebench.readers.formats.delimited.scanner import scan
from slopebench.readers.tables.texts import Texts
from slopebench.runtime.blas import serial_blas
from slopebench.runtime.memory import require_memory
from slopebench.runtime.threads import ThreadPool

# A batch of lines has about this many cells.
CELLS_PER_BATCH = 100_000
# A table with fewer cells than this is read in less time than it takes to compile the scanner.
MIN_CELLS_TO_COMPILE = 500_000
# More threads than this would only wait for the part of the work that is done in Python.
MAX_THREADS = 4
# The threads are handed this many batches at a time.
BATCHES_AHEAD = 16


def read_body(lines: list[str], layout: Layout, texts: Texts) -> tuple[Floats, Indices, set[int]]:
    """Read the rows of data, and record in `texts` the cells that are not plain numbers.

    Return the matrix of numbers, the line on which each row ends, and the positions of the columns
    that hold any value.
    """
    width, start, done = len(layout.names), layout.first_line - 1, 0
    max_rows = len(lines) - start - lines[start:].count("\n")
    require_memory(f"a table of {max_rows:,} × {width:,}", 8 * max_rows * width)
    numbers, line_numbers = np.empty((max_rows, width)), np.empty(max_rows, np.int64)
    empty = np.zeros(width, np.int64)
    for (first, batch, row), scanned in _scanned(lines, layout, texts.decimal, numbers):
        # `cells` holds what is still to be converted, and `places` its flat positions in the batch.
        ends: Any
        if scanned is None:
            checked = list(checked_rows(lines, layout, first, first + len(batch)))
            ends, cells = [line for line, _ in checked], [c for _, each in checked for c in each]
            places = np.arange(len(cells))
        else:
            ends, (places, cells) = first + 1 + np.arange(len(batch)), scanned
            if row > done:  # earlier batches had fewer rows than lines, so these rows move up
                numbers[done : done + len(ends)] = numbers[row : row + len(ends)]
        if cells:
            rows, columns = np.divmod(done * width + places, width)
            numbers[rows, columns] = values = convert(cells, rows, columns, texts)
            blanks = [k for k in np.flatnonzero(np.isnan(values)).tolist() if not cells[k].strip()]
            empty += np.bincount(columns[blanks], minlength=width)
        line_numbers[done : done + len(ends)] = ends
        done += len(ends)
    return numbers[:done], line_numbers[:done], set(np.flatnonzero(empty < done).tolist())


class _Batch(NamedTuple):
    """A batch of consecutive lines that ends at the end of a row, and not inside quotes."""

    first: int  # the number of lines before the batch
    lines: list[str]
    row: int  # the number of non-blank lines of data before it, which bounds the rows there


def _batches(lines: list[str], layout: Layout) -> Iterator[_Batch]:
    start, row = layout.first_line - 1, 0
    while start < len(lines):
        stop = start + max(1, CELLS_PER_BATCH // len(layout.names))
        if any(count % 2 for count in set(map(str.count, lines[start:stop], repeat('"')))):
            # A quoted cell may span several lines, so move down to the end of a row.
            ends = (line for line, _ in split_rows(lines, layout.delimiter, start))
            stop = next((line for line in ends if line >= stop), len(lines))
        yield _Batch(start, batch_lines := lines[start:stop], row)
        start, row = stop, row + len(batch_lines) - batch_lines.count("\n")


def _scanned(
    lines: list[str], layout: Layout, decimal: str, numbers: Floats
) -> Iterator[tuple[_Batch, Any]]:
    """Yield each batch with the result of `scan`, or with None if `csv` must read the batch.

    `scan` writes the batch's plain numbers into `numbers`, from the batch's `row` on. It returns
    the flat positions and the text of the other cells.
    """
    delimiter = layout.delimiter
    batches = _batches(lines, layout)
    odd = not delimiter.isascii() or delimiter.isalnum() or delimiter in f"+-{decimal}"
    if odd or numbers.size < MIN_CELLS_TO_COMPILE:
        yield from zip(batches, repeat(None))
        return

    def scanned(batch: _Batch) -> Any:
        _, batch_lines, row = batch
        if "\n" in batch_lines:
            return None
        if delimiter == " ":
            text = "\n".join(map(with_plain_spaces, batch_lines))
        else:
            text = "".join(batch_lines)
        text = text if text.endswith("\n") else text + "\n"
        return scan(text, delimiter, decimal, numbers[row : row + len(batch_lines)])

    with ThreadPool(min(MAX_THREADS, serial_blas.threads()), "slopebench-csv") as pool:
        while group := list(islice(batches, BATCHES_AHEAD)):
            yield from zip(group, pool.map(scanned, group), strict=True)


def checked_rows(
    lines: list[str], layout: Layout, start: int, stop: int | None = None
) -> Iterator[Row]:
    """Yield the rows of data in `lines[start:stop]`, each with a cell for every column."""
    width = len(layout.names)
    min_width = next((j for j in range(width, 0, -1) if layout.names[j - 1]), width)
    rows = split_rows(lines, layout.delimiter, start, stop, keep_empty=layout.keep_empty_rows)
    for line, cells in rows:
        if len(cells) == width:
            yield line, cells
            continue
        if any(map(str.strip, cells if len(cells) < min_width else cells[width:])):
            raise InputError(
                f"line {line} has {len(cells)} cells where the table has {width}, with "
                f"{layout.delimiter!r} as the delimiter: mend the line, or give --delimiter"
            )
        yield line, cells[:width] + [""] * (width - len(cells))


def convert(cells: Any, rows: Indices, columns: Indices, texts: Texts) -> Floats:
    """Return the values of some cells, and note in `texts` those that are no plain numbers."""
    flat, values = np.array(cells, object), np.empty(len(cells))
    odd = texts.contains(cells)
    values[~odd], plain = plain_numbers(flat[~odd], texts.decimal)
    odd[~odd] = ~plain
    values[odd] = texts.add(rows[odd], columns[odd], flat[odd].tolist())
    return values


def plain_numbers(cells: Sequence[str], decimal: str) -> tuple[Floats, Any]:
    """Parse cells with `float`, and return the values and a mask of the cells that it could read.

    A cell that `float` would misread is left unread. Unread cells get the value 0.
    """
    forbidden = "_" if decimal == "." else "_."  # float() would read 2020_01 as a number
    whole, plain = "".join(cells), np.ones(len(cells), bool)
    if any(mark in whole for mark in forbidden):
        cells = ["" if any(mark in cell for mark in forbidden) else cell for cell in cells]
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
