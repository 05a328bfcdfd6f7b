"""Turning a table's columns into features, and telling the user what became of them.

A column of numbers is used as it is. A factor, which is a categorical column, becomes a 0/1
feature, called a dummy, for each level but the first. Other columns are set aside.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from slopebench.model.arrays import Indices
from slopebench.notices import notify, warn
from slopebench.readers.roles.kinds import SetAside, StrayWord, classify_column
from slopebench.readers.tables import identifiers
from slopebench.readers.tables.columns import abbreviated
from slopebench.readers.tables.faults import FaultList
from slopebench.readers.tables.labels import Labels, as_levels, equal_numbers
from slopebench.readers.tables.table import Table
from slopebench.runtime.memory import require_memory

# A notice lists at most this many columns, and counts the rest.
MAX_LISTED = 12
# Each kind of warning is given for at most this many columns.
MAX_WARNINGS = 5


class ColumnKinds(NamedTuple):
    """The columns that are not numeric features, by position: factors, set aside, or faulty."""

    factors: dict[int, Labels]
    aside: dict[int, SetAside]
    faulty: set[int]
    identifier_headed: list[int]  # the columns of any kind that are headed like an identifier


def stray_message(table: Table, j: int, stray: StrayWord) -> str:
    """Return the message for a column of numbers with a word in it, with advice."""
    name = table.name(j)
    fix = f"mend the cell, or leave the column out with --drop {name!r}"
    if stray.other_decimal:
        mark = table.texts.decimal
        fix = f"the decimal mark is taken to be {mark!r}; mend the cell or give --decimal"
    elif stray.few_values:
        fix += f", or make it a factor with --categorical {name!r}"
    return f"{table.place(stray.row)}, column {name!r}: {stray.cell[:40]!r} is not a number; {fix}"


def classify_columns(
    table: Table, taken: set[int], categorical: set[int], numeric: set[int], faults: FaultList
) -> ColumnKinds:
    """Classify the columns that are not plain numbers, except those `taken` for another use.

    The user has asked for the `categorical` columns as factors, and the `numeric` ones as numbers.
    """
    found = ColumnKinds({}, {}, set(), identifiers.identifier_columns(table))
    for j in set(found.identifier_headed) - taken - categorical - numeric:
        if identifiers.is_row_names_heading(table.name(j)):
            found.aside[j] = SetAside("row names", is_identifier=True)
        elif j not in table.word_columns | table.dates and identifiers.tells_rows_apart(table, j):
            found.aside[j] = SetAside("an identifier", is_identifier=True, option="--numeric")
    special = table.word_columns | table.dates | table.unreadable | categorical
    special = (special | (table.factors.keys() - numeric)) - taken - found.aside.keys()
    table.prefetch_labels(special)
    for j in sorted(special):
        name = table.name(j)
        kind: Labels | SetAside | StrayWord
        if j in table.unreadable or (j in table.dates and j in categorical | numeric):
            message = (
                f"column {name!r} is of an unsupported type: leave it out with --drop {name!r}"
            )
            faults.add(message, "--drop", name)
            found.faulty.add(j)
            continue
        if j in numeric:
            faults.add(not_numbers(table, j, "--numeric"))
            found.faulty.add(j)
            continue
        if j in table.dates:
            kind = SetAside("dates")
        else:
            kind = table.labels(j) if j in categorical else classify_column(table, j)
        if isinstance(kind, StrayWord):
            option = "--categorical" if kind.few_values and not kind.other_decimal else "--drop"
            faults.add(stray_message(table, j, kind), option, name)
            found.faulty.add(j)
            if option == "--categorical":  # so that its missing values are settled too
                found.factors[j] = table.labels(j)
        elif isinstance(kind, SetAside):
            found.aside[j] = kind
        else:
            found.factors[j] = kind
    return found


def not_numbers(table: Table, j: int, option: str) -> str:
    """Return the message for a column that an option needs as numbers."""
    where = f"{table.place(table.words_in(j)[0].min())}, " if j in table.word_columns else ""
    return f"{where}column {table.name(j)!r}: {option} needs numbers"


def tell_aside(table: Table, aside: dict[int, SetAside]) -> None:
    """Say which columns are not used, and how to use one after all."""
    if aside:
        listed = [f"{table.name(j)[:40]!r} ({aside[j].reason})" for j in sorted(aside)]
        more = f" and {len(listed) - MAX_LISTED:,} more" if len(listed) > MAX_LISTED else ""
        options = {kind.option for kind in aside.values()}
        hints = " --categorical COLUMN makes a factor of one." * ("--categorical" in options)
        hints += " --numeric COLUMN uses one as numbers." * ("--numeric" in options)
        notify(f"Set aside: {', '.join(listed[:MAX_LISTED])}{more}.{hints}")


def warn_of_identifiers(table: Table, kinds: ColumnKinds, columns: set[int]) -> list[int]:
    """Warn of the numeric features among `columns` that may only name rows or groups of rows.

    Return the columns whose values rise, which could name the rows in the output of `predict`.
    """
    counting = identifiers.counting_columns(table, columns)
    rising = [j for j in counting if identifiers.are_rising(table.column(j))]
    for j in counting[:MAX_WARNINGS]:
        how = "counts up from row to row" if j in rising else "has consecutive numbers, each once"
        warn(
            f"{table.name(j)!r} {how}. If it only numbers them, leave it out with --drop "
            f"{table.name(j)!r}."
        )
    headed = [j for j in kinds.identifier_headed if j in columns and j not in counting]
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
    if coded:
        listed = [f"{table.name(j)} ({abbreviated(each.texts, 5)})" for j, each in coded.items()]
        more = f"; and {len(listed) - MAX_LISTED:,} more" if len(listed) > MAX_LISTED else ""
        notify(
            "Coded as factors, each against its first level: "
            f"{'; '.join(listed[:MAX_LISTED])}{more}."
        )
    return coded


def with_dummies(
    A: Any, columns: Sequence[int], factors: dict[int, Labels]
) -> tuple[Any, list[tuple[int, str | None]]]:
    """Add the factors' dummies to A, whose features come from these `columns` of the table.

    Return the matrix, with its features in the order of the table's columns, and each feature's
    column and level. The level is None for a numeric feature.
    """
    m = A.shape[0]
    sources: list[tuple[int, str | None]] = [(j, None) for j in columns]
    sources += [(j, level) for j, labels in factors.items() for level in labels.texts[1:]]
    count = len(sources) - len(columns) if sp.issparse(A) else len(sources)
    require_memory(f"{len(sources):,} features, with the factors' levels,", 16 * m * count)
    parts = [A]
    for codes, levels in factors.values():
        dummies = (codes[:, None] == np.arange(1, len(levels))).astype(np.float64)
        dummies[codes < 0] = np.nan
        parts.append(sp.csr_array(dummies) if sp.issparse(A) else dummies)
    order = np.argsort([j for j, _ in sources], kind="stable")
    A = (
        sp.hstack(parts, "csr")[:, order]
        if sp.issparse(A)
        else np.hstack(parts).take(order, axis=1)
    )
    return A, [sources[k] for k in order]
