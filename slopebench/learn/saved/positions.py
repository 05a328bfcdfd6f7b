"""Finding a saved model's columns in a table of new rows."""

from collections import defaultdict
from contextlib import suppress
from functools import cached_property

from slopebench.errors import InputError
from slopebench.learn.saved.schema import Document
from slopebench.learn.saved.variants import ModelVariants
from slopebench.readers.tables.columns import normalised
from slopebench.readers.tables.table import Table


class Positions:
    """Finds the position of a model's column in a table, by name.

    Letter case is ignored, unless the training file had two names that differ only in case. If
    neither file has names, the table must be as wide as the training file, with or without the
    target. LIBSVM files are exempt from that. Among genotypes, `variants` finds the variants.
    """

    def __init__(self, document: Document, table: Table) -> None:
        own, layout = table.own, document.unnamed
        names, width = table.all_names, own.shape[1]
        # A LIBSVM file leaves out its zeros, so a column that it lacks is all zero.
        self.absent_means_zero = bool(layout and layout.index_base is not None and not own.names)
        if layout and not own.names and not self.absent_means_zero and width != layout.width:
            if layout.target_position is None or width != layout.width - 1:
                raise InputError(
                    f"it has {width:,} columns with no names, and the model's file had "
                    f"{layout.width:,}"
                )
            names = [f"x{j + 1}" for j in range(layout.width) if j != layout.target_position]
            names += table.borrowed_names
        self._document, self._table, self._names = document, table, names
        self._by_name: dict[str, list[int]] = defaultdict(list)
        for j, name in enumerate(names):
            self._by_name[name].append(j)
        self.variants = ModelVariants(document, table)

    @cached_property
    def _by_normalised_name(self) -> dict[str, list[int]]:
        """The positions by normalised name, for names that match exactly one of the model's."""
        found, known = defaultdict(list), defaultdict(list)
        for name in self._document.known_columns:
            known[normalised(name)].append(name)
        for j, name in enumerate(self._names):
            if len(known[plain := normalised(name)]) == 1:
                found[plain].append(j)
        return found

    def _all(self, name: str | None) -> list[int]:
        """Return the positions of all columns that match the name."""
        if name is None or (self.absent_means_zero and name not in self._by_name):
            return []
        if name in self.variants:
            return self.variants.columns(name)
        found = self._by_name.get(name) or self._by_normalised_name.get(normalised(name), [])
        return self._without_dropped(found) if len(found) > 1 else found

    def _without_dropped(self, duplicates: list[int]) -> list[int]:
        """Of columns with the same name, leave out those that the fit dropped by their numbers."""
        for given in self._document.reading.drop:
            with suppress(InputError):
                places = {self._table.find(given, "--drop")}
                # If this file lacks the target, the columns beyond it have moved by one.
                if self._document.target not in self._by_name:
                    places.add(min(places) + (1 if given.strip().startswith("-") else -1))
                if len(dropped := places.intersection(duplicates)) == 1:
                    duplicates = [j for j in duplicates if j not in dropped]
        return duplicates

    def first(self, name: str) -> int | None:
        """Return the first column of that name, if there is any."""
        return next(iter(self._all(name)), None)

    def only(self, name: str | None) -> int | None:
        """Return the column of that name, if there is exactly one."""
        return found[0] if len(found := self._all(name)) == 1 else None

    def of(self, name: str) -> int | None:
        """Return the column of that name, or None if there is none. Two are an error."""
        if len(found := self._all(name)) > 1:
            raise InputError(f"columns {found[0] + 1} and {found[1] + 1} are both {name!r}")
        return found[0] if found else None
