"""Turning a table's columns into features, and telling the user what became of them.

A column of numbers is used as it is. A factor, which is a categorical column, becomes a 0/1
feature, called a dummy, for each level but the first. Other columns are set aside.
"""

from typing import NamedTuple

import numpy as np

from slopebench.model.arrays import Indices
from slopebench.notices import notify, warn
from slopebench.readers.roles.kinds import SetAside, StrayWord, classify_column
from slopebench.readers.roles.named import NamedColumns
from slopebench.readers.tables import identifiers
from slopebench.readers.tables.columns import MAX_LISTED, abbreviated
from slopebench.readers.tables.faults import FaultList
from slopebench.readers.tables.labels import Labels, as_levels, equal_numbers
from slopebench.readers.tables.table import Table

# Each kind of warning is given for at most this many columns.
MAX_WARNINGS = 5


class ColumnKinds(NamedTuple):
    """The columns that are not numeric features, by position."""

    factors: dict[int, Labels]
    aside: dict[int, SetAside]
    not_numeric: set[int]  # both of these, the faulty columns, and those with another use
    identifier_headed: list[int]  # the columns of any kind that are headed like an identifier


def classify_columns(
    table: Table, taken: set[int], named: NamedColumns, faults: FaultList
) -> ColumnKinds:
    """Classify the columns that are not plain numbers, except those `taken` for another use."""
    categorical, numeric = named.categorical, named.as_numbers
    headed = identifiers.identifier_columns(table)
    aside = _identifiers_among(table, set(headed) - taken - categorical - numeric)
    factors = {}
    special = table.word_columns | table.dates | table.unreadable | categorical
    special = (special | (table.factors.keys() - numeric)) - taken - aside.keys()
    table.prefetch_labels(special)
    for j in sorted(special):
        name = table.name(j)
        if j in table.unreadable or (j in table.dates and j in categorical | numeric):
            fix = f"leave it out with --drop {name!r}"
            faults.add(f"column {name!r} is of an unsupported type: {fix}", "--drop", name)
        elif j in numeric:
            faults.add(not_numbers(table, j, "--numeric"))
        elif j in table.dates:
            aside[j] = SetAside("dates")
        elif j in categorical:
            factors[j] = table.labels(j)
        elif isinstance(kind := classify_column(table, j), StrayWord):
            faults.add(kind.message, kind.option, name)
            if kind.option == "--categorical":  # so that its missing values are settled too
                factors[j] = table.labels(j)
        elif isinstance(kind, SetAside):
            aside[j] = kind
        else:
            factors[j] = kind
    return ColumnKinds(factors, aside, {*taken, *aside, *special}, headed)


def _identifiers_among(table: Table, headed: set[int]) -> dict[int, SetAside]:
    """Of the columns with an identifier's heading, find row names and distinct numbers."""
    aside = {}
    for j in headed:
        if identifiers.is_row_names_heading(table.name(j)):
            aside[j] = SetAside("row names", is_identifier=True)
        elif j not in table.word_columns | table.dates and identifiers.tells_rows_apart(table, j):
            aside[j] = SetAside("an identifier", is_identifier=True, option="--numeric")
    return aside


def not_numbers(table: Table, j: int, option: str) -> str:
    """Return the message for a column that an option needs as numbers."""
    where = f"{table.place(table.words_in(j)[0].min())}, " if j in table.word_columns else ""
    return f"{where}column {table.name(j)!r}: {option} needs numbers"


def tell_set_aside(table: Table, aside: dict[int, SetAside]) -> None:
    """Say which columns are not used, and how to use one after all."""
    if aside:
        listed = [f"{table.name(j)[:40]!r} ({aside[j].reason})" for j in sorted(aside)]
        more = f" and {len(listed) - MAX_LISTED:,} more" if len(listed) > MAX_LISTED else ""
        options = {kind.option for kind in aside.values()}
        hints = " --categorical COLUMN makes a factor of one." * ("--categorical" in options)
        hints += " --numeric COLUMN uses one as numbers." * ("--numeric" in options)
        notify(f"Set aside: {', '.join(listed[:MAX_LISTED])}{more}.{hints}")


def warn_of_identifiers(table: Table, kinds: ColumnKinds, excluded: set[int]) -> list[int]:
    """Warn of the columns, other than those `excluded`, that may only name rows or groups.

    Return the columns whose values rise, which could name the rows in the output of `predict`.
    """
    counting = identifiers.counting_columns(table, excluded)
    rising = [j for j in counting if identifiers.are_rising(table.column(j))]
    for j in counting[:MAX_WARNINGS]:
        how = "counts up from row to row" if j in rising else "has consecutive numbers, each once"
        warn(
            f"{table.name(j)!r} {how}. If it only numbers them, leave it out with --drop "
            f"{table.name(j)!r}."
        )
    headed = [j for j in kinds.identifier_headed if j not in excluded and j not in counting]
    for j in headed[:MAX_WARNINGS]:
        values = table.column(j)
        if identifiers.are_whole(values) and np.unique(values[~np.isnan(values)]).size > 2:
            warn(
                f"{table.name(j)!r} is used as a number, but may be an identifier. If it "
                "is, name it with --drop, --groups or --categorical."
            )
    return rising


def tell_spellings(name: str, labels: Labels, levels: Labels) -> None:
    """Say so if the levels merge labels that differ, or keep apart labels that are one number."""
    if len(levels.texts) < np.count_nonzero(labels.counts()):
        notify(f"In column {name!r}, levels that differ only in case are taken for one.")
    if pair := equal_numbers(levels.texts):
        notify(
            f"In column {name!r}, {pair[0]!r} and {pair[1]!r} are the same number, but are kept "
            "apart as they are written differently."
        )


def coded_factors(
    table: Table, factors: dict[int, Labels], rows: Indices | None
) -> dict[int, Labels]:
    """Return each factor on these `rows` (None for all), with the levels that occur, in order."""
    coded = {}
    for j, labels in factors.items():
        kept = labels if rows is None else labels._replace(codes=labels.codes[rows])
        coded[j] = as_levels(kept, table.factors.get(j))
        tell_spellings(table.name(j), kept, coded[j])
    listed = [f"{table.name(j)} ({abbreviated(each.texts, 5)})" for j, each in coded.items()]
    more = f"; and {len(listed) - MAX_LISTED:,} more" if len(listed) > MAX_LISTED else ""
    shown = "; ".join(listed[:MAX_LISTED])
    notify(f"Coded as factors, each against its first level: {shown}{more}.")
    return coded
