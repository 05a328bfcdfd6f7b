"""Whether the first line of a table is its header. What could be either is never guessed."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.columns import fold, is_among, is_position
from slopebench.readers.tables.identifiers import are_rising, is_identifier_heading
from slopebench.readers.tables.numbers import is_number, is_text, number_in

# Columns are named for past years and for those of forecasts.
YEARS = (1700, 2200)
# Data seldom run in even steps over this many columns, or in order over this many, by chance.
EVEN_RUN, ORDERED_RUN = 4, 7
# Fewer rows than this do not show what is usual in a column.
ENOUGH_ROWS = 3
# A number is far from a column if it lies this many times the column's range outside it.
FAR = 3
# A column holds classes if each of its words occurs this often, on average.
CLASS_SIZE = 5
# A line that begins with this many words is a header, and need not be read further.
WIDE = 1000

# Usual headings of a column of text. Those of identifiers and row names count as well.
_HEADING = re.compile(
    r"((.*[ _.])?(id|name|code)|key|index|label|class|group|type|category|target|outcome|response"
    r"|sample|subject|patient|gene|country|region|state|city|firm|company|product|item|station"
    r"|site|species|series|variable|year|date|time|row)s?"
)

Rows = Callable[[], Iterable[list[str]]]  # all those below the first, however many


def is_header(
    line: int, cells: list[str], below: list[list[str]], all_below: Rows, options: ReadOptions
) -> bool:
    """A header has text where the rows `below` have numbers, or is named by an option."""
    given = [name for name in (options.target, *options.drop) if name is not None]
    named = [name for name in given if is_among(name, cells)]
    if not all(map(is_position, named)):
        return True
    if len(cells) > WIDE and all(map(is_text, cells[1:WIDE])):
        return True
    last = below[-1][-len(cells) :] if below else cells
    numeric = [j for j, under in enumerate(last) if not is_text(under)]
    texts, numbers = (sum(kind(cells[j]) for j in numeric) for kind in (is_text, is_number))
    if not numbers or (options.transpose and texts > numbers):  # some samples go by a number
        return any(map(is_text, cells))
    rows = [row for row in below if len(row) == len(last)]
    worded = [j for j, under in enumerate(last) if is_text(under)]
    if not (
        texts
        or _numbers_are_names(cells, rows, [j for j in numeric if is_number(cells[j])])
        or any(_is_heading(j, cells[j], rows, all_below) for j in worded)
    ):
        return False
    if any(abs(int(name)) > len(cells) for name in named):  # as in --target 2010
        return True
    if options.target is not None and not re.fullmatch(r"[xX-]?[0-9]+", options.target.strip()):
        return True  # which leads to the better message: that there is no such column
    raise InputError(f"line {line} could be a header or data: give --header or --no-header")


def _is_heading(j: int, cell: str, rows: list[list[str]], all_below: Rows) -> bool:
    """Whether the cell above a column of text is unlike those below."""
    word, words = fold(cell), [fold(row[j]) for row in rows]
    if not words or word in words:
        return False
    if not is_text(cell):  # row names have an empty cell above them
        return j == 0 and not word
    if _HEADING.fullmatch(word) or is_identifier_heading(word):
        return True
    if not _has_digit(word) and len(words) > 1 and all(map(_has_digit, words)):
        return True  # as above S1, S2, or above dates
    if not 1 < len(set(words)) <= len(words) / CLASS_SIZE:
        return False
    return all(fold(row[j]) != word for row in all_below() if j < len(row))


def _has_digit(word: str) -> bool:
    return any(map(str.isdigit, word))


def _numbers_are_names(cells: list[str], rows: list[list[str]], columns: list[int]) -> bool:
    """Whether they look like years, wavelengths or ids, and the rows below do not."""
    table = np.array([[number_in(row[j]) for j in columns] for row in (cells, *rows)], float)
    first, rest = table[0], table[1:]
    if np.unique(first).size < first.size or not np.isfinite(first).all():
        return False
    if first.size > 2 and (first == np.arange(first.size)).all():  # as pandas numbers its columns
        return True
    if first.size < 2 or not rows:
        return False
    whole = [cells[j].strip().isdecimal() for j in columns]
    odd = [_stands_out(*each) for each in zip(first, whole, rest.T, strict=True)]
    if all(odd) and len(rows) >= ENOUGH_ROWS:
        return True
    patterns = [_are_years]
    suspect = _are_years(first) or 2 * sum(odd) > len(odd)
    if first.size >= EVEN_RUN or (first.size > 2 and suspect):
        patterns.append(_are_even)
    if first.size >= ORDERED_RUN:
        patterns.append(_are_ordered)
    with np.errstate(all="ignore"):
        return any(fits(first) and 2 * sum(map(fits, rest)) < len(rest) for fits in patterns)


def _stands_out(value: float, whole: bool, column: Floats) -> bool:
    """A whole number above fractions, or a number far from those below."""
    known = column[np.isfinite(column)].tolist()
    if whole and known and not any(each.is_integer() for each in known):
        return True
    if len(known) < 2:
        return False
    low, high = min(known), max(known)
    reach = FAR * (high - low or 1)
    return not low - reach <= value <= high + reach


def _are_ordered(row: Floats) -> bool:
    return are_rising(row) or are_rising(-row)


def _are_even(row: Floats) -> bool:
    return _are_ordered(row) and np.allclose(np.diff(row), row[1] - row[0], atol=0)


def _are_years(row: Floats) -> bool:
    return bool(((row >= YEARS[0]) & (row <= YEARS[1]) & (row == row.round())).all())
