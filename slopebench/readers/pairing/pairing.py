"""Pairing the rows of a second file with the features', and taking columns from it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Indices
from slopebench.notices import notify
from slopebench.readers.options import ReadOptions
from slopebench.readers.pairing.key import Key, given_key, written_keys
from slopebench.readers.pairing.key_search import KeySearch
from slopebench.readers.pairing.second_file import TARGET_FILE, SecondFile
from slopebench.readers.source import conventions_of
from slopebench.readers.tables.columns import abbreviated, is_among, is_position
from slopebench.readers.tables.identifiers import are_row_numbers, are_whole
from slopebench.readers.tables.joining import joined, part_of
from slopebench.readers.tables.table import Response, Table


@dataclass(frozen=True, eq=False)
class Pairing:
    """A table of features and a second file, with the row of the file for each row of features."""

    features: Table
    file: SecondFile
    key: Key | None  # None if the rows are paired in order
    options: ReadOptions

    @property
    def order(self) -> Indices:
        """For each row of features, its row in the file, or -1 if the file lacks it."""
        return self.key.order if self.key else np.arange(self.features.shape[0])

    @property
    def our_key(self) -> list[int]:
        """The features' columns that paired the rows."""
        return [each.j for each in self.key.ours if each.j is not None] if self.key else []

    @property
    def is_bare(self) -> bool:
        """Whether the file only lists values, and does not name its rows."""
        return not (self.key or conventions_of(self.features).implied_key(self.file.table))

    def part(self, columns: Collection[int]) -> Table:
        """Return some columns of the file, with a row for each row of features."""
        part = part_of(self.file.table, sorted(columns), self.order)
        bare_file = self.file.kind if self.is_bare else None
        return conventions_of(self.features).decoded_part(part, self.options, bare_file)

    def response(self, column: int) -> Response:
        """Return a column of the file as the target of the features' rows."""
        with self.file.named_in_errors():
            response = self.part([column]).response_in(0)
        # With no header it would be called x1, as a feature may be.
        name = response.name if self.file.table.names else "target"

        def place(i: int) -> str:
            return self._place(i) or self.features.place(i)

        return replace(response, name=name, place=place, is_bare=self.is_bare)

    def _place(self, i: int) -> str | None:
        row = self.order[i]
        return None if row < 0 else f"{self.file.table.place(row)} of the {self.file.kind}"

    def added_to(self, table: Table, columns: Collection[int]) -> Table:
        """Return a table of the features' rows, with these columns of the file after its own."""
        if not columns:
            return table
        renamed = conventions_of(table).making_way_for(map(self.file.table.name, columns))

        def place(i: int) -> str:
            return " and ".join(filter(None, [table.place(i), self._place(i)]))

        wider = joined(renamed, self.part(columns))
        return replace(wider, place=place, before_borrowing=renamed.own)

    def columns_to_borrow(self, table: Table, names: Iterable[str]) -> set[int]:
        """Find the columns of the file that have these names, and that `table` lacks.

        Columns that are used only on request count as lacking, so that the file overrides them.
        """
        conventions = conventions_of(table)
        overridden = conventions.on_request - {*conventions.id_columns, *self.our_key}
        ours = [name for j, name in enumerate(table.all_names) if j not in overridden]
        theirs = self.file.table.names or ()
        with self.file.named_in_errors():
            return {
                self.file.table.find(name, "an option")
                for name in names
                if is_among(name, theirs) and not is_among(name, ours) and not is_position(name)
            }


def paired(features: Table, file: SecondFile, target: int | None, options: ReadOptions) -> Pairing:
    """Pair the rows of a second file with the features'. The user is always told how.

    `target` is the target's column in the target file, which is then no part of a key.
    """
    table = file.table
    with file.named_in_errors():
        if not table.shape[0]:
            raise InputError("it has no row of data")
        if options.in_order:
            key = None
        elif given := file.key or conventions_of(features).implied_key(table):
            key = given_key(features, table, given)
        else:
            key = KeySearch(features, table, target if file.kind == TARGET_FILE else None).find()
        if key is None:
            _require_same_rows(features, table)
            if options.target is None and options.decimal is None:
                _require_no_split_numbers(features, table)
            reason = "" if options.in_order else ", as no column names the rows in both files"
            notify(f"The rows are paired with the {file.kind}'s in order{reason}.")
        else:
            key.require_usable()
            _tell_of_key(key, file.kind)
    return Pairing(features, file, key, options)


def _require_same_rows(features: Table, second: Table) -> None:
    """Refuse to pair rows by position if the files differ in length, or in their empty rows."""
    if second.shape[0] != features.shape[0]:
        raise InputError(
            f"it has {second.shape[0]:,} rows, and the matrix {features.shape[0]:,}. If some "
            "column names the rows in both files, give it with --key"
        )
    if features.empty_rows and second.empty_rows and features.empty_rows != second.empty_rows:
        raise InputError(
            "it has rows of empty cells in other places than the features have, so the order "
            "cannot pair the rows: write NA in those cells"
        )


def _require_no_split_numbers(features: Table, second: Table) -> None:
    """Refuse two unnamed columns of whole numbers that may be one column with decimal commas."""
    if second.names or second.shape[1] != 2 or second.word_columns:
        return
    first, last = second.column(0), second.column(1)
    if not (are_whole(first) and are_whole(last)) or are_row_numbers(second.written(0).cells()):
        return
    if features.texts.decimal == "," or np.unique(first).size < first.size:
        raise InputError(
            "it could hold two columns, or one with decimal commas: give --target 2 or --decimal ,"
        )


def _tell_of_key(key: Key, kind: str) -> None:
    """Tell the user of the key of this `kind` of file, and of the rows that have no partner."""
    notify(f"The rows are paired with the {kind}'s by {key}.")
    (absent,) = (key.order < 0).nonzero()
    if absent.size:
        notify(f"The {kind} has no row for {abbreviated(written_keys(key.ours, absent))}.")
    if unused := key.their_rows - np.unique(key.order[key.order >= 0]).size:
        notify(f"Rows of the {kind} that have no features: {unused:,}.")
