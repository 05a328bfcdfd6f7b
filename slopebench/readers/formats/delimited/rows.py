"""Splitting lines into rows of cells, and refusing a stray quote that would swallow rows."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain

from slopebench.errors import InputError
from slopebench.readers.tables.numbers import is_number, is_text

Row = tuple[int, list[str]]  # the number of the line on which a row ends, and its cells


def with_plain_spaces(line: str) -> str:
    """Prepare a line that is delimited by white space: make tabs spaces, and strip its ends."""
    return line.replace("\t", " ").strip()


def split_rows(
    lines: Sequence[str],
    delimiter: str,
    start: int = 0,
    stop: int | None = None,
    *,
    keep_empty: bool = False,
) -> Iterator[Row]:
    """Yield the rows of `lines[start:stop]` that hold anything.

    With `keep_empty`, a row of empty cells such as ",," is yielded too. A blank line never is.
    """
    first, stop = start, len(lines) if stop is None else min(stop, len(lines))
    source: Iterator[str] = map(lines.__getitem__, range(start, stop))
    # One more line is appended. A quote that is never closed takes it in, which reveals the fault.
    source = chain(map(with_plain_spaces, source) if delimiter == " " else source, ["\n"])
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            end = first + reader.line_num
            if end > start + 1 and (
                fault := _quote_fault(lines[start:end], cells, delimiter, end, stop)
            ):
                raise InputError(
                    f"line {start + 1}: a quote opens {fault}. Close it or remove it. A quote that "
                    'belongs to the text is written twice, in a quoted cell, as in "5"" disk"'
                )
            if any(map(str.strip, cells)) or (keep_empty and _has_cells(cells, lines[start:end])):
                yield end, cells
            start = end
    except csv.Error as error:
        raise InputError(f"line {start + 1}: {error}; is a quote left open?") from error


def _has_cells(cells: list[str], lines: Sequence[str]) -> bool:
    """Whether a row is more than a blank line: it has several cells, or one in quotes."""
    return len(cells) > 1 or (len(cells) == 1 and '"' in lines[0])


def _quote_fault(
    lines: Sequence[str], cells: list[str], delimiter: str, end: int, last: int
) -> str | None:
    """Describe the misplaced quote in a row that spans several lines, or return None if it is fine.

    The row ends on line `end`, and `last` is the last line that was to be read.
    """
    if end > last:
        return "and is never closed"
    if _is_closed_inside_a_cell(lines, delimiter):
        return f"and runs into a cell of line {end}"
    if _look_like_rows(lines, cells, delimiter):
        return f"and takes in the lines up to {end}, which look like rows"
    return None


def _is_closed_inside_a_cell(lines: Sequence[str], delimiter: str) -> bool:
    """Whether text follows a closing quote, as when the next quoted cell's quote closes it."""
    tidy = (re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', line) for line in lines)
    source = map(with_plain_spaces, lines) if delimiter == " " else tidy
    try:
        next(csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    return False


def _look_like_rows(lines: Sequence[str], cells: list[str], delimiter: str) -> bool:
    """Whether the lines of this one row would be several rows but for the quotes.

    A line looks like a row if it is as wide as the whole row, and has numbers where that has. In a
    row with no number only the width can tell, so then every line must have it.
    """
    numeric = [j for j, cell in enumerate(cells) if "\n" not in cell and is_number(cell)]

    def is_like(parts: list[str]) -> bool:
        if len(parts) != len(cells) or any(is_text(parts[j]) for j in numeric):
            return False
        return not numeric or any(is_number(parts[j]) for j in numeric)

    def readings(line: str) -> Iterator[list[str]]:
        line = with_plain_spaces(line) if delimiter == " " else line
        for text in (line, line.replace('"', "")):
            yield next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))

    alike = [any(map(is_like, readings(line))) for line in lines if line.strip()]
    return sum(alike) >= (2 if numeric else max(2, len(alike)))
