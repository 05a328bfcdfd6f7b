"""Options that name several columns at once, as in --keep age,sex,PC1-PC10."""

import re
from collections.abc import Sequence
from dataclasses import replace

from slopebench.notices import notify
from slopebench.readers.coding import Purpose
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.columns import abbreviated, is_among, normalised
from slopebench.readers.tables.table import Table

_NUMBERED = re.compile(r"(.*?)([0-9]{1,9})")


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
