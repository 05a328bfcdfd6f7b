"""A table from columns that have types of their own, as a data frame's do."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from slopebench.datasets.readers.tables.table import Table
from slopebench.datasets.readers.tables.texts import Texts
from slopebench.model.memory import require_memory


class Variable(NamedTuple):
    """An array of a file. NaN marks a missing number, and an empty string a missing label."""

    name: str
    # A dense or sparse array, or a list of labels. A data frame is a tuple of its columns, each a
    # variable; one that cannot be read has the error for its values.
    values: Any
    names: tuple[str, ...] | None = None  # of the columns
    levels: Sequence[str] | None = None  # of a factor
    is_date: bool = False
    row_names: Sequence[str] | None = None


def table_of_columns(
    columns: Sequence[Variable], rows: int, row_names: Sequence[str] | None = None
) -> Table:
    """Those that are no vector of numbers or of text with an entry for each row are unreadable."""
    require_memory(f"a table of {rows:,} × {len(columns):,}", 8 * rows * len(columns))
    numbers, texts, unreadable = np.full((rows, len(columns)), np.nan, order="F"), Texts(), set()
    for j, column in enumerate(columns):
        values = column.values
        if isinstance(values, list) and len(values) == rows:
            numbers[:, j] = texts.add(np.arange(rows), j, values, literal=True)
        elif isinstance(values, np.ndarray) and values.shape == (rows,):
            numbers[:, j] = values
        elif not column.is_date:
            unreadable.add(j)
    return Table(
        numbers,
        [column.name for column in columns],
        texts=texts,
        marks=texts.marks((rows, len(columns))),
        factors={j: each.levels for j, each in enumerate(columns) if each.levels is not None},
        dates=frozenset(j for j, column in enumerate(columns) if column.is_date),
        unreadable=frozenset(unreadable),
        row_names=row_names,
    )
