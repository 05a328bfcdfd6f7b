"""Building a `Table` from columns whose types the file declares, as in a data frame."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from slopebench.readers.tables.table import Response, Table
from slopebench.readers.tables.texts import Texts
from slopebench.runtime.memory import require_memory


class Variable(NamedTuple):
    """A named array or column of a file. NaN marks a missing number, and "" a missing label."""

    name: str
    # A dense or sparse array, or a list of labels. A data frame is a tuple of its columns, each a
    # variable. A column that cannot be read has None or the error for its values.
    values: Any
    names: tuple[str, ...] | None = None  # the column names of a matrix or a data frame
    levels: Sequence[str] | None = None  # the declared labels of a categorical column, in order
    is_date: bool = False
    row_names: Sequence[str] | None = None
    # Returns the text of each row, if the values are dates or numbers that stand for labels.
    spelling: Callable[[], Sequence[str]] | None = None


def truth_values(name: str, values: Any, words: tuple[str, str] = ("False", "True")) -> Variable:
    """Return a variable of 0, 1 and NaN that is labelled with the words for false and true."""

    def spelling() -> list[str]:
        codes = np.nan_to_num(np.ravel(values), nan=-1).astype(np.int64)
        return np.array([*words, ""], object)[codes].tolist()

    return Variable(name, values, spelling=spelling)


def table_of_columns(
    columns: Sequence[Variable], rows: int, row_names: Sequence[str] | None = None
) -> Table:
    """Join columns into a table with this many `rows`.

    A column that is not a vector of that many numbers, labels or dates is marked unreadable.
    """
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
    spellings = [column.spelling for column in columns]
    return Table(
        numbers,
        [column.name for column in columns],
        texts=texts,
        marks=texts.marks((rows, len(columns))),
        factors={j: each.levels for j, each in enumerate(columns) if each.levels is not None},
        dates=frozenset(j for j, column in enumerate(columns) if column.is_date),
        unreadable=frozenset(unreadable),
        spelling=lambda wanted: [spell() if (spell := spellings[j]) else None for j in wanted],
    ).with_row_names(row_names)


def response_of(vector: Variable) -> Response:
    """Return a vector of numbers or labels as the target."""
    return table_of_columns([vector], len(vector.values)).response_in(0)
