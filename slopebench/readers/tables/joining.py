"""Appending some columns of one table to another, whose matrix may stay on disk."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.model.arrays import Floats, Indices
from slopebench.readers.tables.on_disk import FileArray, Widened
from slopebench.readers.tables.table import Table


def joined(table: Table, other: Table, columns: Sequence[int], order: Indices) -> Table:
    """Return `table`, with these `columns` of `other`, given in rising order, after its own.

    Row i gets the cells of row `order[i]` of `other`, or missing values if that is -1.
    """
    n = table.shape[1]
    numbers = np.vstack([other.dense(columns), np.full(len(columns), np.nan)])[order]
    position = {j: n + k for k, j in enumerate(columns)}

    def spelling(wanted: list[int]) -> list[Sequence[str] | None]:
        ours, theirs = [j for j in wanted if j < n], [columns[j - n] for j in wanted if j >= n]
        found = (
            dict(zip(ours, table.spelling(ours), strict=True)) if ours and table.spelling else {}
        )
        if theirs and other.spelling:
            for j, cells in zip(theirs, other.spelling(theirs), strict=True):
                if cells is not None:
                    found[position[j]] = np.array([*cells, ""], object)[order].tolist()
        return list(map(found.get, wanted))

    return replace(
        table,
        numbers=_side_by_side(table.numbers, numbers),
        names=[*table.all_names, *map(other.name, columns)],
        texts=table.texts.followed_by(other.texts),
        marks=_joined_marks(table, other, columns, order),
        factors=table.factors
        | {k: other.factors[j] for j, k in position.items() if j in other.factors},
        dates=table.dates | {k for j, k in position.items() if j in other.dates},
        unreadable=table.unreadable | {k for j, k in position.items() if j in other.unreadable},
        spelling=spelling,
    )


def _side_by_side(left: Any, right: Floats) -> Any:
    if isinstance(left, FileArray):
        return Widened(left, right)
    if isinstance(left, Widened):
        return Widened(left.on_disk, np.hstack([left.in_memory, right]))
    if sp.issparse(left):
        return sp.hstack([left, sp.csr_array(right)], "csr")
    return np.hstack([left, right])


def _joined_marks(table: Table, other: Table, columns: Sequence[int], order: Indices) -> Any:
    """Return the `marks` of the joined table, in whose texts those of `other` come last."""
    marks = np.zeros((other.shape[0] + 1, len(columns)), np.int64)
    for k, j in enumerate(columns):
        rows, texts = other.text_in(j)
        marks[rows, k] = len(table.texts.cells) + texts + 1
    ours = sp.csc_array(table.shape, dtype=np.int64) if table.marks is None else table.marks
    return sp.hstack([ours, sp.csc_array(marks[order])], "csc")
