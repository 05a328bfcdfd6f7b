"""Finding the key that pairs a table of features ("ours") with a second file ("theirs").

A key is a set of columns whose values identify the same row in both files. A column is "headed" if
its heading is that of an identifier, such as `id` or `patient_no`.
"""

from functools import reduce
from itertools import accumulate, islice, product
from operator import add

import numpy as np

from slopebench.errors import InputError
from slopebench.readers.pairing.key import Key, KeyColumn
from slopebench.readers.roles.kinds import holds_dates
from slopebench.readers.source import conventions_of
from slopebench.readers.tables import identifiers
from slopebench.readers.tables.columns import normalised
from slopebench.readers.tables.labels import MAX_EXACT_INTEGER
from slopebench.readers.tables.numbers import number_in
from slopebench.readers.tables.table import Table

# Two columns hold the same names if their `Key.overlap` is above this fraction.
MIN_OVERLAP = 0.5
# At most this many columns that have the same heading in both files are tried, from the left.
MAX_SHARED_COLUMNS = 8
# Whole numbers that take less than this share of the steps in their range do not match by chance.
MAX_IDENTIFIER_DENSITY = 0.25


class KeySearch:
    """Tries the kinds of key from the surest to the least sure, and raises an error on a tie."""

    def __init__(self, features: Table, second: Table, target_column: int | None) -> None:
        self._features, self._second, self._target_column = features, second, target_column
        ours = {normalised(name): j for j, name in enumerate(features.names or ())}
        shared = [
            Key([KeyColumn(features, ours[normalised(name)])], [KeyColumn(second, j)])
            for j, name in enumerate(second.names or ())
            if j != target_column
            and normalised(name) in ours
            and not identifiers.is_row_names_heading(name)
        ]
        self._headed = [key for key in shared if _is_headed(key.theirs[0])]
        self._shared = [key for key in shared if key not in self._headed][:MAX_SHARED_COLUMNS]
        self._doubtful: list[Key] = []  # keys that were passed over, as they may be measurements
        features.prefetch_labels(key.ours[0].j or 0 for key in self._headed + self._shared)

    def find(self) -> Key | None:
        """Return the key, or None if nothing speaks against pairing the rows in order."""
        if not (self._features.shape[0] and self._second.shape[0]):
            return None
        if key := self._own_identifier():
            return key
        if self._headed:
            return self._shared_identifiers()
        ours, theirs = self._identifiers(self._features), self._identifiers(self._second)
        key = (
            self._agreed(_matching(ours, theirs))
            or self._shared_columns()
            or self._by_values(ours, theirs)
        )
        if key is None:
            self._require_no_sign_of_another_order(ours, theirs)
        return key

    def _agreed(self, keys: list[Key]) -> Key | None:
        """Return the key that pairs the most rows, or None. Raise an error if the keys disagree.

        Those that may be measurements are set aside.
        """
        self._doubtful += filter(_may_be_measured, keys)
        keys = [key for key in keys if key not in self._doubtful]
        keys.sort(key=lambda key: -np.count_nonzero(key.order >= 0))
        for other in keys[1:]:
            first, second = keys[0].order, other.order
            if ((first != second) & (first >= 0) & (second >= 0)).any():
                raise _ambiguous(f"the rows could be paired by {keys[0]}, or by {other}", keys[0])
        return keys[0] if keys else None

    def _own_identifier(self) -> Key | None:
        """Return the key of the column that names a row in the features' format, if it has one."""
        columns = conventions_of(self._features).id_columns
        if not (columns and identifiers.tells_rows_apart(self._features, columns[-1])):
            return None
        ours, theirs = [KeyColumn(self._features, columns[-1])], self._identifiers(self._second)
        return self._agreed(_matching(ours, theirs)) or self._by_values(ours, theirs)

    def _shared_identifiers(self) -> Key:
        """Return the key of all headed columns that both files have, such as `site_id` and `id`.

        If its values repeat, other shared columns are added until they do not.
        """
        keys = list(accumulate(self._shared, add, initial=reduce(add, self._headed)))
        key = next((key for key in keys if key.is_unique), keys[0])
        if _may_be_measured(key):
            raise _doubt(key)
        return key

    def _shared_columns(self) -> Key | None:
        """Return a key of one shared column, or of the first few, as country and year."""
        for key in filter(_tells_rows_apart, self._shared):
            if self._agreed([key]):
                _require_no_coincidence(key)
                return key
        others = [key for key in self._shared if key not in self._doubtful]
        joint = filter(_tells_rows_apart, list(accumulate(others, add))[1:])
        return self._agreed(list(islice(joint, 1)))

    def _identifiers(self, table: Table) -> list[KeyColumn]:
        """Return the columns that are headed, or that have a different word or date in each row."""
        columns = {*identifiers.identifier_columns(table), *table.word_columns, *table.dates}
        if table is self._second:
            columns = {j for j in columns if j != self._target_column}
        return [
            column
            for j in sorted(columns)
            if not _is_row_names(column := KeyColumn(table, j))
            and (_is_headed(column) or identifiers.tells_rows_apart(table, j))
        ]

    def _by_values(self, ours: list[KeyColumn], theirs: list[KeyColumn]) -> Key | None:
        """Return a key that uses row names or unheaded columns of whole numbers, or None."""
        our_rows, their_rows = _row_names(self._features), _row_names(self._second)
        theirs = theirs + [
            KeyColumn(self._second, j)
            for j in identifiers.distinct_whole_columns(self._second)
            if j != self._target_column and j not in {each.j for each in theirs + their_rows}
        ]
        ours = ours + self._holding_names_of(theirs + their_rows, excluding=ours + our_rows)
        both_count = all(map(_is_default_row_numbers, our_rows + their_rows))
        for keys in (
            _matching(ours, theirs),
            [] if both_count else _matching(our_rows, their_rows),
            _matching(our_rows, theirs) + _matching(ours, their_rows),
        ):
            if key := self._agreed([each for each in keys if _is_more_than_chance(each)]):
                _require_no_coincidence(key)
                return key
        return None

    def _holding_names_of(
        self, theirs: list[KeyColumn], excluding: list[KeyColumn]
    ) -> list[KeyColumn]:
        """Return our columns of distinct whole numbers that hold many of the names in `theirs`."""
        table, skipped = self._features, {each.j for each in excluding}
        texts = (text for each in theirs for text in each.labels.texts)
        names = [int(text) for text in texts if text.isdecimal() and len(text) < 16]
        if not names or not (columns := identifiers.distinct_whole_columns(table)):
            return []
        found = np.isin(table.dense(columns), np.array(names, np.float64)).sum(axis=0)
        enough = found > MIN_OVERLAP * min(table.shape[0], self._second.shape[0])
        kept = [j for j, holds in zip(columns, enough, strict=True) if holds and j not in skipped]
        table.prefetch_labels(kept[:MAX_SHARED_COLUMNS])
        return [KeyColumn(table, j) for j in kept[:MAX_SHARED_COLUMNS]]

    def _require_no_sign_of_another_order(
        self, ours: list[KeyColumn], theirs: list[KeyColumn]
    ) -> None:
        """Stop if both files name their rows but no names fit, or if a shared column differs."""
        if self._doubtful:
            raise _doubt(self._doubtful[0])
        ours, theirs = (
            [each for each in named + _row_names(table) if not _is_default_row_numbers(each)]
            for named, table in ((ours, self._features), (theirs, self._second))
        )
        if ours and theirs:
            key = max(_pairs(ours, theirs), key=lambda each: each.overlap)
            key.require_usable()
            raise _ambiguous(f"too few rows are paired by {key}", key)
        same_length = self._features.shape[0] == self._second.shape[0]
        for key in self._shared if same_length else ():
            if key.overlap > MIN_OVERLAP and not key.agrees_in_order:
                raise _ambiguous(
                    f"both files have the column {key}, and it differs between them from row to "
                    "row, but no column is known to name the rows"
                )


def _is_headed(column: KeyColumn) -> bool:
    """Whether a column is headed as an identifier, and can be one."""
    if column.j is None or not identifiers.is_identifier_heading(column.name):
        return False
    return identifiers.is_discrete(column.table, column.j)


def _is_row_names(column: KeyColumn) -> bool:
    return column.j is None or identifiers.is_row_names_heading(column.name)


def _row_names(table: Table) -> list[KeyColumn]:
    """Return the table's row names, or else a column that holds them, or else nothing."""
    if table.row_names:
        return [KeyColumn(table, None)]
    columns = (KeyColumn(table, j) for j in identifiers.identifier_columns(table))
    return list(filter(_is_row_names, columns))[:1]


def _is_default_row_numbers(column: KeyColumn) -> bool:
    """Whether a column is the row numbers that R and pandas write for rows with no names."""
    if not _is_row_names(column) or not identifiers.are_row_numbers(cells := column.labels.cells()):
        return False
    return identifiers.are_rising(np.array(cells, np.float64))


def _pairs(ours: list[KeyColumn], theirs: list[KeyColumn]) -> list[Key]:
    return [Key([a], [b]) for a, b in product(ours, theirs)]


def _matching(ours: list[KeyColumn], theirs: list[KeyColumn]) -> list[Key]:
    """Return the keys of one column on each side that hold the same names.

    Keys that are unique in the second file are preferred, so `patient_id` wins over `site_id`.
    """
    keys = [key for key in _pairs(ours, theirs) if key.overlap > MIN_OVERLAP]
    return [key for key in keys if key.is_unique] or keys


def _is_bare_numbers(column: KeyColumn) -> bool:
    """Whether nothing but its values says that a column of numbers names the rows."""
    named = _is_row_names(column) or _is_headed(column)
    return not named and column.j not in column.table.word_columns | column.table.dates


def _tells_rows_apart(key: Key) -> bool:
    return key.is_unique and key.overlap > MIN_OVERLAP


def _may_be_measured(key: Key) -> bool:
    """Whether a key may hold a measurement that differs between the files, as an age or a date can.

    Such columns share many values by chance, but not all. If the files are equally long, their rows
    may then be in the same order. If not, only a single column of close numbers is in doubt.
    """
    columns = [*key.ours, *key.theirs]
    numeric = list(filter(_is_bare_numbers, columns))
    dated = (each.j is not None and holds_dates(each.table, each.j) for each in columns)
    if key.overlap == 1 or not (numeric or any(dated)):
        return False
    if key.order.size == key.their_rows:
        return True
    return len(key.ours) == 1 and bool(numeric) and any(map(_are_close_numbers, columns))


def _are_close_numbers(column: KeyColumn) -> bool:
    """Whether a column has fractions, or whole numbers that fill much of their range."""
    values = np.array([number_in(text) for text in column.labels.texts], np.float64)
    values = np.unique(values[np.abs(values) < MAX_EXACT_INTEGER])
    if values.size < 2 or not identifiers.are_whole(values):
        return values.size > 0
    step = np.gcd.reduce(np.diff(values).astype(np.int64))  # weights may be rounded to 50 g
    return bool(values.size > MAX_IDENTIFIER_DENSITY * np.ptp(values) / step)


def _is_more_than_chance(key: Key) -> bool:
    """Whether a key's overlap is worth a look, as any two columns of small numbers share some."""
    columns, rows = [*key.ours, *key.theirs], min(key.order.size, key.their_rows)
    if any(map(_is_bare_numbers, columns)) and rows < identifiers.MIN_ROWS_FOR_EVIDENCE:
        return key.overlap == 1 and key.order.size == key.their_rows
    return key.overlap == 1 or not any(map(_is_default_row_numbers, columns))


def _require_no_coincidence(key: Key) -> None:
    """Stop if the key reorders the rows, but may match only as both sides number their rows."""
    may_be_rank = any(
        _is_bare_numbers(each) and each.j and identifiers.are_row_numbers(each.labels.cells())
        for each in (*key.ours, *key.theirs)
    )
    if (may_be_rank or _is_default_row_numbers(key.theirs[0])) and not key.agrees_in_order:
        raise _ambiguous(f"the rows could be paired in order, or by {key}", key)


def _doubt(key: Key) -> InputError:
    """Return the error for a key that `_may_be_measured`."""
    in_order = "; if both files list the same rows in the same order, give --in-order"
    return InputError(
        f"only some rows are paired by {key}, which may be a measurement and no name. If it names "
        f"the rows, give {key.options()}{in_order * (key.order.size == key.their_rows)}"
    )


def _ambiguous(why: str, example: Key | None = None) -> InputError:
    like = f", as in {example.options()}" if example else ""
    return InputError(
        f"{why}. Name the columns that pair the rows with --key{like}; or give --in-order if both "
        "files list the same rows in the same order"
    )
