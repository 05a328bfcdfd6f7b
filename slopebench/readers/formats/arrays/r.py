"""R data: .rda, .RData and .rds, as binary or as text."""

from functools import partial
from typing import IO, Any

import numpy as np

from slopebench.errors import InputError
from slopebench.notices import notify
from slopebench.readers.errors import reading, unsupported
from slopebench.readers.formats.arrays.r_matrices import is_matrix_class, to_array
from slopebench.readers.formats.arrays.r_objects import SAVE_ADVICE, RObject, parse
from slopebench.readers.formats.arrays.variables import as_table, holds_matrix, pick
from slopebench.readers.formats.frames import date_label
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.columns import abbreviated
from slopebench.readers.tables.table import Table
from slopebench.readers.tables.typed import Variable, truth_values


def read_rdata(file: IO[bytes], options: ReadOptions) -> Table:
    """Read x and y, alone or in a list, or one table that has the target among its columns."""
    with reading("R data"):
        name, value = _find_data("it", parse(file.read(), options.encoding), options)
        if members := _members(value):
            variables = {key: partial(_variable, key, each) for key, each in members.items()}
            return as_table(*pick(variables, options), options)
        table = _variable(name, value)
        if not table.names:
            raise InputError("it holds neither x and y nor one table with named columns")
        return as_table(table, None, options)


def _is_frame(value: RObject) -> bool:
    return "data.frame" in value.classes


def _members(value: RObject) -> dict[str, RObject]:
    """Return the objects in a workspace or a list, without hidden ones such as .Random.seed."""
    items = [] if _is_frame(value) else value.items()
    named = {key or f"[[{k}]]": each for k, (key, each) in enumerate(items, 1)}
    return {key: each for key, each in named.items() if not key.startswith(".")}


def _is_data_set(value: RObject) -> bool:
    return _is_frame(value) or (not value.classes and holds_matrix(_members(value)))


def _find_data(name: str, value: RObject, options: ReadOptions) -> tuple[str, RObject]:
    """Return the name and value of the list that holds the matrix, or of the table to be read.

    That is `value` itself, or else the only data set among its members.
    """
    members = _members(value)
    if options.matrix in members:
        return name, value
    if len(members) == 1:
        return _find_data(*members.popitem(), options)
    if not members or holds_matrix(members):
        return name, value
    found = [key for key, part in members.items() if _is_data_set(part)]
    if len(found) > 1:
        raise InputError(f"it holds several data sets, {abbreviated(found)}: choose with --matrix")
    if not found:
        return name, value
    notify(f"Of the {len(members)} objects in the file, {found[0]} is read.")
    return found[0], members[found[0]]


def _variable(name: str, value: RObject) -> Variable:
    """Convert an R vector, factor, matrix or data frame, or raise an error for any other object."""
    attributes = value.attributes
    if _is_frame(value):
        return _frame(name, value)
    if is_matrix_class(value):
        return Variable(name, to_array(name, value), _axis_names(attributes.get("Dimnames"), 1))
    shape = tuple(attributes["dim"].integers()) if "dim" in attributes else (-1,)
    if value.is_numeric:
        return _numbers(name, value, value.numbers().reshape(shape, order="F"))
    if value.type != "STR" and "factor" not in value.classes:
        raise unsupported(name, f"of the R type {[*value.classes, value.typeof][0]}", SAVE_ADVICE)
    if len(shape) > 1 and 1 not in shape:
        raise unsupported(name, "a matrix of text", "code it as numbers")
    levels = attributes["levels"].strings() if "factor" in value.classes else None
    return Variable(name, ["" if each == "?" else each for each in value.strings()], levels=levels)


def _numbers(name: str, value: RObject, array: Any) -> Variable:
    """Convert an object whose numbers are in `array`. They may stand for dates or truth values."""
    if {"Date", "POSIXct"} & set(value.classes):
        unit = "D" if "Date" in value.classes else "s"  # R counts days or seconds from 1970
        return Variable(name, array, is_date=True, spelling=partial(_dates, array, unit))
    if value.type == "LGL" and array.ndim == 1:
        return truth_values(name, array, ("FALSE", "TRUE"))
    dimnames = value.attributes.get("dimnames")
    return Variable(name, array, _axis_names(dimnames, 1), row_names=_axis_names(dimnames, 0))


def _dates(counts: Any, unit: str) -> list[str]:
    texts = counts.astype(f"datetime64[{unit}]").astype(str).tolist()
    return ["" if text == "NaT" else date_label(text.replace("T", " ")) for text in texts]


def _axis_names(dimnames: RObject | None, axis: int) -> tuple[str, ...] | None:
    axes = dimnames.items() if dimnames else []
    names = axes[axis][1].strings() if len(axes) == 2 else []
    return tuple(name or f"x{j}" for j, name in enumerate(names, 1)) or None


def _frame(name: str, frame: RObject) -> Variable:
    """Convert a data frame. A column that is a matrix becomes several, named as R prints them."""
    columns: list[Variable] = []
    for k, (key, value) in enumerate(frame.items(), 1):
        try:
            column = _variable(key or f"x{k}", value)
        # The error is kept for later, as the user may drop this column.
        except InputError as error:
            column = Variable(key or f"x{k}", error)
        if isinstance(column.values, np.ndarray) and column.values.ndim == 2:
            width = column.values.shape[1]
            parts = column.names or [str(j + 1) for j in range(width)]
            part_names = [f"{column.name}.{part}" for part in parts] if width > 1 else [column.name]
            columns += map(Variable, part_names, column.values.T)
        else:
            columns.append(column)
    names = tuple(column.name for column in columns)
    rows = frame.attributes["row.names"].strings() if "row.names" in frame.attributes else None
    return Variable(name, tuple(columns), names, row_names=rows or None)
