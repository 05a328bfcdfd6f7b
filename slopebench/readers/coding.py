"""How a file's columns became features, and what the other columns are for."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from slopebench.model.arrays import Floats, Indices


@dataclass(frozen=True)
class Purpose:
    """What a fit asks of a table, beside the options that read it."""

    target: Literal["any", "numbers", "two classes", "classes"] = "any"
    keep: tuple[str, ...] = ()
    sample_weight: str | None = None
    offset: str | None = None
    groups: str | None = None


@dataclass(frozen=True, eq=False)
class Roles:
    """What the columns that a `Purpose` names hold."""

    keep: tuple[int, ...] = ()  # positions of features
    sample_weight: Floats | None = None
    offset: Floats | None = None
    groups: Indices | None = None
    names: dict[str, str] = field(default_factory=dict)  # of their columns, by role


@dataclass(frozen=True, eq=False)
class Coding:
    """All that it takes to read new rows in the same way."""

    target: str | None = None
    identifier: str | list[str] | None = None  # the column, or columns, that name the rows
    columns: Sequence[str] = ()  # the names of all the file's columns, used or not
    # The levels of each factor. The first is the baseline, and has no feature.
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    # The levels that occur only in rows that were left out.
    dropped_levels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    # By feature: a dummy's column and level, and what stands for missing values.
    dummies: dict[int, tuple[str, str]] = field(default_factory=dict)
    fills: dict[int, float] = field(default_factory=dict)
    # Of a file whose columns have no names:
    width: int | None = None
    target_position: int | None = None
    index_base: int | None = None
