"""What `predict` does differently if the new rows are PLINK's genotypes."""

import numpy as np

from slopebench.learn.saved.schema import Document
from slopebench.learn.saved.strands import flip_strands
from slopebench.model.arrays import Floats
from slopebench.notices import notify, warn
from slopebench.readers.plink.codes import is_sex
from slopebench.readers.plink.fit_codes import FitCodes
from slopebench.readers.plink.matching import VariantMatches
from slopebench.readers.plink.table import GenotypeTable
from slopebench.readers.plink.variants import Variant
from slopebench.readers.tables.columns import abbreviated
from slopebench.readers.tables.faults import FaultList
from slopebench.readers.tables.table import Table


def fit_codes(document: Document) -> FitCodes:
    """Return how the fit read PLINK's codes. A mean sex above 1 shows the codes 1 and 2."""
    sexes = (column for name, column in document.columns.items() if is_sex(name))
    lack_zero = ("0" not in each.levels if each.levels else (each.mean or 0) > 1 for each in sexes)
    return FitCodes(tuple(document.minus_nine_columns), zero_sex_is_unknown=any(lack_zero))


class ModelVariants:
    """The model's variants that are found by their IDs and alleles, and not by their headings.

    There are none unless the table holds genotypes. Even then, headings find two kinds of variant:
    a categorical one, as its levels count the allele named there, and one of a .raw with no ID.
    """

    def __init__(self, document: Document, table: Table) -> None:
        self._document, self._matches = document, None
        if isinstance(table, GenotypeTable):
            wanted = {
                name: Variant(**saved.model_dump(include=set(Variant._fields)))
                for name, column in document.columns.items()
                if (saved := column.variant)
                and not column.levels
                and (saved.id or saved.position is not None)
            }
            self._start = start = table.variants.start
            self._matches = VariantMatches(
                wanted, table.variants, lambda k: table.column(start + k)
            )

    def __contains__(self, name: str) -> bool:
        return self._matches is not None and name in self._matches.wanted

    def columns(self, name: str) -> list[int]:
        """Return the table's column of a variant, or none if it is not found."""
        match = self._matches and self._matches.found.get(name)
        return [self._start + match.number] if match else []

    def settle(self, faults: FaultList, *, flip: bool, lenient: bool) -> None:
        """Match the other strand too if `flip` asks for it, and report what is not found."""
        if self._matches:
            if flip:
                flip_strands(self._document, self._matches)
            _report(self._matches, faults, lenient=lenient)
        elif flip:
            faults.add("--flip-strands is for PLINK's genotypes, which it does not hold")

    def as_in_fit(self, name: str, values: Floats) -> Floats:
        """Make a variant count the fit's allele, and fill in its calls. Leave other columns."""
        match = self._matches and self._matches.found.get(name)
        if match and match.swapped:
            values = 2 - values
        column = self._document.columns.get(name)
        if column and column.variant and column.variant.missing_call is not None:
            values = np.where(np.isnan(values), column.variant.missing_call, values)
        return values

    def check_covariate(self, name: str, values: Floats, fitted_mean: float) -> None:
        """Warn of sexes that have PLINK's codes 1 and 2 here, but did not in the fit."""
        if self._matches and is_sex(name) and 2 in values and fitted_mean < 1:
            warn(f"{name!r} holds a 2, but the fit had it coded as 0 and 1.")


def _report(matches: VariantMatches, faults: FaultList, *, lenient: bool) -> None:
    """Report the variants that are not found: as a fault, unless they may count as missing.

    Only --flip-strands is ever advised, because a model predicts worse without its variants.
    """
    conflicts, flipped = matches.conflicts, matches.other_strand
    for names, what, remedy in (
        (matches.absent, "are absent", ()),
        ([conflicts[n] for n in conflicts if n not in flipped], "have other alleles here", ()),
        ([conflicts[name] for name in flipped], "are on the other strand", ("--flip-strands",)),
    ):
        if not names:
            continue
        count = f"{len(names):,} of the model's {len(matches.wanted):,} variants"
        message = f"{count} {what}: {abbreviated(names)}"
        if remedy and lenient and matches.found:
            # The A/T and C/G variants may then be flipped too, which would reverse their effects.
            doubtful = [name for name in matches.ambiguous if matches.found.pop(name, None)]
            also = f", as do those of the A/T and C/G variants {abbreviated(doubtful)}"
            also *= bool(doubtful)
            warn(f"{message}. Their calls count as missing{also}; --flip-strands uses them.")
        elif remedy:
            faults.add(f"{message}. --flip-strands matches them", *remedy)
        elif not matches.found:
            faults.add(message)
        elif lenient:
            notify(f"{message}. Their calls count as missing.")
        else:
            last_resort = ". --missing mean would predict without them, and so less well"
            faults.add(message + last_resort * (not flipped))
    if count_by_position := len(matches.by_position):
        notify(f"Variants that are found by position and alleles alone: {count_by_position:,}.")
    if swapped := sum(each.swapped for each in matches.found.values()):
        notify(f"Variants whose other allele is counted here, and is converted: {swapped:,}.")
