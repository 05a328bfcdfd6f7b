"""Taking the response from a second file, and pairing its rows with those of the features."""

from dataclasses import replace

import numpy as np

from slopebench.errors import InputError
from slopebench.readers.dataset import Notify
from slopebench.readers.options import ReadOptions
from slopebench.readers.roles.key import Key, given_key
from slopebench.readers.roles.key_search import KeySearch
from slopebench.readers.tables.columns import abbreviated
from slopebench.readers.tables.identifiers import are_row_numbers, are_whole
from slopebench.readers.tables.table import Response, Table


def matched_target(
    features: Table, targets: Table, options: ReadOptions, notify: Notify
) -> tuple[Response, list[int]]:
    """Return the target of each row of `features`, and the features' columns that paired the rows.

    `notify` is always told how the rows were paired.
    """
    column = _target_column(targets, options.target)
    response, key = targets.response_in(column), None
    if not targets.names:  # it would be called x1, as a feature may be
        response = replace(response, name="target")
    if options.key and options.in_order:
        raise InputError("--key and --in-order cannot go together")
    if options.key:
        key = given_key(features, targets, options.key)
    elif not options.in_order:
        key = KeySearch(features, targets, column).find()
    if key is None:
        _require_same_rows(features, targets)
        if options.target is None and options.decimal is None:
            _require_no_split_numbers(features, targets)
        reason = "" if options.in_order else ", as no column names the rows in both files"
        notify(f"The rows are paired with the target file's in order{reason}.")
        order, columns = np.arange(features.shape[0]), []
    else:
        _check_and_tell(key, notify)
        order, columns = key.order, [each.j for each in key.ours if each.j is not None]

    def place(i: int) -> str:
        return (
            features.place(i) if order[i] < 0 else f"{targets.place(order[i])} of the target file"
        )

    return replace(response.rows(order), place=place), columns


def _target_column(targets: Table, given: str | None) -> int:
    """Return the column that --target gives, or else the only one that can be the response."""
    width = targets.shape[1]
    if given is not None:
        return targets.find(given, "--target")
    if width == 1 or (width == 2 and targets.row_names is None):
        return width - 1
    raise InputError(
        f"name the response with --target; the columns are {abbreviated(targets.all_names)}"
    )


def _require_same_rows(features: Table, targets: Table) -> None:
    """Refuse to pair rows by position if the files differ in length, or in their empty rows."""
    if targets.shape[0] != features.shape[0]:
        raise InputError(f"it has {targets.shape[0]:,} rows, and the matrix {features.shape[0]:,}")
    if features.empty_rows and targets.empty_rows and features.empty_rows != targets.empty_rows:
        raise InputError(
            "it has rows of empty cells in other places than the features have, so the order "
            "cannot pair the rows: write NA in those cells"
        )


def _require_no_split_numbers(features: Table, targets: Table) -> None:
    """Refuse two unnamed columns of whole numbers that may be one column with decimal commas."""
    if targets.names or targets.shape[1] != 2 or targets.word_columns:
        return
    first, second = targets.column(0), targets.column(1)
    if not (are_whole(first) and are_whole(second)) or are_row_numbers(targets.written(0).cells()):
        return
    if features.texts.decimal == "," or np.unique(first).size < first.size:
        raise InputError(
            "it could hold two columns, or one with decimal commas: give --target 2 or --decimal ,"
        )


def _check_and_tell(key: Key, notify: Notify) -> None:
    """Refuse an unusable key. Otherwise tell the user of the key, and of rows with no partner."""
    key.require_usable()
    notify(f"The rows are paired with the target file's by {key}.")
    (absent,) = (key.order < 0).nonzero()
    if absent.size:
        notify(f"The target file has no row for {abbreviated(key.our_names(absent))}.")
    if unused := key.their_rows - np.unique(key.order[key.order >= 0]).size:
        notify(f"Rows of the target file that have no features: {unused:,}.")
