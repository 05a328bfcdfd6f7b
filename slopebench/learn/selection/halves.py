"""Divide the rows into two halves at random."""

from typing import Any

import numpy as np

from slopebench.display.text import counted
from slopebench.errors import InputError
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.validation.fold import Split
from slopebench.model.arrays import Indices
from slopebench.model.families.base import Family
from slopebench.runtime.memory import how_many_fit

# Each half needs two rows, or its features cannot vary.
MIN_HALF_ROWS = 2


def random_halves(
    sample: Sample, family: Family, row_groups: Indices | None, count: int, random: Any
) -> list[Split]:
    """Return this many splits of the rows of positive weight, drawn by the generator `random`.

    Rows with the same number in `row_groups` stay together. The family's strata, which must be 0
    and 1 here, are shared evenly between the halves. A row of stratum 1 is called an event.
    """
    (rows,) = sample.row_weights.nonzero()
    labels = rows
    if row_groups is not None:  # a group is known by its first row, so its number does not matter
        _, first_rows, places = np.unique(row_groups, return_index=True, return_inverse=True)
        labels = first_rows[places[rows]]
    units = np.unique(labels, return_inverse=True)[1]
    if (few := rows.size < 2 * MIN_HALF_ROWS) or not units.any():
        found = counted(rows.size, "sample") if few else "one group of rows"
        raise InputError(f"the rows cannot be split into two halves, as there is only {found}")
    is_event = family.strata(sample.y[rows]) > 0
    with_event, without = np.bincount(units, is_event) > 0, np.bincount(units, ~is_event) > 0
    if any(np.count_nonzero((without, with_event)[k]) < 2 for k in family.needed_strata):
        where = "one row" if row_groups is None else "one group of rows"
        raise InputError(
            f"each half of the rows needs {family.needed_rows_phrase}, but one occurs in {where} "
            "at most"
        )
    how_many_fit(f"{count:,} splits of {rows.size:,} rows", count, count, 16 * rows.size)
    # A unit is a row or a group of rows. Its stratum is 1 if it has only events, −1 if it has none,
    # and else 0. The units are sorted by stratum, and dealt to the two halves in turn.
    strata, splits = with_event.astype(np.int64) - without, []
    for number in range(1, count + 1):
        shuffled = random.permutation(strata.size)
        places = shuffled[strata[shuffled].argsort(kind="stable")].argsort()
        in_first = ((places + number) % 2 == 0)[units]
        splits.append(Split(number, rows[in_first], rows[~in_first]))
    return splits
