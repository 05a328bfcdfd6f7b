"""Numbers as people write them."""

import math
import re
from collections.abc import Iterable

from slopebench.errors import InputError

# Among labels only these are missing: "none" or "-" may well be a class.
_NEVER_A_LABEL = {"", "?", "NA", "N/A", "n/a", "<NA>", "NaN", "nan"}
_MISSING = {*map(str.lower, _NEVER_A_LABEL), ".", "..", "-", "–", "—", "null", "none", "\\n"}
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
# A quick test for the cells that are seldom repeated: identifiers and dates. They are words.
is_code = re.compile(r"(?!err|fehler|fout|nan)[a-z]\D*\d|\d+[-/:]\d", re.IGNORECASE).match
_WORDS = {"true": 1.0, "false": 0.0}
_SIGNS = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "’": "'"})


def _pattern(decimal: str, groups: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:(?P<group>[{groups}])\d{{3}})++|\d*+"
    fraction = rf"(?:{re.escape(decimal)}\d*+)?"
    return re.compile(rf"[-+]?(?={re.escape(decimal)}?\d)(?:{whole}){fraction}(?:[eE][-+]?\d++)?")


_NUMBER = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}


def parse_number(cell: str, decimal: str) -> float | None:
    """The value of a cell: NaN if it is marked as missing, and None if it is text."""
    cell = cell.translate(_SIGNS).strip()
    if found := _NUMBER[decimal].fullmatch(cell):
        return float(cell.replace(found["group"] or " ", "").replace(",", "."))
    word = cell.lower()
    if word.lstrip("+-") in ("inf", "infinity"):
        return math.inf
    return math.nan if word in _MISSING or _ERROR_VALUE.fullmatch(cell) else _WORDS.get(word)


def is_missing_label(cell: str) -> bool:
    """Whether a cell among labels marks a missing value."""
    cell = cell.strip()
    return cell in _NEVER_A_LABEL or bool(_ERROR_VALUE.fullmatch(cell))


def is_text(cell: str) -> bool:
    """Whether a cell is a number under neither convention, and not marked as missing."""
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
    """Return the decimal mark of the first cell that is a number with one mark only.

    "1,234" is a number with either mark. If only such cells are found, and there is no `default`,
    the table is refused.
    """
    doubt = None
    for line, cells in rows:
        for cell in cells:
            if "," in cell or "." in cell:
                point, comma = (parse_number(cell, decimal) for decimal in ".,")
                if (point is None) != (comma is None):
                    return "." if comma is None else ","
                # Only where semicolons part the cells is "1.234" likely to be a thousand.
                if point is not None and is_number(cell) and ("," in cell or delimiter == ";"):
                    doubt = doubt or (line, cell.strip())
    if doubt and not default:
        raise InputError(
            f"line {doubt[0]}: {doubt[1]!r} could hold a decimal mark or a thousands separator, "
            "and no other cell tells: give --decimal . or --decimal ,"
        )
    return default if doubt and default else "."
