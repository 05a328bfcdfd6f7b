"""Records of what a fit wants from a file's columns, and of how they became features.

A role is a use of a column other than as an ordinary feature or the target: sample weights, an
offset, groups for cross-validation, or a feature that is kept unpenalised.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from slopebench.model.arrays import Floats, Indices
from slopebench.readers.plink.variants import Variants


@dataclass(frozen=True)
class Purpose:
    """What a fit needs from a table: the kind of target, and the names of the role columns."""

    target: Literal["any", "numbers", "counts", "two classes", "classes"] = "any"
    keep: tuple[str, ...] = ()
    sample_weight: str | None = None
    offset: str | None = None
    groups: str | None = None
    covariates: Path | None = None  # a file of columns to keep

    @property
    def columns(self) -> list[str]:
        """The names of all the role columns."""
        return [*self.keep, *filter(None, [self.sample_weight, self.offset, self.groups])]


@dataclass(frozen=True, eq=False)
class Roles:
    """The values of the role columns that a `Purpose` names, with one entry for each row."""

    keep: tuple[int, ...] = ()  # the positions of the unpenalised features in the matrix
    sample_weight: Floats | None = None
    offset: Floats | None = None
    groups: Indices | None = None
    names: dict[str, str] = field(default_factory=dict)  # the name of each role's column


@dataclass(frozen=True, eq=False)
class Coding:
    """How a file's columns became features, so that new rows can be coded in the same way."""

    target: str | None = None
    identifier: str | list[str] | None = None  # the column, or columns, that name the rows
    columns: Sequence[str] = ()  # the names of all the file's columns, used or not
    # The levels of each factor. The first is the baseline, and has no feature.
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    # The levels that occur only in rows that were left out.
    dropped_levels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    # For each 0/1 feature of a factor, by its position in the matrix: its column and level.
    dummies: dict[int, tuple[str, str]] = field(default_factory=dict)
    # For each feature with missing values, by its position: the number that replaced them.
    fills: dict[int, float] = field(default_factory=dict)
    # For a file with no column names: its number of columns, and the target's position.
    width: int | None = None
    target_position: int | None = None
    # The index of the first column of a LIBSVM file, 0 or 1.
    index_base: int | None = None
    missing: str = "error"  # the policy for missing values that was applied
    borrowed: Sequence[str] = ()  # the names of the columns that came from a second file
    variants: Variants | None = None  # for PLINK's files
    case_control: bool = False  # whether the target has PLINK's codes, in which 0 is missing
    minus_nine_columns: Sequence[str] = ()  # those in which −9 is a value, and not PLINK's code
