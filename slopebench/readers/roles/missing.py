"""Missing and infinite values: finding them, advising on options, and filling them in."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from slopebench.model.arrays import Floats, Indices
from slopebench.readers.tables.faults import FaultList
from slopebench.readers.tables.table import Place

# The advice is to drop a column whose missing values would affect more than this fraction of rows.
DROP_COLUMN_FRACTION = 0.5
# The advice is to drop incomplete rows, and not to fill them in, up to this fraction of the rows.
DROP_ROWS_FRACTION = 0.1


class MissingRows(NamedTuple):
    """The rows in which one column has no value."""

    name: str
    rows: Indices
    fillable: bool = True  # true for a feature; the target and the weights are never filled in
    place: Place | None = None  # set for a column that is in another file than the features


def not_finite(A: Any) -> dict[int, tuple[Indices, Floats]]:
    """Return the rows and values of the NaN and infinite entries, by column. A sparse A is CSR."""
    # A finite sum shows that all entries are finite, without a mask as large as the data.
    with np.errstate(all="ignore"):
        if np.isfinite((A.data if sp.issparse(A) else A).sum()):
            return {}
    if sp.issparse(A):
        at = np.flatnonzero(~np.isfinite(A.data))
        rows, columns, values = (
            np.searchsorted(A.indptr, at, "right") - 1,
            A.indices[at],
            A.data[at],
        )
    else:
        rows, columns = np.nonzero(~np.isfinite(A))
        values = A[rows, columns]
    order = np.argsort(columns, kind="stable")
    found, starts = np.unique(columns[order], return_index=True)
    parts = np.split(order, starts[1:])
    return {j: (rows[part], values[part]) for j, part in zip(found.tolist(), parts, strict=False)}


def report(gaps: list[MissingRows], m: int, policy: str, place: Place, faults: FaultList) -> None:
    """Add a fault for each column whose missing values the --missing `policy` does not handle.

    Each fault advises options that lose little of the table's m rows: dropping the column, dropping
    the rows, or filling in the mean.
    """
    incomplete = [each for each in gaps if each.rows.size]
    if policy == "drop" or all(each.fillable and policy != "error" for each in incomplete):
        return
    must_drop, lost, advice = not all(each.fillable for each in incomplete), np.zeros(m, bool), {}
    for k, each in sorted(
        enumerate(incomplete), key=lambda pair: (pair[1].fillable, pair[1].rows.size)
    ):
        # If some rows must be dropped, --missing drop drops the incomplete rows of every column.
        if must_drop:
            loses_too_much = bool(
                np.count_nonzero(lost) + np.count_nonzero(~lost[each.rows])
                > DROP_COLUMN_FRACTION * m
            )
        else:
            loses_too_much = each.rows.size > DROP_COLUMN_FRACTION * m
        if each.fillable and loses_too_much:
            advice[k] = ("--drop", each.name)
        else:
            lost[each.rows] = True
    remedy = "drop" if must_drop or lost.sum() <= DROP_ROWS_FRACTION * m else "mean"
    for k, (name, rows, fillable, own_place) in sorted(
        enumerate(incomplete), key=lambda pair: pair[1].rows.min()
    ):
        if fillable and policy != "error" and k not in advice:
            continue
        more = f" ({rows.size:,} in all)" if rows.size > 1 else ""
        fill = ", or --missing mean or zero fills them in" if fillable else ""
        how = f"; --missing drop leaves such rows out{fill}" if len(incomplete) == 1 else ""
        where = (own_place or place)(rows.min())
        message = f"{where}, column {name!r}: a value is missing{more}{how}"
        faults.add(message, *advice.get(k, ("--missing", remedy)))


def filled(A: Any, how: str) -> tuple[Any, dict[int, float]]:
    """Replace the NaN in A, in place, by zero or by the column's mean, as `how` says.

    Return A, and the value that was used for each column that had a NaN.
    """
    entries = A.data if sp.issparse(A) else A
    gaps = np.isnan(entries)
    columns = A.indices[gaps] if sp.issparse(A) else gaps.nonzero()[1]
    entries[gaps], fills = 0.0, np.zeros(A.shape[1])
    if how == "mean":
        fills = A.sum(axis=0) / np.maximum(
            A.shape[0] - np.bincount(columns, minlength=A.shape[1]), 1
        )
        entries[gaps] = fills[columns]
    return A, {j: float(fills[j]) for j in np.unique(columns).tolist()}
