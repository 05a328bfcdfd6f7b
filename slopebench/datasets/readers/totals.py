"""The row of totals that a spreadsheet may have below its table."""

import re
from dataclasses import replace

import numpy as np

from slopebench.datasets.dataset import Dataset, Notify
from slopebench.datasets.readers.columns import fold
from slopebench.datasets.readers.table import Response

# A spreadsheet saves its cells as they are shown, so a total may be off by their rounding.
TOTAL_RTOL = 1e-3
# With fewer rows above it, a row of small numbers is too often their sum by chance.
LEAST_ROWS = 3

_CAPTION = re.compile(r"(grand )?(total[es]?|totaal|sum|summe|suma|somme|gesamt|mean|average):?")


def without_totals(
    data: Dataset, response: Response, line: int, cells: list[str], notify: Notify
) -> tuple[Dataset, Response]:
    """Skip a last row that is called a total and is one. With one sign of the two, only warn."""
    above, last = data.A[:-1], data.A[-1]
    with np.errstate(all="ignore"):
        sums = np.nansum(above, axis=0)
        is_sum, is_mean = (
            np.isclose(last, each, TOTAL_RTOL, 0) for each in (sums, sums / max(len(above), 1))
        )
    first = next(filter(None, map(str.strip, cells)))
    is_class = first in (response.labels or ())[:-1]  # "average" may be a rating
    captioned = bool(_CAPTION.fullmatch(fold(first))) and not is_class
    adds_up = (is_sum | is_mean)[~np.isnan(last)]
    if captioned and len(above) > 1 and adds_up.size and adds_up.all():
        notify(f"Skipped as a row of totals: line {line}.")
        labels = response.labels and response.labels[:-1]
        response = replace(response, values=response.values[:-1], labels=labels)
        return replace(data, A=above, b=response.values), response
    if captioned or (len(above) >= LEAST_ROWS and np.count_nonzero(last) > 1 and is_sum.all()):
        notify(f"Warning: line {line} looks like a row of totals, but is read as data.")
    return data, response
