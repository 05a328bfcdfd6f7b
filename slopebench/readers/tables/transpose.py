"""Transposing a table that has a row for each feature, as tables of gene expression do."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.readers.tables.identifiers import is_identifier_heading
from slopebench.readers.tables.on_disk import FileArray, Transposed
from slopebench.readers.tables.table import Table, row_place


def _named_by_first_column(table: Table) -> bool:
    """Whether the first column names the rows, by its words or under a heading such as gene_id."""
    if table.row_names is not None or not table.shape[1]:
        return False
    return 0 in table.word_columns or is_identifier_heading(table.name(0))


def names_of_rows(table: Table) -> Sequence[str] | None:
    """Return the names that the columns would have if the table were transposed."""
    if _named_by_first_column(table):
        return table.written(0).cells()
    return table.row_names() if table.row_names else None


def transposed(table: Table) -> Table:
    """Return the table with its rows and columns exchanged.

    The row names, or the first column, name the new columns. The header names the new rows.
    """
    if odd := sorted(table.dates | table.unreadable):
        raise InputError(f"--transpose cannot turn column {table.name(odd[0])!r} into a row")
    start, names = int(_named_by_first_column(table)), names_of_rows(table)
    rows, A = table.names and table.names[start:], table.numbers
    if isinstance(A, FileArray):
        A = Transposed(A)
    else:
        A = sp.csr_array(A.T) if sp.issparse(A) else np.asfortranarray(A[:, start:].T)

    def spelling(wanted: list[int]) -> Sequence[Sequence[str] | None]:
        columns = table.spelling(list(range(start, table.shape[1]))) if table.spelling else [None]
        if any(cells is None for cells in columns):
            return [None] * len(wanted)
        return [[cells[i] for cells in columns if cells] for i in wanted]

    return Table(
        A,
        names and [name or f"x{j + 1}" for j, name in enumerate(names)],
        (lambda i: f"sample {rows[i]!r}") if rows else row_place,
        table.texts,
        None if table.marks is None else sp.csc_array(table.marks[:, start:].T),
        response=table.response,
        spelling=spelling if table.spelling else None,
    ).with_row_names(rows or None)
