"""Pairing the rows of a second file with the features', and taking the target and covariates."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Indices
from slopebench.readers.dataset import Notify
from slopebench.readers.options import ReadOptions
from slopebench.readers.plink.phenotypes import id_headings
from slopebench.readers.roles.key import Key, given_key
from slopebench.readers.roles.key_search import KeySearch
from slopebench.readers.tables.columns import abbreviated, is_among, is_position
from slopebench.readers.tables.identifiers import are_row_numbers, are_whole
from slopebench.readers.tables.joining import joined
from slopebench.readers.tables.table import Response, Table


@dataclass(frozen=True, eq=False)
class Pairing:
    """A table of features and a target file, with the row of the file for each row of features."""

    features: Table
    targets: Table
    order: Indices  # -1 for a row that the target file lacks
    key: list[int]  # the features' columns that paired the rows

    def response(self, column: int) -> Response:
        """Return a column of the target file as the target of the features' rows."""
        response = self.targets.response_in(column).rows(self.order)
        # With no header it would be called x1, as a feature may be.
        name = response.name if self.targets.names else "target"
        return replace(
            response, name=name, place=lambda i: self._place(i) or self.features.place(i)
        )

    def _place(self, i: int) -> str | None:
        row = self.order[i]
        return None if row < 0 else f"{self.targets.place(row)} of the target file"

    def borrowing(self, columns: Collection[int]) -> Table:
        """Return the table of features, with these columns of the target file after its own."""
        if not columns:
            return self.features
        features = self.features.renaming_clashes(map(self.targets.name, columns))

        def place(i: int) -> str:
            return " and ".join(filter(None, [features.place(i), self._place(i)]))

        table = joined(features, self.targets, sorted(columns), self.order)
        return replace(table, place=place, before_borrowing=features)

    def columns_to_borrow(self, names: Iterable[str]) -> set[int]:
        """Find the columns of the target file that have these names, and that the features lack.

        PLINK's own SEX and PHENOTYPE count as lacking, so that the user's file overrides them.
        """
        features, theirs = self.features, self.targets.names or ()
        overridden = features.on_request - {*features.id_columns, *self.key}
        ours = [name for j, name in enumerate(features.all_names) if j not in overridden]
        return {
            self.targets.find(name, "an option")
            for name in names
            if is_among(name, theirs) and not is_among(name, ours) and not is_position(name)
        }


def paired(
    features: Table, targets: Table, column: int | None, options: ReadOptions, notify: Notify
) -> Pairing:
    """Pair the rows of two tables. `column` holds the target in the second, if any does.

    `notify` is always told how the rows were paired.
    """
    key = None
    if options.key and options.in_order:
        raise InputError("--key and --in-order cannot go together")
    if not options.in_order:
        given = options.key or (id_headings(targets) if features.variants else ())
        key = (
            given_key(features, targets, given)
            if given
            else KeySearch(features, targets, column).find()
        )
    if key is not None:
        _check_and_tell(key, notify)
        return Pairing(
            features, targets, key.order, [each.j for each in key.ours if each.j is not None]
        )
    _require_same_rows(features, targets)
    if options.target is None and options.decimal is None:
        _require_no_split_numbers(features, targets)
    reason = "" if options.in_order else ", as no column names the rows in both files"
    notify(f"The rows are paired with the target file's in order{reason}.")
    return Pairing(features, targets, np.arange(features.shape[0]), [])


def target_column(features: Table, targets: Table, given: str | None) -> int | None:
    """Return the column that --target gives, or else the only one that can be the response.

    None stands for the PHENOTYPE of PLINK's own file, beside a file of covariates.
    """
    width = targets.shape[1]
    if given is not None:
        if (
            features.variants
            and is_among(given, ["PHENOTYPE"])
            and not is_among(given, targets.all_names)
        ):
            return None
        return targets.find(given, "--target")
    ids = id_headings(targets) if features.variants else []
    if len(others := [j for j in range(width) if not is_among(targets.name(j), ids)]) == 1:
        return others[0]
    if width == 2 and targets.row_names is None and not ids:
        return 1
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
