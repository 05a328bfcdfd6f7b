"""A key: the columns whose values pair each row of features with a row of the second file.

"Ours" is the table of features, and "theirs" is the second file.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Indices
from slopebench.readers.source import conventions_of
from slopebench.readers.tables.columns import abbreviated
from slopebench.readers.tables.labels import Labels, match_labels
from slopebench.readers.tables.numbers import is_missing_label
from slopebench.readers.tables.table import Table


@dataclass(frozen=True, eq=False)
class KeyColumn:
    """Column j of a table, or its row names if j is None."""

    table: Table
    j: int | None

    @cached_property
    def labels(self) -> Labels:
        """The names of the rows as they are written. NA is a name too, if only one row has it."""
        if self.j is None:
            assert self.table.row_names is not None
            labels = Labels.of_cells(self.table.row_names())
        else:
            labels = self.table.written(self.j)
        repeated = zip(labels.texts, (labels.counts() > 1).tolist(), strict=True)
        return labels.renamed(["" if many and is_missing_label(t) else t for t, many in repeated])

    def positions_in(self, names: Sequence[str]) -> Indices:
        """Return the position of each row's name among the `names` of another file, or -1."""
        if conventions_of(self.table).literal_names:
            found = self.labels.ordered(names).codes
            as_integers = [name.removesuffix(".0") for name in names]  # pandas writes 7 as 7.0
            return found if (found >= 0).any() else self.labels.ordered(as_integers).codes
        return match_labels(self.labels, names, names=True)

    @property
    def name(self) -> str:
        """The column's name as --key takes it, which is "" for the row names."""
        return "" if self.j is None else self.table.name(self.j)

    def __str__(self) -> str:
        return "the row names" if self.j is None else repr(self.name)


@dataclass(frozen=True, eq=False)
class Key:
    """Some columns of the features, each matched with a column of the second file."""

    ours: Sequence[KeyColumn]
    theirs: Sequence[KeyColumn]

    def __add__(self, other: "Key") -> "Key":
        return Key([*self.ours, *other.ours], [*self.theirs, *other.theirs])

    def __str__(self) -> str:
        ours, theirs = (" and ".join(map(str, side)) for side in (self.ours, self.theirs))
        return ours if ours == theirs else f"matching {ours} with its {theirs.removeprefix('the ')}"

    def options(self) -> str:
        """Return the command-line options that ask for this key."""
        pairs = zip(self.ours, self.theirs, strict=True)
        return " ".join(f"--key {f'{a.name}={b.name}'!r}" for a, b in pairs)

    @property
    def their_rows(self) -> int:
        return self.theirs[0].table.shape[0]

    @cached_property
    def _codes(self) -> tuple[Indices, Indices]:
        """An integer for each of our rows and each of theirs, equal where the keys are equal.

        It is -1 where a part of the key is missing, or is a name that the second file lacks.
        """
        pairs = zip(self.ours, self.theirs, strict=True)
        parts = [np.r_[a.positions_in(b.labels.texts), b.labels.codes] for a, b in pairs]
        codes = parts[0]
        for part in parts[1:]:
            joint = np.unique(codes * (part.max() + 1) + part, return_inverse=True)[1]
            codes = np.where((codes < 0) | (part < 0), -1, joint)
        return codes[: -self.their_rows], codes[-self.their_rows :]

    @cached_property
    def _repeated(self) -> Indices:
        """The rows of the second file whose key occurs there more than once."""
        return _repeating(self._codes[1])

    @property
    def is_unique(self) -> bool:
        """Whether no two rows of the second file have the same key."""
        return not self._repeated.size

    @property
    def agrees_in_order(self) -> bool:
        """Whether both files list the same keys, row by row, and not only missing ones."""
        return np.array_equal(*self._codes) and bool((self._codes[0] >= 0).any())

    @cached_property
    def order(self) -> Indices:
        """For each of our rows, their row with the same key, or -1 if there is none."""
        ours, theirs = self._codes
        if self.agrees_in_order:
            return np.arange(ours.size)
        row_of = np.full(max(ours.max(initial=0), theirs.max()) + 2, -1)
        row_of[theirs] = np.arange(theirs.size)
        return np.where(ours < 0, -1, row_of[ours])

    @property
    def overlap(self) -> float:
        """The number of distinct keys in both files, over that in the file with fewer of them."""
        ours, theirs = self._codes
        common = np.intersect1d(ours[ours >= 0], theirs).size
        ours_distinct = np.unique(ours[ours >= 0]).size + int(np.count_nonzero(ours < 0))
        return common / max(1, min(ours_distinct, np.unique(theirs).size))

    def require_usable(self) -> None:
        """Refuse a key that pairs no row, or that matches several rows of the second file."""
        ours, theirs = self._codes
        twins = self._repeated[np.isin(theirs[self._repeated], ours)]  # the others are not used
        if twins.size and not self.agrees_in_order:
            repeated = list(dict.fromkeys(written_keys(self.theirs, twins)))
            raise InputError(
                f"more than one row is called {abbreviated(repeated)}, when the rows are paired by "
                f"{self}. Name all the columns of the key with --key"
            )
        distinct_row = conventions_of(self.ours[0].table).distinct_row
        if distinct_row and (rows := _repeating(self.order)).size:
            repeated = list(dict.fromkeys(written_keys(self.ours, rows)))
            raise InputError(
                f"{self} cannot pair the rows, as more than one {distinct_row} is called "
                f"{abbreviated(repeated)}"
            )
        if (self.order < 0).all():
            here, there = (written_keys(side, slice(None)) for side in (self.ours, self.theirs))
            raise InputError(
                f"its rows are called {abbreviated(there, 4)}, and none is among the features' "
                f"{abbreviated(here, 4)}. Name the right columns with --key OURS=THEIRS, or give "
                "--in-order if both files list the same rows in the same order"
            )


def _repeating(codes: Indices) -> Indices:
    """Return the positions of the codes that occur more than once, other than -1."""
    return np.flatnonzero((np.bincount(codes + 1)[codes + 1] > 1) & (codes >= 0))


def written_keys(columns: Sequence[KeyColumn], rows: Indices | slice) -> list[str]:
    """Write the keys of some rows of one file, for a message."""
    parts = (each.labels._replace(codes=each.labels.codes[rows]).cells() for each in columns)
    return [" ".join(cell or "(empty)" for cell in row) for row in zip(*parts, strict=True)]


def given_key(features: Table, second: Table, given: Sequence[str]) -> Key:
    """Make the key that --key names. Each is NAME or OURS=THEIRS, and no name means row names."""

    def column(table: Table, name: str) -> KeyColumn:
        if not name and table.row_names is None:
            raise InputError("--key asks for the row names of a file that has none")
        return KeyColumn(table, table.find(name, "--key") if name else None)

    pairs = key_sides(given, second)
    return Key([column(features, a) for a, _ in pairs], [column(second, b) for _, b in pairs])


def key_sides(given: Sequence[str], theirs: Table) -> list[Sequence[str]]:
    """Return our name and theirs for each --key. A heading may itself hold an equals sign."""
    return [
        (each, each) if "=" not in each or each in theirs.all_names else each.split("=", 1)
        for each in given
    ]
