"""What a column with words in it is: a factor, something to set aside, or numbers with a fault."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slopebench.datasets.readers.tables.columns import fold
from slopebench.datasets.readers.tables.numbers import is_number, parse_number
from slopebench.datasets.readers.tables.table import Labels, Table

# A factor has at most this many levels, which leaves room for the states of a federation. And its
# levels repeat: there are at most this many for each row.
MAX_LEVELS, LEVELS_PER_ROW = 60, 2 / 3
# Numbers among more distinct words than this, in this share of the rows, are codes, as on tickets.
STRAY_WORDS, STRAY_SHARE = 10, 0.05
# A column is of a kind if this share of up to this many of its distinct words are.
MOSTLY, LOOKED_AT = 0.9, 200

_MONTH = r"(jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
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
    distinct: bool = False  # no two rows are the same, so it can name them


class Stray(NamedTuple):
    """A column of numbers with a word in it."""

    row: int
    cell: str
    few_values: bool  # so that it may be meant as a factor
    other_decimal: bool


def _mostly(pattern: re.Pattern[str], words: Sequence[str]) -> bool:
    some = words[:LOOKED_AT]
    return sum(bool(pattern.fullmatch(word)) for word in some) >= MOSTLY * len(some)


def judge(table: Table, j: int) -> Labels | Aside | Stray:
    """A column that holds a word, or that its file declares to be a factor."""
    rows, marks = table.text_in(j)
    rows, marks = rows[worded := table.is_word[marks]], marks[worded]
    words = [table.texts.cells[k] for k in np.unique(marks).tolist()]
    values = table.dense([j])[:, 0]
    numbers = values[~np.isnan(values)]
    distinct = np.unique(numbers).size
    if j not in table.factors and _mostly(_DATE, words) and numbers.size <= rows.size:
        return Aside("dates")
    few = distinct + len(words) <= min(MAX_LEVELS, LEVELS_PER_ROW * (numbers.size + rows.size))
    if j not in table.factors:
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
        return Aside("another value in every row", distinct=True)
    return Aside(f"{count:,} distinct values")


def same_spelling(texts: Sequence[str], *, cased: bool = False) -> dict[str, str]:
    """Each label's first spelling. "No" and "no" are one class, but AA, Aa and aa are three."""
    folded = list(map(fold, texts))
    if cased or len(set(folded)) == 1:
        return {text: text for text in texts}
    firsts = dict(zip(reversed(folded), reversed(texts), strict=True))
    return {text: firsts[key] for text, key in zip(texts, folded, strict=True)}


def in_order(labels: Labels, declared: Sequence[str] | None) -> Labels:
    """The levels that occur, each in one spelling: as declared, or else sorted."""
    counts = np.bincount(labels.codes[labels.codes >= 0], minlength=len(labels.texts))
    seen = [labels.texts[k] for k in np.argsort(-counts, kind="stable") if counts[k]]
    spelling = same_spelling(seen, cased=declared is not None)
    ranks = {text.strip(): k for k, text in enumerate(declared or ())}

    def key(text: str) -> tuple[int, float, str]:
        value = parse_number(text, ".") if is_number(text) else None
        return ranks.get(text, len(ranks)), np.inf if value is None else value, fold(text) + text

    levels = {text: k for k, text in enumerate(sorted(set(spelling.values()), key=key))}
    codes = np.array([*(levels.get(spelling.get(text, ""), -1) for text in labels.texts), -1])
    return Labels(codes[labels.codes], list(levels))
