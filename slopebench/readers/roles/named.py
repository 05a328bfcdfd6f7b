"""Finds the columns that the user's options name, and refuses one that is given two uses."""

from typing import NamedTuple

from slopebench.errors import InputError
from slopebench.readers.coding import Purpose
from slopebench.readers.conventions import Conventions
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.table import Table

_ROLES = ("sample_weight", "offset", "groups")


def option_of(role: str) -> str:
    return f"--{role.replace('_', '-')}"


class NamedColumns(NamedTuple):
    """The positions of the columns that the user's options name."""

    roles: dict[str, int]
    dropped: set[int]
    kept: set[int]  # unpenalised
    categorical: set[int]
    as_numbers: set[int]  # by --numeric, or by --keep if they hold numbers


def named_columns(
    conventions: Conventions, options: ReadOptions, purpose: Purpose, target: int | None
) -> NamedColumns:
    """Find the columns that the options name, and refuse one that is given two uses."""
    table = conventions.table
    roles = {
        role: table.find(name, option_of(role))
        for role in _ROLES
        if (name := getattr(purpose, role)) is not None
    }
    dropped = {table.find(name, "--drop") for name in options.drop}
    kept = {table.find(name, "--keep") for name in purpose.keep}
    categorical = {table.find(name, "--categorical") for name in options.categorical}
    as_numbers = {table.find(name, "--numeric") for name in options.numeric}
    _require_one_role(table, target, dropped, roles, kept)
    conventions.check_categorical(categorical)
    if both := categorical & as_numbers:
        raise InputError(
            f"column {table.name(min(both))!r} is named by both --categorical and --numeric"
        )
    as_numbers |= kept - categorical - table.word_columns - table.dates - table.factors.keys()
    return NamedColumns(roles, dropped, kept, categorical, as_numbers)


def _require_one_role(
    table: Table, target: int | None, dropped: set[int], roles: dict[str, int], kept: set[int]
) -> None:
    """Refuse a column that is given two uses.

    A role column may also be named by --drop, as it is no feature either way.
    """
    name = table.name
    if target is not None and target in dropped:
        raise InputError(f"{name(target)!r} is the target, and cannot be dropped")
    uses = [] if target is None else [(target, "--target")]
    uses += [(j, option_of(role)) for role, j in roles.items()]
    uses += [(j, "--keep") for j in kept] + [(j, "--drop") for j in dropped & kept]
    first: dict[int, str] = {}
    for j, option in uses:
        if first.setdefault(j, option) != option:
            raise InputError(f"column {name(j)!r} is named by both {first[j]} and {option}")
