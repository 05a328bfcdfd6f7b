"""Finding a saved model's variants among those of new genotypes, whichever allele those count."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from slopebench.learn.saved.schema import Document, SavedVariant
from slopebench.readers.tables.table import Table
from slopebench.readers.tables.variants import Variant

# PLINK 1.9 writes these chromosomes as numbers, and PLINK 2 as letters.
_CHROMOSOME_NUMBERS = {"X": "23", "Y": "24", "XY": "25", "M": "26", "MT": "26"}


class Match(NamedTuple):
    """Where a model's variant is in a table."""

    column: int
    flipped: bool  # whether the table counts the other allele


class VariantMatches:
    """Matches the variants of a model by ID and alleles.

    A variant whose ID was absent or repeated in the training file must also have the same place.
    `found` has each match by the name of the model's column. The other variants are `absent`, or
    are in `conflicts` with a description, as the table has them with other alleles.
    """

    def __init__(self, document: Document, table: Table) -> None:
        assert table.variants is not None
        self.found: dict[str, Match] = {}
        self.absent: list[str] = []
        self.conflicts: dict[str, str] = {}
        self._table = table
        self._variants = variants = table.variants
        # A categorical variant is found by its heading, as its levels count the allele named there.
        wanted = {
            name: each.variant
            for name, each in document.columns.items()
            if each.variant and not each.levels
        }
        # In a .raw file, a variant with no ID has nothing but its heading to be found by.
        self._wanted = wanted = {
            name: v for name, v in wanted.items() if v.id or v.position is not None
        }
        self._by_id = _numbers_of({each.id for each in wanted.values()}, variants.ids)
        self._by_position = _numbers_of({v.position for v in wanted.values()}, variants.positions)
        for name, saved in wanted.items():
            self._match(name, saved)

    def __contains__(self, name: str) -> bool:
        """Whether the model's column of this name is a variant, found or not."""
        return name in self._wanted

    def _match(self, name: str, saved: SavedVariant) -> None:
        variants, candidates = self._variants, self._candidates(name, saved)
        flips = {
            k: False if self._is_blank(k) else _is_flipped(saved, variants[k]) for k in candidates
        }
        fitting = [k for k in candidates if flips[k] is not None]
        if fitting:
            # Of several records of the variant, prefer the one in the same place and of its name.
            k = max(
                fitting, key=lambda k: (_same_place(saved, variants[k]), variants.names[k] == name)
            )
            self.found[name] = Match(variants.start + k, bool(flips[k]))
        elif candidates:
            new = variants[candidates[0]]
            hint = "" if new.allele or new.other_allele else "; PLINK's include-alt names both"
            self.conflicts[name] = f"{name} ({_alleles(new)}, not {_alleles(saved)}{hint})"
        else:
            self.absent.append(name)

    def _is_blank(self, k: int) -> bool:
        """Whether the table's variant k has no allele and no call, so that it fits any alleles."""
        variant = self._variants[k]
        if variant.allele or variant.other_allele:
            return False
        return bool(np.isnan(self._table.column(self._variants.start + k)).all())

    def _candidates(self, name: str, saved: SavedVariant) -> list[int]:
        """Return the table's variants that are the saved one, unless their alleles differ."""
        by_id = self._by_id[saved.id] if saved.id else []
        if saved.position is None or name == saved.id:
            return by_id
        same_position = by_id if saved.id else self._by_position[saved.position]
        return [k for k in same_position if _same_place(saved, self._variants[k])]


def _numbers_of(wanted: set[Hashable], values: Sequence[Hashable]) -> dict[Hashable, list[int]]:
    """Return the positions at which each of the wanted values occurs."""
    found = defaultdict(list)
    for k, value in enumerate(values):
        if value is not None and value in wanted:
            found[value].append(k)
    return found


def _chromosome(name: str | None) -> str:
    plain = (name or "").upper().removeprefix("CHR")
    return _CHROMOSOME_NUMBERS.get(plain, plain)


def _same_place(saved: SavedVariant, new: Variant) -> bool:
    same_chromosome = _chromosome(saved.chromosome) == _chromosome(new.chromosome)
    return same_chromosome and saved.position == new.position


def _is_flipped(saved: SavedVariant, new: Variant) -> bool | None:
    """Return whether `new` counts the other allele, or None if its alleles are not the saved ones.

    PLINK does not name an allele that nobody in a file has. So one equal allele is enough, if the
    other is unknown on either side. With no allele at all, as under the heading rs1_0, the calls
    do not tell which allele everybody has.
    """
    ours, theirs = ([each.allele, each.other_allele] for each in (saved, new))
    for flipped in (False, True):
        pairs = zip(ours, theirs[::-1] if flipped else theirs, strict=True)
        if (equal := [a == b for a, b in pairs if a and b]) and all(equal):
            return flipped
    return None


def _alleles(variant: SavedVariant | Variant) -> str:
    return f"{variant.allele or '?'}/{variant.other_allele or '?'}"
