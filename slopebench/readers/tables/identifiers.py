"""Recognising identifiers: the columns that name or number a table's rows and measure nothing.

These rules are shared by the code that finds a header, sets columns aside, pairs the rows of two
files, and names the rows of predictions.
"""

import re
from collections.abc import Sequence

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.readers.tables.table import Table

# Among fewer rows than this, whole numbers are too often distinct or in order by chance.
MIN_ROWS_FOR_EVIDENCE = 12
# This many rows are examined first, which rules out most columns without sorting them in full.
SCREENING_ROWS = 200

# The headings that R, readr and pandas give to row names when they write them as a column.
_ROW_NAMES = re.compile(r"row[ ._]?names?|unnamed: 0(\.\d+)?|\.\.\.1|__index_level_\d+__", re.I)
_IDENTIFIER = re.compile(
    r"""
      (.*[ ._-])?(id|uid|uuid|identifier) | id[ ._-].* | .*(?-i:[a-z](ID|Id)) | [fi]id | key
    | (row|obs|case|record|sample|subject|subj|patient|participant|person|respondent|id)
      [ ._-]?(id|no\.?|nr\.?|num|number|\#)
    | index | level_0 | record | sample | subject | patient | participant | respondent
    """,
    re.IGNORECASE | re.VERBOSE,
)


def is_blank_heading(name: str) -> bool:
    """Whether a first column has no heading, or the one that pandas gives to such a column."""
    return name in ("", "Unnamed: 0")


def is_row_names_heading(name: str) -> bool:
    """Whether a program gave this heading to its row names, as with `rownames`."""
    return bool(_ROW_NAMES.fullmatch(name))


def is_identifier_heading(name: str) -> bool:
    """Whether a heading says that its column identifies something, as `id` and `patient_no` do."""
    return bool(_IDENTIFIER.fullmatch(name)) or is_row_names_heading(name)


def identifier_columns(table: Table) -> list[int]:
    """Return the columns whose headings are those of identifiers."""
    return [j for j, name in enumerate(table.names or ()) if is_identifier_heading(name)]


def are_whole(values: Floats) -> bool:
    """Whether the values that are not missing are all whole numbers."""
    return bool((np.isnan(values) | (np.rint(values) == values)).all())


def is_discrete(table: Table, j: int) -> bool:
    """Whether a column holds words, dates or whole numbers."""
    if j in table.unreadable:
        return False
    return j in table.word_columns or j in table.dates or are_whole(table.column(j))


def tells_rows_apart(table: Table, j: int) -> bool:
    """Whether a column is discrete, has a value in most rows, and has no value twice."""
    if not is_discrete(table, j):
        return False
    if table.text_in(j)[0].size or j in table.dates:
        counts = table.labels(j).counts()
    else:
        values = table.column(j)
        counts = np.unique_counts(values[~np.isnan(values)]).counts
    return 2 * counts.size > table.shape[0] and counts.max() == 1


def distinct_whole_columns(table: Table) -> list[int]:
    """Return the columns of a dense table that have a different whole number in every row."""
    A = table.numbers
    if not isinstance(A, np.ndarray):
        return []
    top = A[:MIN_ROWS_FOR_EVIDENCE]
    whole = np.flatnonzero((np.rint(top) == top).all(axis=0))
    with np.errstate(invalid="ignore"):
        for rows in (MIN_ROWS_FOR_EVIDENCE, SCREENING_ROWS, len(A)):
            part = np.sort(A[:rows, whole], axis=0)
            whole = whole[(np.diff(part, axis=0) > 0).all(axis=0) & (part % 1 == 0).all(axis=0)]
    return whole.tolist()


def are_rising(values: Floats) -> bool:
    """Whether each value is greater than the one before it."""
    return bool((np.diff(values) > 0).all())


def are_row_numbers(cells: Sequence[str]) -> bool:
    """Whether the cells hold the numbers from 0 or from 1 upwards, each once, in any order."""
    distinct = set(cells)
    return any(distinct == set(map(str, range(first, first + len(cells)))) for first in (0, 1))


def counting_columns(table: Table, excluded: set[int]) -> list[int]:
    """Return the columns that may only number the rows: their values rise, or leave no gap."""
    A, m = table.numbers, table.shape[0]
    candidates = distinct_whole_columns(table) if m >= MIN_ROWS_FOR_EVIDENCE else []
    candidates = [j for j in candidates if j not in excluded]
    return [j for j in candidates if are_rising(A[:, j]) or np.ptp(A[:, j]) == m - 1]
