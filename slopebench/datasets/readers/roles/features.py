"""The columns that become features: numbers as they are, and factors as dummies."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from slopebench.datasets.dataset import Notify
from slopebench.datasets.readers.roles.kinds import Aside, Stray, in_order, judge
from slopebench.datasets.readers.tables.columns import sample
from slopebench.datasets.readers.tables.faults import FaultList
from slopebench.datasets.readers.tables.table import Labels, Table
from slopebench.model.arrays import Indices
from slopebench.model.memory import require_memory

# Whole numbers that rise in each of this many rows do so by design.
COUNTING_ROWS = 12


class Sorted(NamedTuple):
    """What the columns with no other role have turned out to be, by position."""

    factors: dict[int, Labels]
    aside: dict[int, Aside]
    faulty: set[int]


def stray_message(table: Table, j: int, stray: Stray) -> str:
    """What is wrong with a column of numbers, and how to put it right."""
    name = table.name(j)
    fix = f"mend the cell, or leave the column out with --drop {name!r}"
    if stray.other_decimal:
        mark = table.texts.decimal
        fix = f"the decimal mark is taken to be {mark!r}; mend the cell or give --decimal"
    elif stray.few_values:
        fix += f", or make it a factor with --categorical {name!r}"
    return f"{table.place(stray.row)}, column {name!r}: {stray.cell[:40]!r} is not a number; {fix}"


def sort_columns(table: Table, taken: set[int], categorical: set[int], faults: FaultList) -> Sorted:
    """Judge each column that is not plain numbers."""
    found = Sorted({}, {}, set())
    special = table.worded | table.dates | table.unreadable | categorical | table.factors.keys()
    for j in sorted(special - taken):
        name = table.name(j)
        kind: Labels | Aside | Stray
        if j in table.unreadable or (j in table.dates and j in categorical):
            message = (
                f"column {name!r} is of an unsupported type: leave it out with --drop {name!r}"
            )
            faults.add(message, "--drop", name)
            found.faulty.add(j)
            continue
        if j in table.dates:
            kind = Aside("dates")
        else:
            kind = table.labels(j) if j in categorical else judge(table, j)
        if isinstance(kind, Stray):
            option = "--categorical" if kind.few_values and not kind.other_decimal else "--drop"
            faults.add(stray_message(table, j, kind), option, name)
            found.faulty.add(j)
            if option == "--categorical":  # so that its missing values are settled too
                found.factors[j] = table.labels(j)
        elif isinstance(kind, Aside):
            found.aside[j] = kind
        else:
            found.factors[j] = kind
    return found


def tell_aside(table: Table, aside: dict[int, Aside], notify: Notify) -> None:
    """Say which columns are not used."""
    if aside:
        listed = [f"{table.name(j)[:40]!r} ({kind.reason})" for j, kind in aside.items()]
        texts = any(kind.reason != "dates" and not kind.distinct for kind in aside.values())
        more = f" and {len(listed) - 12:,} more" if len(listed) > 12 else ""
        hint = " --categorical COLUMN makes a factor of one." if texts else ""
        notify(f"Set aside: {', '.join(listed[:12])}{more}.{hint}")


def counting_columns(table: Table, columns: Indices | None = None) -> list[int]:
    """Those of whole numbers that rise from row to row, as a row's number does."""
    A = table.numbers
    if not isinstance(A, np.ndarray) or len(A) < COUNTING_ROWS:
        return []
    with np.errstate(invalid="ignore"):
        rising = np.flatnonzero((np.diff(A[:COUNTING_ROWS], axis=0) > 0).all(axis=0))
        return [
            j
            for j in (rising if columns is None else np.intersect1d(rising, columns)).tolist()
            if (np.diff(A[:, j]) > 0).all() and not (A[:, j] % 1).any()
        ]


def coded_factors(
    table: Table, factors: dict[int, Labels], rows: Indices | None, notify: Notify
) -> dict[int, Labels]:
    """With the levels that those rows have, in order."""
    coded = {}
    for j, labels in factors.items():
        own = labels if rows is None else labels._replace(codes=labels.codes[rows])
        coded[j] = in_order(own, table.factors.get(j))
        if len(coded[j].texts) < np.unique(own.codes[own.codes >= 0]).size:
            notify(
                f"In column {table.name(j)!r}, levels that differ only in case are taken for one."
            )
    if coded:
        notify(
            "Coded as factors, each against its first level: "
            + "; ".join(
                f"{table.name(j)} ({sample(each.texts, 5)})" for j, each in [*coded.items()][:12]
            )
            + (f"; and {len(coded) - 12:,} more." if len(coded) > 12 else ".")
        )
    return coded


def with_dummies(
    A: Any, columns: Sequence[int], factors: dict[int, Labels]
) -> tuple[Any, list[tuple[int, str | None]]]:
    """The features in the order of their columns, and the column and level of each."""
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
