"""Parquet, Feather and Stata, by way of pandas; and a data frame that is at hand."""

from datetime import date, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import IO, Any

import numpy as np

from slopebench.datasets.dataset import Notify
from slopebench.datasets.readers.errors import needing_extra, reading
from slopebench.datasets.readers.options import ReadOptions
from slopebench.datasets.readers.tables.table import Table, number_label
from slopebench.datasets.readers.tables.typed import Variable, table_of_columns
from slopebench.model.memory import require_memory


def read_parquet(file: IO[bytes], options: ReadOptions, notify: Notify) -> Table:
    """An index that pandas stored gives the row names."""
    with needing_extra("Parquet", "pyarrow"):
        from pyarrow import parquet
    with reading("Parquet"):
        stored = parquet.ParquetFile(file)
        rows, columns = stored.metadata.num_rows, stored.metadata.num_columns
        require_memory(f"a table of {rows:,} × {columns:,}", 16 * rows * columns)
        return table_of_frame(stored.read(use_pandas_metadata=True).to_pandas())


def read_feather(file: IO[bytes], options: ReadOptions, notify: Notify) -> Table:
    """Arrow's own file format, in either version."""
    with needing_extra("Feather", "pyarrow"):
        from pyarrow import feather
    with reading("Feather"):
        return table_of_frame(feather.read_table(file).to_pandas())


def read_stata(file: IO[bytes], options: ReadOptions, notify: Notify) -> Table:
    """A variable is a factor if all its values have labels. Stata's missing values are missing."""
    import pandas as pd

    with reading("Stata"), pd.read_stata(file, convert_categoricals=False, iterator=True) as stored:
        frame = stored.read()
        labels = stored.value_labels()
        # pandas does not say otherwise which set of labels a variable has.
        sets = dict(zip(frame.columns, getattr(stored, "_lbllist", frame.columns), strict=False))
    for name in frame.columns:
        own = labels.get(sets.get(name), {})
        if own and frame[name].dropna().isin(list(own)).all():
            levels = list(dict.fromkeys(own[code] for code in sorted(own)))
            frame[name] = pd.Categorical(frame[name].map(own), levels)
    return table_of_frame(frame)


def table_of_frame(frame: Any) -> Table:
    """Its index gives the row names, unless it only counts them."""
    import pandas as pd

    counts = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    row_names = None if counts else list(map(_label, frame.index))
    names = [" ".join(str(name).split()) for name in frame.columns]
    if all(isinstance(each, np.dtype) and each.kind in "biuf" for each in set(frame.dtypes)):
        return Table(np.array(frame, np.float64), names, row_names=row_names)
    columns = [
        _variable(name, column) for name, (_, column) in zip(names, frame.items(), strict=True)
    ]
    return table_of_columns(columns, len(frame), row_names)


def _label(value: Any) -> str:
    return number_label(value) if isinstance(value, float) else str(value)


def _variable(name: str, column: Any) -> Variable:
    import pandas as pd
    from pandas.api import types

    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = list(map(_label, column.cat.categories))
        cells = np.array([*levels, ""], object)[column.cat.codes.to_numpy()].tolist()
        return Variable(name, cells, levels=levels)
    if types.is_numeric_dtype(column) and not types.is_complex_dtype(column):
        if column.dtype.kind in "iu" and column.abs().max() > 2**53:  # such as identifiers
            return Variable(name, column.astype("string").fillna("").tolist())
        return Variable(name, column.to_numpy(np.float64, na_value=np.nan))
    known = column.notna().to_numpy()
    kinds = set(map(type, column[known]))
    if kinds and all(issubclass(kind, date | time | timedelta | pd.Period) for kind in kinds):
        return Variable(name, None, is_date=True)
    if not all(issubclass(kind, str | Real | Decimal | np.bool_) for kind in kinds):
        return Variable(name, None)
    return Variable(
        name, [str(cell) if has else "" for cell, has in zip(column, known, strict=True)]
    )
