"""The genetic variants that are columns of a table.

An entry of such a column is a call: a person's number of copies of the counted allele, 0, 1 or 2.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from slopebench.model.arrays import Floats, Indices


class Variant(NamedTuple):
    """A variant. A field is None if the file does not give it."""

    id: str | None
    chromosome: str | None
    position: int | None
    allele: str | None  # the counted one
    other_allele: str | None


@dataclass(frozen=True, eq=False)
class Variants:
    """The variants of consecutive columns, stored field by field, as there may be millions."""

    start: int  # the column of the first one in the table
    names: Sequence[str]  # the names of the columns, which all differ in a .bed file
    ids: Sequence[str | None]
    chromosomes: Sequence[str | None]
    positions: Sequence[int | None]
    alleles: Sequence[str | None]
    other_alleles: Sequence[str | None]
    # Returns the value that replaces a missing call of each of these variants, given in rising
    # order. It is None if missing calls are treated as any missing value is.
    means: Callable[[Indices], Floats] | None = None
    hard_calls: bool = True  # False if the file has dosages, which may be fractions

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, k: int) -> Variant:
        return Variant(
            self.ids[k], self.chromosomes[k], self.positions[k], self.alleles[k],
            self.other_alleles[k],
        )  # fmt: skip

    @cached_property
    def numbers(self) -> dict[str, int]:
        """The number of each variant, from 0, by the name of its column."""
        return {name: k for k, name in enumerate(self.names)}

    def named(self, name: str) -> Variant | None:
        """Return the variant in the column of this name, or None if that column is no variant."""
        return self[self.numbers[name]] if name in self.numbers else None
