"""Taking a part of one table, and appending it to another, whose matrix may stay on disk."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.model.arrays import Floats, Indices
from slopebench.readers.tables.on_disk import FileArray, Widened
from slopebench.readers.tables.table import Table


def part_of(table: Table, columns: Sequence[int], order: Indices) -> Table:
    """Return a dense copy of some `columns`, given in rising order, with the rows rearranged.

    Row i gets the cells of row `order[i]`, or missing values if that is -1. The rows that are not
    taken have no say in whether a column holds numbers or words.
    """
    marks = np.zeros((table.shape[0] + 1, len(columns)), np.int64)
    for k, j in enumerate(columns):
        rows, texts = table.text_in(j)
        marks[rows, k] = texts + 1

    def spelling(wanted: list[int]) -> list[Sequence[str] | None]:
        assert table.spelling is not None
        found = table.spelling([columns[k] for k in wanted])
        return [cells and np.array([*cells, ""], object)[order].tolist() for cells in found]

    return Table(
        np.vstack([table.dense(columns), np.full(len(columns), np.nan)])[order],
        list(map(table.name, columns)),
        lambda i: table.place(order[i]),
        table.texts,
        sp.csc_array(marks[order]),
        spelling=table.spelling and spelling,
        factors={k: table.factors[j] for k, j in enumerate(columns) if j in table.factors},
        dates=frozenset(k for k, j in enumerate(columns) if j in table.dates),
        unreadable=frozenset(k for k, j in enumerate(columns) if j in table.unreadable),
        levels_order_classes=table.levels_order_classes,
    )


def joined(table: Table, other: Table) -> Table:
    """Return `table` with the columns of `other`, which is dense and as long, after its own."""
    n = table.shape[1]

    def spelling(wanted: list[int]) -> list[Sequence[str] | None]:
        found: dict[int, Sequence[str] | None] = {}
        for side, first in ((table, 0), (other, n)):
            if side.spelling and (own := [j for j in wanted if 0 <= j - first < side.shape[1]]):
                found.update(zip(own, side.spelling([j - first for j in own]), strict=True))
        return list(map(found.get, wanted))

    ours, theirs = (
        sp.csc_array(side.shape if side.marks is None else side.marks, dtype=np.int64)
        for side in (table, other)
    )
    theirs.data = theirs.data + len(table.texts.cells)  # their texts follow ours
    return replace(
        table,
        numbers=_side_by_side(table.numbers, other.numbers),
        names=[*table.all_names, *other.all_names],
        texts=table.texts.followed_by(other.texts),
        marks=sp.hstack([ours, theirs], "csc"),
        spelling=spelling,
        factors={**table.factors, **{n + j: levels for j, levels in other.factors.items()}},
        dates=table.dates | {n + j for j in other.dates},
        unreadable=table.unreadable | {n + j for j in other.unreadable},
    )


def _side_by_side(left: Any, right: Floats) -> Any:
    if isinstance(left, FileArray):
        return Widened(left, right)
    if isinstance(left, Widened):
        return Widened(left.on_disk, np.hstack([left.in_memory, right]))
    if sp.issparse(left):
        return sp.hstack([left, sp.csr_array(right)], "csr")
    return np.hstack([left, right])
