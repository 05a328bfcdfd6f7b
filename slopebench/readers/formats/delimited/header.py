"""Deciding whether the first line of a table is its header.

A line that could be either a header or data raises an error, which asks the user to say.
"""

import re
from collections.abc import Callable, Iterable

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats
from slopebench.notices import notify
from slopebench.readers.formats.delimited.rows import Row
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.columns import is_among, is_position, normalised
from slopebench.readers.tables.identifiers import are_rising, is_identifier_heading
from slopebench.readers.tables.numbers import is_number, is_text, number_in

# The range of whole numbers that count as years in a header. It includes the years of forecasts.
YEAR_RANGE = (1700, 2200)
# Data seldom run in equal steps across this many columns by chance.
MIN_EVENLY_SPACED = 4
# Data seldom rise or fall throughout this many columns by chance.
MIN_MONOTONE = 7
# Fewer rows than this do not show which values are usual in a column.
MIN_ROWS_TO_COMPARE = 3
# A number is far from a column if it lies this many times the column's range outside it.
OUTLIER_RANGES = 3
# A column holds classes if each of its words occurs this often, on average.
MIN_ROWS_PER_CLASS = 5
# A line that begins with this many words is a header, and the rest of it is not examined.
SURE_HEADER_WORDS = 1000

# Usual headings of a column of text. Those of identifiers and row names count as well.
_HEADING = re.compile(
    r"((.*[ _.])?(id|name|code)|key|index|label|class|group|type|category|target|outcome|response"
    r"|sample|subject|patient|gene|country|region|state|city|firm|company|product|item|station"
    r"|site|species|series|variable|year|date|time|row)s?"
)

Rows = Callable[[], Iterable[list[str]]]  # yields every row below the first, to the end of the file


def has_header(rows: list[Row], all_below: Rows, options: ReadOptions) -> bool:
    """Whether the first of a sample of `rows` is a header.

    It is one if an option names one of its cells, or if it has words and no numbers above the
    columns of numbers. If it is only unlike the other rows, an error asks the user to say.
    """
    (line, cells), below = rows[0], [row for _, row in rows[1:]]
    if options.header is not None:
        return options.header
    if options.transpose and is_among(options.target, cells[:1]):
        return False  # the first row is the target's
    # With --transpose, the options name rows, and so say nothing about the header.
    target, drop = (None, ()) if options.transpose else (options.target, options.drop)
    named = [name for name in (target, *drop) if name and is_among(name, cells)]
    if not all(map(is_position, named)):
        return True
    verdict = _looks_like_header(cells, below, all_below, options.transpose)
    if verdict is None and not _options_need_header(target, named, len(cells)):
        raise InputError(f"line {line} could be a header or data: give --header or --no-header")
    if verdict is False and any(map(is_text, cells)):
        notify(f"Line {line} is read as data; give --header if it names the columns.")
    return verdict is not False


def _options_need_header(target: str | None, numbers: list[str], width: int) -> bool:
    """Whether the options make sense only with a header. They name these `numbers` in the row."""
    if any(abs(int(number)) > width for number in numbers):  # as in --target 2010
        return True
    # For a name that the row lacks, the later error that there is no such column is more helpful.
    return target is not None and not re.fullmatch(r"[xX-]?[0-9]+", target.strip())


def _looks_like_header(
    cells: list[str], below: list[list[str]], all_below: Rows, transpose: bool
) -> bool | None:
    """Judge a row by its content. Return None if it has numbers, yet is unlike the rows below."""
    if len(cells) > SURE_HEADER_WORDS and all(map(is_text, cells[1:SURE_HEADER_WORDS])):
        return True
    last = below[-1][-len(cells) :] if below else cells
    above_numbers = [cells[j] for j, under in enumerate(last) if not is_text(under)]
    words, numbers = sum(map(is_text, above_numbers)), sum(map(is_number, above_numbers))
    # In a table that is to be transposed, a few samples may be named by numbers.
    if not numbers or (transpose and words > numbers):
        return any(map(is_text, cells))
    rows = [row for row in below if len(row) == len(last)]
    return None if words or _is_unlike(cells, last, rows, all_below) else False


def _is_unlike(cells: list[str], last: list[str], rows: list[list[str]], all_below: Rows) -> bool:
    """Whether some cells look like headings. The `last` row shows which columns hold words."""
    numeric = [j for j, under in enumerate(last) if not is_text(under) and is_number(cells[j])]
    return _numbers_are_names(cells, rows, numeric) or any(
        _is_heading(j, cells[j], rows, all_below) for j, under in enumerate(last) if is_text(under)
    )


def _is_heading(j: int, cell: str, rows: list[list[str]], all_below: Rows) -> bool:
    """Whether `cell`, which stands above column j's words, is a heading and not one of them."""
    word, words = normalised(cell), [normalised(row[j]) for row in rows]
    if not words or word in words:
        return False
    if not is_text(cell):  # row names have an empty cell above them
        return j == 0 and not word
    if _HEADING.fullmatch(word) or is_identifier_heading(word):
        return True
    if not _has_digit(word) and len(words) > 1 and all(map(_has_digit, words)):
        return True  # as above S1, S2, or above dates
    # Above a column of a few classes, a word that occurs nowhere below is a heading.
    if not 1 < len(set(words)) <= len(words) / MIN_ROWS_PER_CLASS:
        return False
    return all(normalised(row[j]) != word for row in all_below() if j < len(row))


def _has_digit(word: str) -> bool:
    return any(map(str.isdigit, word))


def _numbers_are_names(cells: list[str], rows: list[list[str]], columns: list[int]) -> bool:
    """Whether the first row's numbers in these `columns` look like headings.

    They do if they resemble years, wavelengths or identifiers, and the `rows` below do not.
    """
    table = np.array([[number_in(row[j]) for j in columns] for row in (cells, *rows)], float)
    first, rest = table[0], table[1:]
    if np.unique(first).size < first.size or not np.isfinite(first).all():
        return False
    if first.size > 2 and (first == np.arange(first.size)).all():  # as pandas numbers its columns
        return True
    if first.size < 2 or not rows:
        return False
    whole = [cells[j].strip().isdecimal() for j in columns]
    outlying = [_stands_out(*each) for each in zip(first, whole, rest.T, strict=True)]
    if all(outlying) and len(rows) >= MIN_ROWS_TO_COMPARE:
        return True
    return _has_own_pattern(first, rest, mostly_outlying=2 * sum(outlying) > len(outlying))


def _has_own_pattern(first: Floats, rest: Floats, *, mostly_outlying: bool) -> bool:
    """Whether the first row is years, even steps or ordered, and most other rows are not."""
    patterns = [_are_years]
    suspect = _are_years(first) or mostly_outlying
    if first.size >= MIN_EVENLY_SPACED or (first.size > 2 and suspect):
        patterns.append(_are_evenly_spaced)
    if first.size >= MIN_MONOTONE:
        patterns.append(_are_ordered)
    with np.errstate(all="ignore"):
        return any(fits(first) and 2 * sum(map(fits, rest)) < len(rest) for fits in patterns)


def _stands_out(value: float, whole: bool, column: Floats) -> bool:
    """Whether a value is whole above a column of fractions, or lies far outside its range."""
    known = column[np.isfinite(column)].tolist()
    if whole and known and not any(each.is_integer() for each in known):
        return True
    if len(known) < 2:
        return False
    low, high = min(known), max(known)
    margin = OUTLIER_RANGES * (high - low or 1)
    return not low - margin <= value <= high + margin


def _are_ordered(row: Floats) -> bool:
    return are_rising(row) or are_rising(-row)


def _are_evenly_spaced(row: Floats) -> bool:
    return _are_ordered(row) and np.allclose(np.diff(row), row[1] - row[0], atol=0)


def _are_years(row: Floats) -> bool:
    return bool(((row >= YEAR_RANGE[0]) & (row <= YEAR_RANGE[1]) & (row == row.round())).all())
