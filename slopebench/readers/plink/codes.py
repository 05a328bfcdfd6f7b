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
    for j in columns:
        values, name = table.numbers[:, j], table.name(j)
        is_code = (values == MISSING_CODE) & _minus_nine_is_code(name, values, options)
        rows, texts = table.text_in(j)
        is_code[rows[[table.texts.cells[k] in MISSING_WORDS for k in texts.tolist()]]] = True
        if is_sex(name) and (
            sexes or j in table.word_columns or _zero_sex_is_code(values, options)
        ):
            is_code |= values == 0
        values[is_code] = np.nan
        if marks is not None:
            marks.data[marks.indptr[j] : marks.indptr[j + 1]][is_code[rows]] = 0
    if marks is not None:
        marks.eliminate_zeros()
    return replace(table, marks=marks)


def _zero_sex_is_code(values: Floats, options: ReadOptions) -> bool:
    """Whether a sex of 0 is unknown: if others are 2, or if the model to be applied had it so."""
    fit = options.defaults.fit_codes
    if 2 in values or not (fit and fit.zero_sex_is_unknown):
        return 2 in values
    if zeros := np.count_nonzero(values == 0):
        warn(f"a sex of 0 counts as missing, as the fit had no such sex. Rows with it: {zeros:,}.")
    return True


def _minus_nine_is_code(name: str, values: Floats, options: ReadOptions) -> bool:
    """Whether −9 is missing in a column. Warn if it may be a true value of one that is used."""
    fit, in_use = options.defaults.fit_codes, options.defaults.columns_in_use
    if fit and is_among(name, fit.minus_nine_columns):
        return False
    if MISSING_CODE not in values or not reaches_missing_code(values):
        return True
    if is_among(name, options.numeric):
        return False
    is_default_target = name == "PHENOTYPE" and not (options.target or options.target_file)
    if in_use is None or is_default_target or is_among(name, in_use):
        warn(
            f"-9 is taken for PLINK's missing value in {name!r}, although other values are as low "
            f"as {np.nanmin(values[values != MISSING_CODE]):g}. If it is a true value, fit with "
            f"--numeric {name!r}."
        )
    return True


def is_case_control(response: Response) -> bool:
    """Whether a phenotype has PLINK's codes. One with a 1 but no 2 is a plain 0/1 outcome."""
    values = set(np.unique(response.values[~np.isnan(response.values)]).tolist())
    return not response.is_text and (values == {0} or (2 in values and values <= {0, 1, 2}))


def without_zeros(response: Response) -> Response:
    """Return a phenotype of cases and controls, with the code 0 as a missing value."""
    return response.rows(np.where(response.values == 0, -1, np.arange(response.values.size)))
