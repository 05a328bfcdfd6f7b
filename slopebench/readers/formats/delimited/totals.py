"""Recognising the row of totals or averages that a spreadsheet may have below its table."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.notices import notify, warn
from slopebench.readers.formats.delimited.rows import Row
from slopebench.readers.tables.columns import normalised
from slopebench.readers.tables.table import Table

# A spreadsheet saves its cells as they are shown, so a total may be off by their rounding.
TOTAL_RTOL = 1e-3
# With fewer rows above it, a row of small numbers is too often their sum by chance.
MIN_ROWS_ABOVE = 3
# A table may end in this many such rows, as with a total and an average.
MAX_SUMMARY_ROWS = 3

_CAPTION = re.compile(r"(grand )?(total[es]?|totaal|sum|summe|suma|somme|gesamt|mean|average):?")


def without_totals(table: Table, unused: list[int], row_at: Callable[[int], Row]) -> Table:
    """Remove the last rows that have a caption such as "Total" and hold the sums or the means.

    If a last row has only the caption or only the sums, keep it and warn. `row_at(i)` returns the
    line and the cells of row i. The `unused` columns are no features, and need not add up.
    """
    m, captioned = table.shape[0], 0
    while captioned < min(m, MAX_SUMMARY_ROWS) and _has_caption(table, row_at(m - 1 - captioned)):
        captioned += 1
    first = m - max(captioned, 1)  # with no caption, the last row is examined for a warning
    above, lines = table.numbers[:first], []
    for i in range(first, m):
        is_sum, is_mean = _compare(above, table.numbers[i], unused)
        lines.append(str(row_at(i)[0]))
        if not (captioned and first >= 2 and is_sum.size and (is_sum | is_mean).all()):
            amounts = np.count_nonzero(np.nan_to_num(np.delete(table.numbers[-1], unused)))
            if captioned or (first >= MIN_ROWS_ABOVE and is_sum.all() and amounts > 1):
                warn(f"line {lines[-1]} looks like a row of totals, but is read as data.")
            return table
    notify(f"Skipped as a row of totals: line {', '.join(lines)}.")
    return replace(table, numbers=above, marks=table.marks[:first])


def _has_caption(table: Table, row: Row) -> bool:
    """Whether a row's first cell is such a caption, and occurs once: "average" may be a rating."""
    cells = ((j, cell.strip()) for j, cell in enumerate(row[1]) if cell.strip())
    j, caption = next(cells, (0, ""))
    is_caption = bool(_CAPTION.fullmatch(normalised(caption)))
    return is_caption and table.labels(j).cells().count(caption) < 2


def _compare(above: Floats, last: Floats, unused: list[int]) -> tuple[Any, Any]:
    """For each feature that `last` has a number for, say whether it is the sum, and the mean."""
    filled = ~np.isnan(last)
    filled[unused] = False
    with np.errstate(all="ignore"):
        sums = above.sum(axis=0)
        means = sums / max(len(above), 1)
        for j in np.flatnonzero(np.isnan(sums) & filled).tolist():
            sums[j] = np.nansum(above[:, j])
            means[j] = sums[j] / np.count_nonzero(~np.isnan(above[:, j]))
        is_sum, is_mean = (np.isclose(last, each, TOTAL_RTOL, 0)[filled] for each in (sums, means))
    return is_sum, is_mean
