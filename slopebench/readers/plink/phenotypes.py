"""The layout of the tables of phenotypes and covariates that accompany PLINK's genotypes.

Such a table begins with the columns FID and IID, or IID alone, and may have no header. A .sample
file heads them ID_1 and ID_2, and gives each column's type in its second line.
"""

from dataclasses import replace

import numpy as np

from slopebench.readers.tables.columns import is_among, normalised
from slopebench.readers.tables.joining import part_of
from slopebench.readers.tables.numbers import is_text
from slopebench.readers.tables.table import Table

ID_HEADINGS = ("FID", "IID")
# The other columns of a .psam or .sample file that are neither phenotypes nor covariates.
_PEDIGREE_HEADINGS = ("SID", "PAT", "MAT")
_SAMPLE_HEADINGS = ("missing", "father", "mother")
# The types in a .sample file: 0 for an identifier, then discrete, binary, phenotype and covariate.
_SAMPLE_TYPES = {"0", "D", "B", "P", "C"}
# A file with no header is PLINK's if its second column shares this fraction of the IIDs of the
# shorter file.
MIN_SHARED_IDS = 0.5


def id_key(table: Table) -> list[str]:
    """Return the `--key` that pairs a table with the genotypes, if its headings are PLINK's."""
    names = set(map(normalised, table.names or ()))
    if "iid" in names:
        return [each for each in ID_HEADINGS if normalised(each) in names]
    return ["FID=ID_1", "IID=ID_2"] if names >= {"id_1", "id_2"} else []


def with_implied_header(headless: Table, people: set[str], stem: str) -> Table | None:
    """Name the columns of a table that has no header as plink2 does: FID, IID, `stem`1 and so on.

    `headless` is the file read as if it had none, and `people` holds the IIDs of the genotypes.
    Returns None if it has a header, or is no such file.
    """
    m, width = headless.shape
    if headless.names or not m or width <= len(ID_HEADINGS):
        return None
    ids = headless.written(1)
    if len(people.intersection(ids.texts)) <= MIN_SHARED_IDS * min(len(people), m):
        return None
    if ids.cells()[0] not in people:
        first = [headless.written(j).cells()[0] for j in range(width)]
        if normalised(first[1]) in ("iid", "id_2") or all(map(is_text, first[2:])):
            return None
    return replace(headless, names=[*ID_HEADINGS, *(f"{stem}{j}" for j in range(1, width - 1))])


def laid_out(table: Table) -> tuple[Table, frozenset[int]]:
    """Apply the types of a .sample file, and find the columns that only describe the person."""
    (m, n), described = table.shape, [*ID_HEADINGS, *_PEDIGREE_HEADINGS] * bool(id_key(table))
    if m and table.name(0) in ("ID", "ID_1"):
        types = part_of(table, range(n), np.zeros(1, np.int64))
        cells = [types.written(j).cells()[0] for j in range(n)]
        if cells[0] == "0" and set(cells) <= _SAMPLE_TYPES:
            table = part_of(table, range(n), np.arange(1, m))
            discrete = {j: () for j, cell in enumerate(cells) if cell == "D"}
            table = replace(table, declared=replace(table.declared, factors=discrete))
            described += [table.name(0), "ID_2", *_SAMPLE_HEADINGS]
    columns = (j for j, name in enumerate(table.names or ()) if is_among(name, described))
    return table, frozenset(columns)
