"""Missing and infinite values: finding them, saying what settles them, and filling them in."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from slopebench.model.arrays import Floats, Indices
from slopebench.readers.tables.faults import FaultList
from slopebench.readers.tables.table import Place

# The advice is to leave out a column that lacks more than the first share of its values. For the
# others, it is to leave out their rows if that loses no more than the second share.
SPARSE_COLUMN, FEW_ROWS = 0.5, 0.1


class Holes(NamedTuple):
    """The rows in which a column has no value."""

    name: str
    rows: Indices
    fillable: bool = True  # it is a feature


def not_finite(A: Any) -> dict[int, tuple[Indices, Floats]]:
    """The rows and values of such entries, by column. A sparse A is CSR."""
    # The sum finds that there are none without a mask as large as the data.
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
    return {j: (rows[own], values[own]) for j, own in zip(found.tolist(), parts, strict=False)}


def report(holes: list[Holes], m: int, policy: str, place: Place, faults: FaultList) -> None:
    """Note those that the policy does not settle, with options that lose little of the data."""
    open_ = [each for each in holes if each.rows.size]
    if policy == "drop" or all(each.fillable and policy != "error" for each in open_):
        return
    must_drop, lost, advice = not all(each.fillable for each in open_), np.zeros(m, bool), {}
    for k, each in sorted(enumerate(open_), key=lambda pair: (pair[1].fillable, pair[1].rows.size)):
        if must_drop:  # then every column with holes costs its rows
            too_dear = bool(
                np.count_nonzero(lost) + np.count_nonzero(~lost[each.rows]) > SPARSE_COLUMN * m
            )
        else:
            too_dear = each.rows.size > SPARSE_COLUMN * m
        if each.fillable and too_dear:
            advice[k] = ("--drop", each.name)
        else:
            lost[each.rows] = True
    rest = ("--missing", "drop" if must_drop or lost.sum() <= FEW_ROWS * m else "mean")
    for k, (name, rows, fillable) in sorted(enumerate(open_), key=lambda pair: pair[1].rows.min()):
        if fillable and policy != "error" and k not in advice:
            continue
        more = f" ({rows.size:,} in all)" if rows.size > 1 else ""
        fill = ", or --missing mean or zero fills them in" if fillable else ""
        how = f"; --missing drop leaves such rows out{fill}" if len(open_) == 1 else ""
        message = f"{place(rows.min())}, column {name!r}: a value is missing{more}{how}"
        faults.add(message, *advice.get(k, rest))


def filled(A: Any, how: str) -> tuple[Any, dict[int, float]]:
    """A with its NaN replaced in place, and what replaced them, by column."""
    entries = A.data if sp.issparse(A) else A
    holes = np.isnan(entries)
    columns = A.indices[holes] if sp.issparse(A) else holes.nonzero()[1]
    entries[holes], fills = 0.0, np.zeros(A.shape[1])
    if how == "mean":
        fills = A.sum(axis=0) / np.maximum(
            A.shape[0] - np.bincount(columns, minlength=A.shape[1]), 1
        )
        entries[holes] = fills[columns]
    return A, {j: float(fills[j]) for j in np.unique(columns).tolist()}
