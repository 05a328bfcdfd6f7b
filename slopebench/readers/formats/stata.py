"""Stata's .dta, through pandas."""

from typing import IO

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.readers.errors import reading
from slopebench.readers.formats.frames import column_name, table_of_frame
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.labels import number_label
from slopebench.readers.tables.table import Table
from slopebench.readers.tables.typed import Variable


def read_stata(file: IO[bytes], options: ReadOptions) -> Table:
    """Read a data set. A variable with value labels keeps both its numbers and its labels."""
    import pandas as pd

    with reading("Stata"), pd.read_stata(file, convert_categoricals=False, iterator=True) as stored:
        frame = stored.read()
        label_sets = stored.value_labels()
        # pandas has no public way to say which set of labels a variable has.
        set_names = getattr(stored, "_lbllist", frame.columns)
    labelled = {
        j: _labelled(column_name(name), column.to_numpy(np.float64), label_sets[set_name])
        for j, ((name, column), set_name) in enumerate(zip(frame.items(), set_names, strict=False))
        if set_name in label_sets and column.dtype.kind in "iuf"
    }
    return table_of_frame(frame, labelled)


def _labelled(name: str, values: Floats, given: dict[int, str]) -> Variable:
    """Return a variable that has value labels. It is categorical if every value has a label."""
    labels = {float(code): given[code].strip() for code in sorted(given) if given[code].strip()}
    complete = bool(labels) and np.isin(values[~np.isnan(values)], list(labels)).all()

    def spelling() -> list[str]:
        return ["" if x != x else labels.get(x) or number_label(x) for x in values.tolist()]

    levels = list(dict.fromkeys(labels.values())) if complete else None
    return Variable(name, values, levels=levels, spelling=spelling)
