"""Tables of a model's terms. A term is a dictionary, with the keys that it has in the JSON."""

from typing import Any

from tabulate import tabulate

from slopebench.display.csv import csv_text
from slopebench.display.text import listed, printable
from slopebench.readers.plink.variants import Variant

Term = dict[str, Any]
INTERCEPT = "(intercept)"
# The text names up to this many of a group's other members. JSON and CSV name them all.
MAX_NAMED_MEMBERS = 3
# The order of a table's columns. It has those that some term has.
_COLUMNS = (
    "cluster",
    "feature",
    *Variant._fields,
    "class",
    "coefficient",
    "inclusion_rate",
    "group",
)
_NUMERIC = ("cluster", "coefficient", "inclusion_rate")


def _keys(terms: list[Term]) -> list[str]:
    return [key for key in _COLUMNS if any(key in term for term in terms)]


def _cell(key: str, value: Any) -> str:
    if key == "group" and value:
        return printable(listed(value[1:], MAX_NAMED_MEMBERS))
    if isinstance(value, float):
        return f"{value:.4f}" if key == "inclusion_rate" else f"{value:.6g}"
    return "" if value is None else printable(str(value))


def terms_table(terms: list[Term]) -> str:
    """Return the terms as a table for the terminal, followed by a blank line."""
    keys = _keys(terms)
    rows = [[_cell(key, term.get(key)) for key in keys] for term in terms]
    heads = [key.replace("group", "also in its group").replace("_", " ") for key in keys]
    align = ["right" if key in _NUMERIC else "left" for key in keys]
    table = tabulate(rows, [*map(str.capitalize, heads)], disable_numparse=True, colalign=align)
    return table + "\n"


def terms_csv(terms: list[Term], first: list[str]) -> str:
    """Return the terms as CSV, whose columns begin with these keys."""
    keys = [*dict.fromkeys([*first, *_keys(terms)])]
    return csv_text(keys, [[term.get(key) for key in keys] for term in terms])
