"""PLINK's conventions for phenotypes and covariates. They apply only beside PLINK's genotypes.

A file of phenotypes begins with the columns FID and IID, or IID alone, and may have no header. In
it, −9 is a missing value. A phenotype of only 0, 1 and 2 has 1 for a control, 2 for a case, and 0
for a missing value. Likewise, a sex of 0 is unknown if the others are coded 1 and 2.
"""

from dataclasses import replace

import numpy as np

from slopebench.readers.dataset import Notify
from slopebench.readers.tables.columns import fold
from slopebench.readers.tables.numbers import is_text
from slopebench.readers.tables.table import Response, Table

MISSING_CODE = -9
ID_HEADINGS = ("FID", "IID")
# A file with no header is PLINK's if its second column shares this fraction of the IIDs of the
# shorter file.
MIN_SHARED_IDS = 0.5


def id_headings(table: Table) -> list[str]:
    """Return the headings FID and IID, or IID alone, if the table has them, and otherwise none."""
    names = set(map(fold, table.names or ()))
    return [each for each in ID_HEADINGS if fold(each) in names] if "iid" in names else []


def with_pedigree_codes(table: Table) -> Table:
    """Mark PLINK's missing codes in the columns SEX and PHENOTYPE, in place."""
    sex, phenotype = (
        table.numbers[:, table.all_names.index(each)] for each in ("SEX", "PHENOTYPE")
    )
    sex[np.isin(sex, (0, MISSING_CODE))] = np.nan
    phenotype[phenotype == MISSING_CODE] = np.nan
    return table


def with_implied_header(headless: Table, genotypes: Table) -> Table | None:
    """Name the columns of a file of phenotypes that has no header, as plink2 does.

    `headless` is the file read as if it had none. Returns None if it has one, or is no such file.
    """
    m, width = headless.shape
    if not m or width <= len(ID_HEADINGS):
        return None
    people = set(genotypes.written(genotypes.id_columns[1]).texts)
    ids = headless.written(1)
    if len(people.intersection(ids.texts)) <= MIN_SHARED_IDS * min(len(people), m):
        return None
    if ids.cells()[0] not in people:
        first = [headless.written(j).cells()[0] for j in range(width)]
        if fold(first[1]) == "iid" or all(map(is_text, first[2:])):
            return None
    return replace(headless, names=[*ID_HEADINGS, *(f"PHENO{j}" for j in range(1, width - 1))])


def with_missing_codes(targets: Table, notify: Notify) -> Table:
    """Return a target file with −9 and an unknown sex as missing, if it is a file of PLINK's."""
    if not isinstance(targets.numbers, np.ndarray):
        return targets
    coded, ids = targets.numbers == MISSING_CODE, id_headings(targets)
    if not ids:
        if coded.any():
            notify("Warning: -9 is read as a number, as the target file has no column IID.")
        return targets
    for j, name in enumerate(targets.all_names):
        if fold(name) == "sex" and 2 in (sex := targets.numbers[:, j]):
            coded[:, j] |= sex == 0
    coded[:, [targets.find(each, "--key") for each in ids]] = False
    return replace(targets, numbers=np.where(coded, np.nan, targets.numbers))


def is_case_control(response: Response) -> bool:
    """Whether a phenotype has PLINK's codes. One with a 1 but no 2 is a plain 0/1 outcome."""
    values = set(np.unique(response.values[~np.isnan(response.values)]).tolist())
    return not response.is_text and (values == {0} or (2 in values and values <= {0, 1, 2}))


def without_zeros(response: Response) -> Response:
    """Return a phenotype of cases and controls, with the code 0 as a missing value."""
    return response.rows(np.where(response.values == 0, -1, np.arange(response.values.size)))
