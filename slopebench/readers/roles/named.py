"""Finds the columns that the user's options name, and refuses one that is given two uses.

An option may name several columns at once, as in --keep age,sex,PC1-PC10.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from slopebench.errors import InputError
from slopebench.notices import notify
from slopebench.readers.coding import Purpose
from slopebench.readers.conventions import Conventions
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.columns import abbreviated, is_among, normalised
from slopebench.readers.tables.table import Table

_ROLES = ("sample_weight", "offset", "groups")
_NUMBERED = re.compile(r"(.*?)([0-9]{1,9})")


def option_of(role: str) -> str:
    return f"--{role.replace('_', '-')}"


class NamedColumns:
    """The positions of the columns that the user's options name. None may be given two uses."""

    def __init__(
        self, conventions: Conventions, options: ReadOptions, purpose: Purpose, target: int | None
    ) -> None:
        table = conventions.table
        self.roles = {
            role: table.find(name, option_of(role))
            for role in _ROLES
            if (name := getattr(purpose, role)) is not None
        }
        self.dropped = {table.find(name, "--drop") for name in options.drop}
        self.kept = {table.find(name, "--keep") for name in purpose.keep}  # unpenalised
        self.categorical = {table.find(name, "--categorical") for name in options.categorical}
        numeric = {table.find(name, "--numeric") for name in options.numeric}
        self._require_one_role(table, target)
        conventions.check_categorical(self.categorical)
        if both := self.categorical & numeric:
            raise InputError(
                f"column {table.name(min(both))!r} is named by both --categorical and --numeric"
            )
        # Columns are taken as numbers by --numeric, or by --keep if they hold numbers.
        not_numbers = {*self.categorical, *table.word_columns, *table.dates, *table.factors}
        self.as_numbers = numeric | (self.kept - not_numbers)

    def _require_one_role(self, table: Table, target: int | None) -> None:
        """Refuse two uses. A role column may also be dropped, as it is no feature either way."""
        if target is not None and target in self.dropped:
            raise InputError(f"{table.name(target)!r} is the target, and cannot be dropped")
        uses = [] if target is None else [(target, "--target")]
        uses += [(j, option_of(role)) for role, j in self.roles.items()]
        uses += [(j, "--keep") for j in self.kept]
        uses += [(j, "--drop") for j in self.dropped & self.kept]
        first: dict[int, str] = {}
        for j, use in uses:
            if first.setdefault(j, use) != use:
                raise InputError(f"column {table.name(j)!r} is named by both {first[j]} and {use}")


def with_lists_expanded(
    options: ReadOptions, purpose: Purpose, tables: Sequence[Table]
) -> tuple[ReadOptions, Purpose]:
    """Expand the lists in --keep, --drop, --categorical and --numeric, and say what they mean.

    A value that is the name of a column in one of the `tables` is never a list.
    """

    def expanded(values: Sequence[str]) -> tuple[str, ...]:
        return tuple(name for given in values for name in _names_in(given, tables))

    lists = {key: expanded(getattr(options, key)) for key in ("drop", "categorical", "numeric")}
    return options.model_copy(update=lists), replace(purpose, keep=expanded(purpose.keep))


def _names_in(given: str, tables: Sequence[Table]) -> list[str]:
    """Return the names that one value of an option stands for."""
    if not re.search("[,-]", given) or any(is_among(given, t.all_names) for t in tables):
        return [given]
    if len(parts := [each.strip() for each in given.split(",") if each.strip()]) > 1:
        return [name for part in parts for name in _names_in(part, tables)]
    for table in tables:
        if names := _in_range(given.strip(", "), table.all_names):
            notify(f"{given} stands for {abbreviated(names)}.")
            return names
    return parts or [given]


def _in_range(given: str, names: Sequence[str]) -> list[str]:
    """Return the names that FIRST-LAST stands for, or none if it is no range of these names.

    They are the columns from the one to the other. But PC1-PC10 is PC1, PC2 and so on
    if all of those exist, wherever they stand.
    """
    hyphens = [found.start() for found in re.finditer("(?<=.)-", given)]
    positions = {normalised(name): j for j, name in enumerate(names)} if hyphens else {}
    for at in hyphens:
        first, last = normalised(given[:at]), normalised(given[at + 1 :])
        if first in positions and last in positions:
            numbered = _counted_through(first, last, len(names))
            if numbered and all(name in positions for name in numbered):
                return [names[positions[name]] for name in numbered]
            return list(names[positions[first] : positions[last] + 1])
    return []


def _counted_through(first: str, last: str, limit: int) -> list[str]:
    """Return pc1, pc2, pc3 for pc1 and pc3. Other names, or more than `limit`, give nothing."""
    start, stop = _NUMBERED.fullmatch(first), _NUMBERED.fullmatch(last)
    if not (start and stop) or start[1] != stop[1] or int(stop[2]) - int(start[2]) >= limit:
        return []
    return [f"{start[1]}{k:0{len(start[2])}}" for k in range(int(start[2]), int(stop[2]) + 1)]
