"""Converting a data frame of pandas or Polars to a `Table`."""

from collections.abc import Callable, Mapping
from datetime import date, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from slopebench.readers.tables.labels import MAX_EXACT_INTEGER, number_label
from slopebench.readers.tables.table import Table
from slopebench.readers.tables.typed import Variable, table_of_columns, truth_values


def table_of_frame(frame: Any, replaced: Mapping[int, Variable] | None = None) -> Table:
    """Convert a pandas frame. Its index gives the row names, unless it only counts the rows.

    `replaced` holds columns, by position, that the caller has converted itself.
    """
    import pandas as pd

    counts = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    row_names = None if counts else _cells(frame.index.to_flat_index().to_series())
    names = list(map(column_name, frame.columns))
    # Columns of plain numbers are converted together, as a wide table has very many.
    plain = [j for j, t in enumerate(frame.dtypes) if isinstance(t, np.dtype) and t.kind in "iuf"]
    numbers = frame.iloc[:, plain].to_numpy(np.float64)
    exact = ~(np.abs(numbers) >= MAX_EXACT_INTEGER).any(axis=0)
    ready = {j: Variable(names[j], numbers[:, k]) for k, j in enumerate(plain) if exact[k]}
    ready |= replaced or {}
    columns = [ready.get(j) or _variable(name, frame.iloc[:, j]) for j, name in enumerate(names)]
    return table_of_columns(columns, len(frame), row_names)


def pandas_of_polars(frame: Any) -> Any:
    """Convert a Polars frame to pandas. Polars' own `to_pandas` would need pyarrow."""
    import pandas as pd

    def column(series: Any) -> Any:
        if series.dtype.is_float() or (series.dtype.is_integer() and not series.has_nulls()):
            return series.to_numpy()
        return pd.Series(series.to_list(), dtype=object)

    return pd.DataFrame({series.name: column(series) for series in frame.get_columns()})


def column_name(heading: Any) -> str:
    """Write a column's heading on one line, as a CSV file's is read."""
    return " ".join(str(heading).split())


def date_label(text: str) -> str:
    """Drop the parts of a date and time that are zero, so that all formats write it alike."""
    whole, point, fraction = text.partition(".")
    return (text if point and fraction.strip("0") else whole).removesuffix(" 00:00:00")


def _label(value: Any) -> str:
    if isinstance(value, float):
        return number_label(value)
    return date_label(str(value)) if isinstance(value, date) else str(value).strip()


def _cells(column: Any, write: Callable[[Any], str] = _label) -> list[str]:
    """Write each value of a column, with an empty text for a missing one."""
    known = column.notna().tolist()
    return [write(cell) if has else "" for cell, has in zip(column, known, strict=True)]


def _variable(name: str, column: Any) -> Variable:
    """Convert a pandas column by its type. One of an unsupported type gets None for its values."""
    import pandas as pd
    from pandas.api import types

    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = list(map(_label, column.cat.categories))
        cells = np.array([*levels, ""], object)[column.cat.codes.to_numpy()].tolist()
        return Variable(name, cells, levels=levels)
    if types.is_numeric_dtype(column) and not types.is_complex_dtype(column):
        values = column.to_numpy(np.float64, na_value=np.nan)
        if types.is_bool_dtype(column):
            return truth_values(name, values)
        if types.is_integer_dtype(column) and (np.abs(values) >= MAX_EXACT_INTEGER).any():
            return Variable(name, _cells(column.astype(object)))  # identifiers keep all digits
        return Variable(name, values)
    kinds = set(map(type, column.dropna()))
    if kinds and all(issubclass(kind, date | time | timedelta | pd.Period) for kind in kinds):
        return Variable(name, None, is_date=True, spelling=lambda: _cells(column))
    if not all(issubclass(kind, str | Real | Decimal | np.bool_) for kind in kinds):
        return Variable(name, None)
    return Variable(name, _cells(column, str))
