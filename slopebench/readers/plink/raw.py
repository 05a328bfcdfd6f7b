"""Recognising the table that `plink --recode A` and `plink2 --export A` write, a .raw file.

After six columns about the person it has one for each variant, headed by the ID and the counted
allele, as in rs123_A. With `include-alt` the other allele follows, as in rs123_A(/G). With AD
in place of A, each is followed by a column such as rs123_HET, which is 1 for a heterozygote.
"""

import re
from dataclasses import replace

import numpy as np

from slopebench.readers.options import ReadOptions
from slopebench.readers.plink.codes import with_missing_codes
from slopebench.readers.plink.table import GenotypeTable
from slopebench.readers.plink.variants import Variants
from slopebench.readers.tables.identifiers import are_whole
from slopebench.readers.tables.table import Table

_FIRST_HEADINGS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
# An allele is a run of bases, one of the short codes in use, or a symbol such as <DEL>.
_VARIANT_HEADING = re.compile(r"(.+)_([ACGTNacgtn]+|[A-Z0-4d.*-]|<.+>)(?:\(/(.+)\))?")


def with_variants(table: Table, options: ReadOptions) -> Table:
    """Return a .raw table with its variants and PLINK's codes, and any other table as it is.

    A missing call takes its variant's mean, unless the user has chosen a policy with --missing.
    """
    start, names = len(_FIRST_HEADINGS), table.names or ()
    if list(names[:start]) != _FIRST_HEADINGS or not isinstance(table.numbers, np.ndarray):
        return table
    if not (variants := _variants_of(table, start)):
        return table
    calls = table.numbers[:, start : start + len(variants)]
    variants = replace(variants, hard_calls=all(map(are_whole, calls)))
    if options.missing == "error" and options.defaults.fit_codes is None:
        missing = np.isnan(calls)
        means = calls.sum(axis=0, where=~missing) / np.maximum(1, len(calls) - missing.sum(axis=0))
        np.copyto(calls, means, where=missing)
        variants = replace(variants, means=means.take)
    table = with_missing_codes(table, (start - 2, start - 1), options, sexes=True)
    return GenotypeTable.of(table, variants, range(start), fid=0)


def _variants_of(table: Table, start: int) -> Variants:
    """Read the variants from the headings, up to the first column that the user has added."""
    names = table.all_names
    ids: list[str | None] = []
    alleles: list[str | None] = []
    others: list[str | None] = []
    out_of_range = ((table.numbers < 0) | (table.numbers > 2)).any(axis=0)
    for j in range(start, len(names)):
        found = _VARIANT_HEADING.fullmatch(names[j])
        marks_heterozygotes = ids and names[j] == f"{ids[-1] or '.'}_HET"
        if out_of_range[j] or not (found or marks_heterozygotes):
            break
        # A _HET column counts no allele. It gets no ID, so that it is found by its heading alone.
        name, allele, other = found.groups() if found else (None, None, None)
        ids.append(None if name == "." else name)
        alleles.append(None if allele in ("0", ".") else allele)
        others.append(None if other in ("0", ".") else other)
    unknown = [None] * len(ids)
    return Variants(start, names[start : start + len(ids)], ids, unknown, unknown, alleles, others)
