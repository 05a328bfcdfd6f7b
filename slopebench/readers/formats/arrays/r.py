"""R data: .rda, .RData and .rds, as binary or as text."""

import re
from functools import partial
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.model.designs.sparse.structure import require_valid_sparse
from slopebench.notices import notify
from slopebench.readers.errors import reading, unsupported
from slopebench.readers.formats.arrays.r_objects import SAVE_ADVICE, RObject, parse
from slopebench.readers.formats.arrays.variables import as_table, holds_matrix, table_of_arrays
from slopebench.readers.formats.frames import date_label
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.columns import abbreviated
from slopebench.readers.tables.table import Table
from slopebench.readers.tables.typed import Variable, truth_values
from slopebench.runtime.memory import require_memory

# The classes of R's Matrix package that are read. A name spells out the entries (double, logical,
# pattern), the structure (general, symmetric, triangular) and the storage (by columns, by rows,
# triplets; in full, packed, diagonal).
_MATRIX_CLASS = re.compile(r"[dln]([gst][CRT]|ge|sy|po|tr|[spt]p|di)Matrix")

Slots = dict[str, RObject]


def read_rdata(file: IO[bytes], options: ReadOptions) -> Table:
    """Read x and y, alone or in a list, or one table that has the target among its columns."""
    with reading("R data"):
        name, value = _find_data("it", parse(file.read(), options.encoding), options)
        if members := _members(value):
            return table_of_arrays(members, _variable, options)
        table = _variable(name, value)
        if not table.names:
            raise InputError("it holds neither x and y nor one table with named columns")
        return as_table(table)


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
    if value.type == "S4" and any(map(_MATRIX_CLASS.fullmatch, value.classes)):
        return Variable(name, _matrix(name, value), _axis_names(attributes.get("Dimnames"), 1))
    shape = tuple(attributes["dim"].integers()) if "dim" in attributes else (-1,)
    is_factor = "factor" in value.classes
    if value.type in ("REAL", "INT", "LGL") and not is_factor:
        return _numbers(name, value, value.numbers().reshape(shape, order="F"))
    if value.type != "STR" and not is_factor:
        raise unsupported(name, f"of the R type {[*value.classes, value.typeof][0]}", SAVE_ADVICE)
    if len(shape) > 1 and 1 not in shape:
        raise unsupported(name, "a matrix of text", "code it as numbers")
    levels = attributes["levels"].strings() if is_factor else None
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


def _matrix(name: str, value: RObject) -> Any:
    """Convert an object of the Matrix package, sparse if it is stored so, with NaN for NA."""
    kind, slots = value.classes[0], value.attributes
    m, n = map(int, slots["Dim"].integers())
    require_memory(f"{name} of shape {(m, n)}", 8 * (m + n))
    structure, storage = kind[1], kind[2]
    if storage == "e":
        return slots["x"].numbers().reshape((m, n), order="F")
    unit = "diag" in slots and slots["diag"].strings() == ["U"]  # a unit diagonal is not stored
    if storage == "i":
        return sp.eye_array(n, format="csr") if unit else sp.diags_array(slots["x"].numbers())
    sparse = storage in "CRT"
    A = _sparse(slots, storage, (m, n)) if sparse else _triangle(slots, n, packed=storage == "p")
    if kind[0] != "d":  # an entry that is given twice is still just true
        A.data = np.minimum(A.data, 1)
    if structure in "sp":
        A = A + sp.triu(A, 1).T + sp.tril(A, -1).T
    elif unit:
        A = sp.triu(A, 1) + sp.tril(A, -1) + sp.eye_array(n)
    return A if sparse else A.toarray()


def _sparse(slots: Slots, storage: str, shape: tuple[int, int]) -> Any:
    indices = slots["j" if storage == "R" else "i"].integers()
    entries = slots["x"].numbers() if "x" in slots else np.ones(indices.size)
    if storage == "T":
        return sp.coo_array((entries, (indices, slots["j"].integers())), shape=shape).tocsr()
    compressed = sp.csc_array if storage == "C" else sp.csr_array
    A = compressed((entries, indices, slots["p"].integers()), shape=shape)
    require_valid_sparse("the matrix", A)
    return A


def _triangle(slots: Slots, n: int, *, packed: bool) -> Any:
    """Return the upper or lower triangle that the slot `uplo` names, as a sparse matrix.

    Unless the matrix is `packed`, the other triangle is stored too, but may hold anything.
    """
    entries = slots["x"].numbers()
    require_memory(f"a matrix of shape {(n, n)}", 8 * n * n)
    upper = slots["uplo"].strings() == ["U"]
    columns, rows = np.tril_indices(n) if upper else np.triu_indices(n)  # column by column
    kept = entries if packed else entries[rows + n * columns]
    return sp.csr_array((kept, (rows, columns)), shape=(n, n))
