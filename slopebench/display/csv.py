"""Write CSV, escaping any text that a spreadsheet would run as a formula."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from slopebench.display.text import printable

# Significant digits of a float: enough for a coefficient or objective, without rounding noise.
DEFAULT_DIGITS = 12
# Matches text that a spreadsheet would take for a formula. A plain negative number is exempt.
_FORMULA = re.compile(r"\s*(?!-[\d.]+(e[-+]?\d+)?$)[=+\-@]")


def _field(value: Any, digits: int) -> Any:
    if isinstance(value, str):
        return ("'" if _FORMULA.match(value) else "") + printable(value)
    return f"{value:.{digits}g}" if isinstance(value, float) else value


def csv_text(
    columns: Sequence[str], rows: Iterable[Sequence[Any]], digits: Mapping[str, int] | None = None
) -> str:
    """Return a table as CSV text, with `columns` as its header.

    `digits` gives the significant digits for columns that need fewer than `DEFAULT_DIGITS`.
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    precisions = [(digits or {}).get(column, DEFAULT_DIGITS) for column in columns]
    for row in (columns, *rows):
        # R and pandas skip a blank line, so a missing value that is alone in its row is written NA.
        writer.writerow(["NA"] if list(row) in ([None], [""]) else map(_field, row, precisions))
    return text.getvalue()
