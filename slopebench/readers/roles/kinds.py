"""What a column with words in it is: a factor, something to set aside, or numbers with a fault."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slopebench.readers.tables.labels import Labels
from slopebench.readers.tables.numbers import is_number, parse_number
from slopebench.readers.tables.table import Table

# A factor has at most this many levels, which leaves room for the states of a federation. And its
# levels repeat: there are at most this many for each row.
MAX_LEVELS, LEVELS_PER_ROW = 60, 2 / 3
# Numbers among more distinct words than this, in this share of the rows, are codes, as on tickets.
STRAY_WORDS, STRAY_SHARE = 10, 0.05
# A column is of a kind if this share of up to this many of its distinct words are.
MOSTLY, LOOKED_AT = 0.9, 200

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
_QUANTITY = re.compile(r"[-+]?[<>≤≥~$€£¥]=?\s*[-+]?[\d.,]+|[-+]?[\d.,]+(\s*[%$€£¥]|\s[^\W\d]{1,4})")


class Aside(NamedTuple):
    """A column that is not used."""

    reason: str
    is_identifier: bool = False  # it can name the rows
    option: str | None = None  # the one that makes a feature of it, if that may well be wanted


class Stray(NamedTuple):
    """A column of numbers with a word in it."""

    row: int
    cell: str
    few_values: bool  # so that it may be meant as a factor
    other_decimal: bool


def _mostly(pattern: re.Pattern[str], words: Sequence[str]) -> bool:
    some = words[:LOOKED_AT]
    return sum(bool(pattern.fullmatch(word)) for word in some) >= MOSTLY * len(some)


def _has_only_words(table: Table, j: int) -> bool:
    """Whether no cell has digits for its value, as the words Inf, True and False have none."""
    values, (rows, marks) = table.column(j), table.text_in(j)
    digits = np.array([any(map(str.isdigit, table.texts.cells[k])) for k in np.unique(marks)], bool)
    values[rows] = np.nan
    return not (digits.any() or np.isfinite(values).any())


def judge(table: Table, j: int) -> Labels | Aside | Stray:
    """A column that holds a word, or that its file declares to be a factor."""
    rows, marks = table.words_in(j)
    words = [table.texts.cells[k] for k in np.unique(marks).tolist()]
    values = table.column(j)
    numbers = values[~np.isnan(values)]
    distinct = np.unique(numbers).size
    if j not in table.factors and _mostly(_DATE, words) and numbers.size <= rows.size:
        return Aside("dates")
    few = distinct + len(words) <= min(MAX_LEVELS, LEVELS_PER_ROW * (numbers.size + rows.size))
    if j not in table.factors and not (few and _has_only_words(table, j)):
        numeric = all(map(is_number, words[:LOOKED_AT])) or (not few and _mostly(_QUANTITY, words))
        codes = len(words) > STRAY_WORDS and rows.size > STRAY_SHARE * numbers.size
        if numeric or (not codes and (numbers.size >= rows.size or distinct > len(words))):
            first, cell = rows.argmin(), table.texts.cells[marks[rows.argmin()]]
            other = parse_number(cell, "," if table.texts.decimal == "." else ".") is not None
            return Stray(int(rows[first]), cell, few, other)
    labels = table.labels(j)
    count, known = len(labels.texts), np.count_nonzero(labels.codes >= 0)
    if few or (j in table.factors and count <= max(STRAY_WORDS, LEVELS_PER_ROW * known)):
        return labels
    if count == labels.codes.size:
        return Aside("another value in every row", is_identifier=True)
    return Aside(f"{count:,} distinct values", option="--categorical")
