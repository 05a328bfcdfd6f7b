"""Classifying a column that holds words.

It is a factor (a categorical column, whose distinct labels are its levels), a column to set aside,
such as names or dates, or a column of numbers with a stray word in it.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.readers.tables.labels import Labels
from slopebench.readers.tables.numbers import is_number, parse_number
from slopebench.readers.tables.table import Table

# A factor has at most this many levels, which leaves room for the states of a federation.
MAX_LEVELS = 60
# A factor's levels repeat: the number of levels is at most this fraction of the number of rows.
MAX_LEVELS_PER_ROW = 2 / 3
# A column that mixes numbers and words holds codes, such as ticket numbers, if it exceeds both of
# the next two limits. This one is on the number of distinct words. A declared factor may also
# always have this many levels.
MAX_STRAY_WORDS = 10
# This limit is on the number of cells with a word, divided by the number of cells with a number.
MAX_STRAY_RATIO = 0.05
# A column holds dates, or quantities with units, if this fraction of its distinct words do.
MIN_MATCHING_FRACTION = 0.9
# Only this many of a column's distinct words are tested, to save time.
WORDS_EXAMINED = 200

# The months in English and German, in full or abbreviated.
_MONTH = (
    r"(jan(uary?)?|feb(ruary?)?|m[aä]r(ch|z)?|apr(il)?|ma[iy]|jun[ei]?|jul[iy]?|aug(ust)?"
    r"|sep(t|tember)?|o[ck]t(ober)?|nov(ember)?|de[cz](ember)?)\.?"
)
_TIME = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?\s*(z|utc|[-+]\d\d:?\d\d)?"
_DATE = re.compile(
    rf"""(
        \d{{4}}[-/.]\d\d?[-/.]\d\d? | \d\d?[-/.]\d\d?[-/.](\d\d)?\d\d | \d{{4}}-(0\d|1[012])
      | (\d\d?[-\s]?)?{_MONTH}[-\s]?(\d\d?,?\s)?(\d\d)?\d\d
    )([t,\s]\s*{_TIME})? | \d\d?:\d\d:\d\d([.,]\d+)?""",
    re.IGNORECASE | re.VERBOSE,
)
# A number with a unit, a currency or a comparison, such as 5%, $3 or <0.1.
_QUANTITY = re.compile(r"[-+]?[<>≤≥~$€£¥]=?\s*[-+]?[\d.,]+|[-+]?[\d.,]+(\s*[%$€£¥]|\s[^\W\d]{1,4})")


class SetAside(NamedTuple):
    """The verdict on a column that is left out of the features, with the reason for the notice."""

    reason: str
    is_identifier: bool = False  # whether the column can name the rows
    option: str | None = None  # the option that makes it a feature, if that may well be wanted


class StrayWord(NamedTuple):
    """The verdict on a column of numbers with a word in it."""

    message: str
    option: str  # the option that settles the fault, if it is given the column's name


def _mostly(pattern: re.Pattern[str], words: Sequence[str]) -> bool:
    """Whether nearly all of the first words match the pattern."""
    some = words[:WORDS_EXAMINED]
    return sum(bool(pattern.fullmatch(word)) for word in some) >= MIN_MATCHING_FRACTION * len(some)


def _has_only_words(table: Table, j: int) -> bool:
    """Whether no cell of column j is a number in digits. Inf, True and False are not."""
    values, (rows, marks) = table.column(j), table.text_in(j)
    digits = np.array([any(map(str.isdigit, table.texts.cells[k])) for k in np.unique(marks)], bool)
    values[rows] = np.nan
    return not (digits.any() or np.isfinite(values).any())


def holds_dates(table: Table, j: int) -> bool:
    """Whether the file declares a column to hold dates, or its words mostly read as dates."""
    if j not in table.word_columns or j in table.factors:
        return j in table.dates
    rows, marks = table.words_in(j)
    words = [table.texts.cells[k] for k in np.unique(marks)[:WORDS_EXAMINED].tolist()]
    return _mostly(_DATE, words) and int(np.count_nonzero(~np.isnan(table.column(j)))) <= rows.size


def classify_column(table: Table, j: int) -> Labels | SetAside | StrayWord:
    """Classify a column that holds a word, or that the file declares to be a factor.

    Return its labels if it is a factor, and otherwise the reason why it is not.
    """
    rows, marks = table.words_in(j)
    words = [table.texts.cells[k] for k in np.unique(marks).tolist()]
    values, is_declared = table.column(j), j in table.factors
    numbers = values[~np.isnan(values)]
    if holds_dates(table, j):
        return SetAside("dates")
    limit = min(MAX_LEVELS, MAX_LEVELS_PER_ROW * (numbers.size + rows.size))
    few_values = np.unique(numbers).size + len(words) <= limit
    is_factor = is_declared or (few_values and _has_only_words(table, j))
    if not is_factor and _is_meant_as_numbers(numbers, words, rows.size, few_values):
        return _stray_word(table, j, int(rows.min()), marks[rows.argmin()], few_values)
    labels = table.labels(j)
    count, known = len(labels.texts), np.count_nonzero(labels.codes >= 0)
    if few_values or (is_declared and count <= max(MAX_STRAY_WORDS, MAX_LEVELS_PER_ROW * known)):
        return labels
    if count == labels.codes.size:
        return SetAside("another value in every row", is_identifier=True)
    return SetAside(f"{count:,} distinct values", option="--categorical")


def _is_meant_as_numbers(numbers: Floats, words: list[str], word_cells: int, few: bool) -> bool:
    """Whether a column's distinct `words` are faults among its numbers, and not labels or codes.

    `few` says that the column has few enough distinct values for a factor.
    """
    if all(map(is_number, words[:WORDS_EXAMINED])):  # with the other decimal mark
        return True
    if not few and _mostly(_QUANTITY, words):
        return True
    are_codes = len(words) > MAX_STRAY_WORDS and word_cells > MAX_STRAY_RATIO * numbers.size
    return not are_codes and (numbers.size >= word_cells or np.unique(numbers).size > len(words))


def _stray_word(table: Table, j: int, row: int, mark: int, few_values: bool) -> StrayWord:
    """Describe the first word among a column's numbers. With `few_values` it may be a factor."""
    name, cell, decimal = table.name(j), table.texts.cells[mark], table.texts.decimal
    fix, option = f"mend the cell, or leave the column out with --drop {name!r}", "--drop"
    if parse_number(cell, "," if decimal == "." else ".") is not None:
        fix = f"the decimal mark is taken to be {decimal!r}; mend the cell or give --decimal"
    elif few_values:
        option = "--categorical"
        fix += f", or make it a factor with {option} {name!r}"
    where = f"{table.place(row)}, column {name!r}"
    return StrayWord(f"{where}: {cell[:40]!r} is not a number; {fix}", option)
