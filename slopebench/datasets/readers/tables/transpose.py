"""A table with its features in rows, as tables of genes have."""

import numpy as np
import scipy.sparse as sp

from slopebench.datasets.readers.arrays.on_disk import FileArray, Transposed
from slopebench.datasets.readers.tables.columns import fold
from slopebench.datasets.readers.tables.table import Table, row_place
from slopebench.errors import InputError


def _named_by_first_column(table: Table) -> bool:
    return table.row_names is None and 0 in table.worded


def names_a_row(table: Table, name: str) -> bool:
    """Whether the table, transposed, would have a column of that name."""
    names = table.labels(0).texts if _named_by_first_column(table) else table.row_names or ()
    return fold(name) in map(fold, names)


def transposed(table: Table) -> Table:
    """The row names, or a first column of text, name the columns. The header names the rows."""
    if odd := sorted(table.dates | table.unreadable):
        raise InputError(f"--transpose cannot turn column {table.name(odd[0])!r} into a row")
    start = int(_named_by_first_column(table))
    names = table.labels(0, verbatim=True).cells() if start else table.row_names
    rows, A = table.names and table.names[start:], table.numbers
    if isinstance(A, FileArray):
        A = Transposed(A)
    else:
        A = sp.csr_array(A.T) if sp.issparse(A) else np.asfortranarray(A[:, start:].T)
    return Table(
        A,
        names and [name or f"x{j + 1}" for j, name in enumerate(names)],
        (lambda i: f"sample {rows[i]!r}") if rows else row_place,
        table.texts,
        None if table.marks is None else sp.csc_array(table.marks[:, start:].T),
        row_names=rows,
        response=table.response,
    )
