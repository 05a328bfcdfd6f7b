"""Finding a model's variants among those of new genotypes, whichever allele those count."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.readers.plink.variants import Variant, Variants

# PLINK 1.9 writes these chromosomes as numbers, and PLINK 2 as letters.
_CHROMOSOME_NUMBERS = {"X": "23", "Y": "24", "XY": "25", "M": "26", "MT": "26"}
_COMPLEMENTS = str.maketrans("ACGT", "TGCA")

Alleles = list[str | None]  # the counted allele and the other one, each None if it is not named


class Match(NamedTuple):
    """Which of the new variants is one of the model's."""

    number: int
    swapped: bool  # whether the new genotypes count the other allele


class VariantMatches:
    """Matches variants by ID and alleles, or else by chromosome, position and alleles.

    A variant whose ID was absent or repeated in the training file must have the same position.
    `wanted` has the model's variants by name, and `calls` returns the calls of a new variant.

    `found` has each match by that name. The other variants are `absent`, or are in `conflicts` with
    a description, as they have other alleles here. Of the conflicts, those in `other_strand` would
    match with the complementary alleles. Of the matches, the `ambiguous` ones would match on either
    strand, as they are A/T or C/G, and those `by_position` have another ID here.
    """

    def __init__(
        self, wanted: Mapping[str, Variant], variants: Variants, calls: Callable[[int], Floats]
    ) -> None:
        self.wanted, self.calls, self._variants = wanted, calls, variants
        self.found: dict[str, Match] = {}
        self.absent: list[str] = []
        self.conflicts: dict[str, str] = {}
        self.other_strand: dict[str, Match] = {}
        self.ambiguous: list[str] = []
        self.by_position: list[str] = []
        self._by_id = _numbers_of({each.id for each in wanted.values()}, variants.ids)
        self._by_position = _numbers_of({v.position for v in wanted.values()}, variants.positions)
        for name, old in wanted.items():
            self._match(name, old)

    def _match(self, name: str, old: Variant) -> None:
        variants, alleles = self._variants, _alleles(old)
        placed = [k for k in self._by_position[old.position] if _same_place(old, variants[k])]
        named = self._with_same_id(name, old, placed)
        # Without its ID, an insertion with swapped alleles cannot be told from a deletion.
        is_indel = len({len(each) for each in alleles if each}) > 1
        others = [k for k in placed if not (is_indel and _alleles(variants[k]) == alleles[::-1])]
        candidates = [
            k
            for group in (named, others if old.position else [])  # position 0 is an unknown one
            for k in sorted(group, key=lambda k: _misfit(alleles, _alleles(variants[k])))
        ]
        if match := self._first_fitting(candidates, alleles):
            self.found[name] = match
            self.by_position += [name] * (match.number not in named)
            if self._first_fitting([match.number], _complements(alleles), is_complement=True):
                self.ambiguous.append(name)
            return
        if match := self._first_fitting(candidates, _complements(alleles), is_complement=True):
            self.other_strand[name] = match
        if match or named:
            new = variants[match.number if match else named[0]]
            hint = "" if new.allele or new.other_allele else "; PLINK's include-alt names both"
            self.conflicts[name] = f"{name} ({_written(new)}, not {_written(old)}{hint})"
        else:
            self.absent.append(name)

    def _with_same_id(self, name: str, old: Variant, placed: list[int]) -> list[int]:
        """Return the records with the variant's ID. Those in its place and of its name lead."""
        if old.id and (name == old.id or old.position is None):
            found = self._by_id[old.id]
        else:
            found = [k for k in placed if self._variants.ids[k] == old.id]
        return sorted(found, key=lambda k: (k not in placed, self._variants.names[k] != name))

    def _first_fitting(
        self, candidates: list[int], ours: Alleles, *, is_complement: bool = False
    ) -> Match | None:
        """Return the first candidate that has our alleles, in either order.

        PLINK does not name an allele that nobody in a file has. So one equal allele is enough, if
        the other is unknown on either side. A complement needs both alleles of one side, as T may
        also be the other allele of A. A variant with no allele at all, as under the heading rs1_0,
        fits only if it has no call, or if ours has no allele either.
        """
        for k in candidates:
            theirs = _alleles(self._variants[k])
            if is_complement and not (any(theirs) and (all(ours) or all(theirs))):
                continue
            if not any(theirs) and (not any(ours) or np.isnan(self.calls(k)).all()):
                return Match(k, False)
            for swapped in (False, True):
                if _agree(ours, theirs[::-1] if swapped else theirs):
                    return Match(k, swapped)
        return None


def _misfit(ours: Alleles, theirs: Alleles) -> tuple[bool, bool]:
    """A sort key that puts the same alleles first, and then any others that are both named."""
    return theirs != ours, not all(theirs)


def _agree(ours: Alleles, theirs: Alleles) -> bool:
    """Whether some allele is known on both sides, and all such alleles are equal."""
    return {a == b for a, b in zip(ours, theirs, strict=True) if a and b} == {True}


def _numbers_of(wanted: set[Hashable], values: Sequence[Hashable]) -> dict[Hashable, list[int]]:
    """Return the positions at which each of the wanted values occurs."""
    found = defaultdict(list)
    for k, value in enumerate(values):
        if value is not None and value in wanted:
            found[value].append(k)
    return found


def _chromosome(name: str | None) -> str:
    plain = (name or "").strip('"').upper().removeprefix("CHR").lstrip("0")
    return _CHROMOSOME_NUMBERS.get(plain, plain)


def _same_place(old: Variant, new: Variant) -> bool:
    same_chromosome = _chromosome(old.chromosome) == _chromosome(new.chromosome)
    return same_chromosome and old.position == new.position


def _are_bases(allele: str) -> bool:
    return not allele.upper().strip("ACGTN")


def _alleles(variant: Variant) -> Alleles:
    """Return the alleles with bases in upper case. In other codes, as D and d, the case counts."""
    # A model from an earlier release may have kept the quotes of a .bim file.
    alleles = [each and each.strip('"') for each in (variant.allele, variant.other_allele)]
    upper = [each.upper() if each and _are_bases(each) else each for each in alleles]
    return alleles if upper[0] == upper[1] else upper


def _complements(alleles: Alleles) -> Alleles:
    """Return the alleles as the other strand has them, or unknown ones if they are not bases."""
    if not all(map(_are_bases, filter(None, alleles))):
        return [None, None]
    return [each and each.translate(_COMPLEMENTS)[::-1] for each in alleles]


def _written(variant: Variant) -> str:
    return f"{variant.allele or '?'}/{variant.other_allele or '?'}"
