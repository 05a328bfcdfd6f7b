"""Recognising the row of totals or averages that a spreadsheet may have below its table."""

import re
from dataclasses import replace

import numpy as np

from slopebench.readers.dataset import Notify
from slopebench.readers.tables.columns import fold
from slopebench.readers.tables.table import Table

# A spreadsheet saves its cells as they are shown, so a total may be off by their rounding.
TOTAL_RTOL = 1e-3
# With fewer rows above it, a row of small numbers is too often their sum by chance.
MIN_ROWS_ABOVE = 3

_CAPTION = re.compile(r"(grand )?(total[es]?|totaal|sum|summe|suma|somme|gesamt|mean|average):?")


def without_totals(
    table: Table, unused: list[int], line: int, cells: list[str], notify: Notify
) -> Table:
    """Remove the last row if it has a caption such as "Total" and holds the sums or the means.

    If only the caption or only the sums are there, keep the row and warn. `line` and `cells` are
    that row's. The columns listed in `unused` are no features, and need not add up.
    """
    above, last = table.numbers[:-1], table.numbers[-1]
    first, caption = next(
        ((j, each.strip()) for j, each in enumerate(cells) if each.strip()), (0, "")
    )
    captioned = bool(_CAPTION.fullmatch(fold(caption)))
    if captioned and first < last.size:  # "average" may be a rating
        captioned = table.labels(first).cells().count(caption) < 2
    filled = ~np.isnan(last)
    filled[[j for j in unused if j >= 0]] = False
    with np.errstate(all="ignore"):
        sums = above.sum(axis=0)
        means = sums / max(len(above), 1)
        for j in np.flatnonzero(np.isnan(sums) & filled).tolist():
            sums[j] = np.nansum(above[:, j])
            means[j] = sums[j] / np.count_nonzero(~np.isnan(above[:, j]))
        is_sum, is_mean = (np.isclose(last, each, TOTAL_RTOL, 0)[filled] for each in (sums, means))
    if captioned and len(above) > 1 and is_sum.size and (is_sum | is_mean).all():
        notify(f"Skipped as a row of totals: line {line}.")
        return replace(table, numbers=above, marks=table.marks[:-1])
    if captioned or (
        len(above) >= MIN_ROWS_ABOVE and np.count_nonzero(last[filled]) > 1 and is_sum.all()
    ):
        notify(f"Warning: line {line} looks like a row of totals, but is read as data.")
    return table
