"""Matching a saved model's genetic variants with those of new genotypes, and reporting on that."""

from slopebench.learn.saved.schema import Document
from slopebench.notices import notify, warn
from slopebench.readers.plink.matching import VariantMatches
from slopebench.readers.tables.columns import abbreviated
from slopebench.readers.tables.faults import FaultList
from slopebench.readers.tables.table import Table
from slopebench.readers.tables.variants import Variant


def match_variants(document: Document, table: Table) -> VariantMatches | None:
    """Return where the model's variants are in a table, or None if it holds no genotypes.

    Two kinds of variant are left to be found by their headings: a categorical one, as its levels
    count the allele named there, and one from a .raw file that has no ID.
    """
    if not (variants := table.variants):
        return None
    wanted = {
        name: Variant(**saved.model_dump(include=set(Variant._fields)))
        for name, column in document.columns.items()
        if (saved := column.variant)
        and not column.levels
        and (saved.id or saved.position is not None)
    }
    return VariantMatches(wanted, variants, lambda k: table.column(variants.start + k))


def report_variants(matches: VariantMatches, faults: FaultList, *, lenient: bool) -> None:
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
            warn(f"{message}. Their calls count as missing; --flip-strands uses them.")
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
