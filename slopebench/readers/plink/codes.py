"""PLINK's codes for missing values, cases and controls. They apply only beside its genotypes.

−9 is missing in any column, and so is NONE among words. In a column `sex`, 0 is unknown, unless the
sexes are coded 0 and 1. A phenotype of only 0, 1 and 2 has 1 for a control, 2 for a case, and 0 for
a missing value.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.notices import warn
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.columns import is_among, normalised
from slopebench.readers.tables.table import Response, Table

MISSING_CODE = -9
MISSING_WORDS = ("NONE", "NA")


def is_sex(name: str) -> bool:
    """Whether this is the heading of a column of sexes."""
    return normalised(name) == "sex"


def reaches_missing_code(values: Floats) -> bool:
    """Whether −9 may be a true value of a column, as some other value is nearer to −9 than to 0."""
    return bool(((values < MISSING_CODE / 2) & (values != MISSING_CODE)).any())


def with_missing_codes(
    table: Table, columns: Iterable[int], options: ReadOptions, *, sexes: bool
) -> Table:
    """Turn the codes in some columns of a dense table into missing values. Its numbers are changed.

    `sexes` says that a sex of 0 is known to be a code, whatever the other sexes in this table are.
    """
    marks = None if table.marks is None else table.marks.copy()
    in_use = options.defaults.columns_in_use
    for j in columns:
        values, name = table.numbers[:, j], table.name(j)
        is_code = values == MISSING_CODE
        if is_among(name, options.defaults.minus_nine_columns):
            is_code[:] = False
        elif is_code.any() and reaches_missing_code(values):
            if is_among(name, options.numeric):
                is_code[:] = False
            elif in_use is None or is_among(name, in_use):
                warn(
                    f"-9 is taken for PLINK's missing value in {name!r}, although other "
                    f"values are as low as {values[~is_code & (values < 0)].min():g}. If it is a "
                    f"true value, fit with --numeric {name!r}."
                )
        rows, texts = table.text_in(j)
        is_code[rows[[table.texts.cells[k] in MISSING_WORDS for k in texts.tolist()]]] = True
        if is_sex(name) and (sexes or 2 in values or j in table.word_columns):
            is_code |= values == 0
        values[is_code] = np.nan
        if marks is not None:
            marks.data[marks.indptr[j] : marks.indptr[j + 1]][is_code[rows]] = 0
    if marks is not None:
        marks.eliminate_zeros()
    return replace(table, marks=marks)


def is_case_control(response: Response) -> bool:
    """Whether a phenotype has PLINK's codes. One with a 1 but no 2 is a plain 0/1 outcome."""
    values = set(np.unique(response.values[~np.isnan(response.values)]).tolist())
    return not response.is_text and (values == {0} or (2 in values and values <= {0, 1, 2}))


def without_zeros(response: Response) -> Response:
    """Return a phenotype of cases and controls, with the code 0 as a missing value."""
    return response.rows(np.where(response.values == 0, -1, np.arange(response.values.size)))
