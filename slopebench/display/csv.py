"""CSV in which no text can be taken for a formula."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from slopebench.display.text import printable

# Enough for any coefficient or objective, without the noise of the last bits.
DIGITS = 12
# A spreadsheet runs text that begins like a formula. A plain negative number is safe.
_FORMULA = re.compile(r"\s*(?!-[\d.]+(e[-+]?\d+)?$)[=+\-@]")


def _field(value: Any, digits: int) -> Any:
    if isinstance(value, str):
        return ("'" if _FORMULA.match(value) else "") + printable(value)
    return f"{value:.{digits}g}" if isinstance(value, float) else value


def csv_text(
    columns: Sequence[str], rows: Iterable[Sequence[Any]], digits: Mapping[str, int] | None = None
) -> str:
    """The table as text. `digits` names the columns that need fewer significant digits."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    widths = [(digits or {}).get(column, DIGITS) for column in columns]
    for row in (columns, *rows):
        # R and pandas skip a blank line, so a missing value that is alone in its row is written NA.
        writer.writerow(["NA"] if list(row) in ([None], [""]) else map(_field, row, widths))
    return text.getvalue()
