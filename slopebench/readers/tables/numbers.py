"""Parsing one cell: numbers with either decimal mark, and the markers of missing values."""

import math
import re
from collections.abc import Iterable

from slopebench.errors import InputError

# The markers of a missing value in any column. In a column of labels, "none" or "-" may be a class.
_MISSING_LABELS = {"", "?", "NA", "N/A", "n/a", "<NA>", "NaN", "nan"}
# The markers of a missing value in a column of numbers, in lower case.
_MISSING_NUMBERS = {".", "..", "-", "–", "—", "null", "none", "\\n"}
_MISSING_NUMBERS.update(map(str.lower, _MISSING_LABELS))
# The error values that programs write in place of a number. They count as missing.
_ERROR_VALUE = re.compile(
    r"""
      \#[¡¿]?[^\W\d_][\w/ .]*[!?]                 # a spreadsheet's, in any language: #DIV/0!
    | \#[^\W\d_]{1,9}/(0|[^\W\d_])(\ .*)?         # #N/A, #Н/Д, #N/A Invalid Security
    | \#(NA|NV|YOK|HIÁNYZIK|SAKNAS|NEDOSTUPNÝ|NENÍ_K_DISPOZICI|GETTING_DATA|ERROR)
    | \#{3,}                                      # a number too wide for its column
    | (Err|Fehler|Errore|Erro|Fout):\ ?5\d\d      # LibreOffice's
    | [-+]?(1[.,]\#(IND|QNAN|SNAN)0*|nan\(\w*\))  # a C library's
    | [-+]nan
    """,
    re.IGNORECASE | re.VERBOSE,
)
# A quick test for identifiers and dates, such as S17 or 2024-01-30. They are certainly words, and
# seldom repeat, so skipping `parse_number` for them saves much time.
is_identifier_or_date = re.compile(
    r"(?!err|fehler|fout|nan)[a-z]\D*\d|\d+[-/:]\d", re.IGNORECASE
).match
_TRUTH_VALUES = {"true": 1.0, "false": 0.0}
# Typographic minus signs, spaces and apostrophes, with their plain forms.
_SIGNS = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "’": "'"})


def _pattern(decimal: str, groups: str) -> re.Pattern[str]:
    """Return the pattern of a number with this decimal mark and these thousands separators."""
    whole = rf"[1-9]\d{{0,2}}(?:(?P<group>[{groups}])\d{{3}})++|\d*+"
    fraction = rf"(?:{re.escape(decimal)}\d*+)?"
    return re.compile(rf"[-+]?(?={re.escape(decimal)}?\d)(?:{whole}){fraction}(?:[eE][-+]?\d++)?")


_NUMBER = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}


def parse_number(cell: str, decimal: str) -> float | None:
    """Return a cell's value: NaN if it marks a missing value, and None if it is a word."""
    cell = cell.translate(_SIGNS).strip()
    if found := _NUMBER[decimal].fullmatch(cell):
        return float(cell.replace(found["group"] or " ", "").replace(",", "."))
    word = cell.lower()
    if word.lstrip("+-") in ("inf", "infinity"):
        return math.inf
    if word in _MISSING_NUMBERS or _ERROR_VALUE.fullmatch(cell):
        return math.nan
    return _TRUTH_VALUES.get(word)


def is_missing_label(cell: str) -> bool:
    """Whether a cell among labels marks a missing value."""
    cell = cell.strip()
    return cell in _MISSING_LABELS or bool(_ERROR_VALUE.fullmatch(cell))


def is_text(cell: str) -> bool:
    """Whether a cell is a word: no number with either decimal mark, and no missing value."""
    return parse_number(cell, ".") is None and parse_number(cell, ",") is None


def number_in(cell: str) -> float | None:
    """Return a cell's value with a decimal point, or else with a decimal comma, or else None."""
    values = (parse_number(cell, decimal) for decimal in ".,")
    return next((value for value in values if value is not None and not math.isnan(value)), None)


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return number_in(cell) is not None


def decimal_mark(
    rows: Iterable[tuple[int, Iterable[str]]], delimiter: str, default: str | None
) -> str:
    """Return the decimal mark of the first cell that is a number with only one of the two marks.

    `rows` yields each row's line number and cells. "1,234" is a number with either mark. If only
    such cells are found, and there is no `default`, the table is refused.
    """
    question = None
    for line, cells in rows:
        for cell in cells:
            if "," in cell or "." in cell:
                point, comma = parse_number(cell, "."), parse_number(cell, ",")
                if (point is None) != (comma is None):
                    return "." if comma is None else ","
                # Only in a file delimited by semicolons is "1.234" likely to mean 1234.
                is_doubtful = "," in cell or delimiter == ";"
                if is_doubtful and point is not None and not question and is_number(cell):
                    question = (
                        f"line {line}: {cell.strip()!r} could hold a decimal mark or a thousands "
                        "separator, and no other cell tells: give --decimal . or --decimal ,"
                    )
    if not question:
        return "."
    if not default:
        raise InputError(question)
    return default
