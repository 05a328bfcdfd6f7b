"""What a file declares about its columns, beyond their names and values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Declared:
    """The declarations of one table. Columns are given by position. A CSV file has none."""

    factors: Mapping[int, Sequence[str]] = field(default_factory=dict)  # each with its levels
    dates: frozenset[int] = frozenset()  # dates or times
    unreadable: frozenset[int] = frozenset()  # of a type that we do not read
    # Whether the order of a factor's levels says which class is the event. In ARFF it does not.
    levels_order_classes: bool = True
    default_target: str | None = None  # the target if the user names none, as --target takes it
    index_base: int | None = None  # the index of a LIBSVM file's first column, 0 or 1

    def of_columns(self, columns: Sequence[int]) -> "Declared":
        """Return the types in a table that has only these columns."""
        return Declared(
            {k: self.factors[j] for k, j in enumerate(columns) if j in self.factors},
            frozenset(k for k, j in enumerate(columns) if j in self.dates),
            frozenset(k for k, j in enumerate(columns) if j in self.unreadable),
            self.levels_order_classes,
        )

    def followed_by(self, other: "Declared", start: int) -> "Declared":
        """Add the types of another table's columns, which begin at position `start`."""
        return replace(
            self,
            factors=dict(self.factors) | {start + j: levels for j, levels in other.factors.items()},
            dates=self.dates | {start + j for j in other.dates},
            unreadable=self.unreadable | {start + j for j in other.unreadable},
        )
