"""A response that is kept in a table of its own."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from slopebench.datasets.dataset import Notify
from slopebench.datasets.readers.tables.columns import fold, sample
from slopebench.datasets.readers.tables.table import Response, Table
from slopebench.errors import InputError


def matched_target(
    features: Table, other: Table, target: str | None, notify: Notify
) -> tuple[Response, int | None]:
    """The other table's target, by the features' rows; and the column whose names matched them.

    Rows are matched by name if both tables have names, and otherwise taken in order.
    """
    width = other.shape[1]
    if target is not None:
        column = other.find(target, "--target")
    elif width == 1 or (width == 2 and other.row_names is None):
        column = width - 1
    else:
        raise InputError(
            f"name the response with --target; the columns are {sample(other.all_names)}"
        )
    response, (key, own_key) = other.response_in(column), _keys(features, other, column)
    theirs, ours = _names(other, key), _names(features, own_key)
    if theirs is None or ours is None:
        if other.shape[0] != features.shape[0]:
            raise InputError(
                f"it has {other.shape[0]:,} rows, and the matrix {features.shape[0]:,}"
            )
        if theirs is not None or ours is not None:
            notify("Only one of the two files names its rows, so they are matched in order.")
        return response, None
    if repeated := [name for name, count in Counter(theirs).items() if count > 1 and name]:
        raise InputError(f"more than one row is called {sample(repeated)}")
    rows = {name: i for i, name in enumerate(theirs) if name}
    order = np.array([rows.get(name, -1) for name in ours])
    if (order < 0).all():
        raise InputError(
            f"its rows are called {sample(theirs, 4)}, and none is among the features' "
            f"{sample(ours, 4)}"
        )
    if absent := [name for name in ours if name not in rows]:
        notify(f"The target file has no row for {sample(absent)}.")
    if unused := len(theirs) - np.unique(order[order >= 0]).size:
        notify(f"Rows of the target file that have no features: {unused:,}.")
    return response.rows(order), own_key


def _keys(features: Table, other: Table, target: int) -> tuple[int | None, int | None]:
    """The column that names the rows in `other`, and that in `features`. None for row names."""
    ours = {fold(name): j for j, name in enumerate(features.names or ())}
    for j, name in enumerate(other.names or ()):
        if j != target and fold(name) in ours and _distinct(other, j):
            return j, ours[fold(name)]
    theirs = 0 if other.row_names is None and target > 0 and _distinct(other, 0) else None
    named = features.row_names is None and 0 in features.worded and _distinct(features, 0)
    if theirs == 0 and 0 not in other.worded and features.row_names is None:
        theirs = None  # a column of numbers beside the target, with nothing to match
    return theirs, 0 if named else None


def _distinct(table: Table, j: int) -> bool:
    """Whether most rows have a value of their own."""
    return 2 * len(table.labels(j).texts) > table.shape[0]


def _names(table: Table, column: int | None) -> Sequence[str] | None:
    return table.row_names if column is None else table.labels(column, verbatim=True).cells()
