"""Choosing the matrix and the response among a file's named arrays, and making a `Table`.

Only the arrays that are chosen are decoded.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.model.arrays import as_floats
from slopebench.model.designs.sparse.structure import require_valid_sparse
from slopebench.readers.errors import unsupported
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.columns import abbreviated, find_column
from slopebench.readers.tables.numbers import is_missing_label
from slopebench.readers.tables.table import Response, Table
from slopebench.readers.tables.typed import Variable, response_of, table_of_columns, truth_values
from slopebench.runtime.memory import require_memory

MATRIX_NAMES, RESPONSE_NAMES = ("A", "X"), ("b", "y")

# A function of the usual names, the name that the user gave (or None), and the option that gives
# it. It decodes the array of the given name, or else the first that has a usual name.
Lookup = Callable[[tuple[str, ...], str | None, str], Variable]


def holds_matrix(names: Mapping[str, Any]) -> bool:
    """Whether one of the names is a usual name of the matrix, A or X, in either case."""
    return any(name.upper() in MATRIX_NAMES for name in names)


def usual_name(names: Sequence[str], usual: tuple[str, ...], option: str) -> str:
    """Return the first of the `usual` names that is among `names`, if need be in another case."""
    for same in (str, str.lower):
        if found := [name for each in usual for name in names if same(name) == same(each)]:
            return found[0]
    raise InputError(
        f"it has no array named {' or '.join(usual)}, only {abbreviated(names)}: "
        f"choose with {option}"
    )


def table_of_arrays(
    stored: Mapping[str, Any], decode: Callable[[str, Any], Variable], options: ReadOptions
) -> Table:
    """Make a table of the matrix and the response. `decode` takes a name and its `stored` value."""
    names = [name for name in stored if not name.startswith("__")]

    def lookup(usual: tuple[str, ...], given: str | None, option: str) -> Variable:
        if given is None:
            name = usual_name(names, usual, option)
        else:
            name = names[find_column(names, given, option)]
        return decode(name, stored[name])

    matrix = lookup(MATRIX_NAMES, options.matrix, "--matrix")
    if options.matrix is None and {"A", "X"} <= set(names) and _is_vector(matrix):
        # Beside a matrix X, a vector A is something else, as a treatment.
        other = decode("X", stored["X"])
        matrix = matrix if _is_vector(other) else other
    return with_response(as_table(matrix), matrix.name, lookup, options)


def with_response(table: Table, matrix_name: str, lookup: Lookup, options: ReadOptions) -> Table:
    """Add the response that is stored beside the matrix, unless it is one of the matrix's columns.

    If there is none, the error is kept and not raised, as `predict` and --target-file need none.
    """
    try:
        target = _pick_target(lookup, options.target, matrix_name)
    except InputError as error:
        return table if options.target in (table.names or ()) else replace(table, response=error)
    try:
        shape = table.shape[::-1] if options.transpose else table.shape
        return replace(table, response=_as_response(target, matrix_name, shape))
    except InputError as error:
        return replace(table, response=error)


def _is_vector(variable: Variable) -> bool:
    values = variable.values
    return not isinstance(values, tuple) and sum(size > 1 for size in np.shape(values)) < 2


def _pick_target(lookup: Lookup, given: str | None, matrix_name: str) -> Variable:
    """Decode the response: a whole array, or the column of one that ARRAY:COLUMN names.

    A matrix called X goes with y if there is one, as a b beside them often holds coefficients.
    """
    is_x = matrix_name.rpartition("/")[2].upper() == "X"
    try:
        return lookup(RESPONSE_NAMES[::-1] if is_x else RESPONSE_NAMES, given, "--target")
    except InputError:
        if given is None or ":" not in given:
            raise
    name, column = given.split(":", 1)
    array = lookup(RESPONSE_NAMES, name, "--target")
    values = array.values
    if isinstance(values, tuple):
        return values[find_column(array.names or (), column, "--target")]._replace(name=given)
    if np.ndim(values) != 2:
        raise InputError(f"{array.name} is no matrix, so it has no column {column!r}")
    require_valid_sparse(array.name, values)
    names = array.names or [str(j + 1) for j in range(values.shape[1])]
    j = find_column(names, column, "--target")
    return Variable(given, sp.csc_array(values)[:, [j]] if sp.issparse(values) else values[:, j])


def as_table(matrix: Variable) -> Table:
    """Make a table of a data frame, or of a dense or sparse matrix."""
    name, A = matrix.name, matrix.values
    if isinstance(A, tuple):
        sizes = (len(each.values) for each in A if isinstance(each.values, list | np.ndarray))
        return table_of_columns(A, next(sizes, 0), matrix.row_names)
    if isinstance(A, list):
        raise unsupported(name, "a matrix of text", "code it as numbers")
    if sp.issparse(A):
        require_memory(f"{name} of shape {A.shape}", 8 * sum(A.shape))
        require_valid_sparse(name, A)
        A = sp.csr_array(A)
        A.data = as_floats(name, A.data, 1)
    else:
        A = as_floats(name, np.asarray(A)[:, None] if np.ndim(A) == 1 else A, 2)
    return Table(A, matrix.names).with_row_names(matrix.row_names)


def _as_response(target: Variable, matrix: str, shape: tuple[int, int]) -> Response:
    """Return the target, if it is a vector that suits a matrix of this name and shape."""
    name = target.name
    while isinstance(target.values, tuple) and len(target.values) == 1:  # a frame of one column
        target = target.values[0]
    b = target.values
    if isinstance(b, InputError):
        raise b
    size = (shape[0], len(b)) if isinstance(b, tuple) else np.shape(b)
    if len(size) == 2 and size[0] == shape[0] and size[1] > 1:
        columns = (
            f"its columns are {abbreviated(target.names)}" if target.names else "they count from 1"
        )
        raise InputError(
            f"{name} has {size[1]:,} columns, but the response must be a vector: choose one with "
            f"--target {name}:COLUMN; {columns}"
        )
    if math.prod(size) != shape[0] or shape[0] not in size:
        raise InputError(
            f"{matrix} has shape {shape}, so {name} must be a vector of {shape[0]} entries, "
            f"but its shape is {size}"
        )
    if isinstance(b, list) or target.spelling:
        values = b if isinstance(b, list) else b.ravel()
        return response_of(target._replace(name=name, values=values))
    require_valid_sparse(name, b)
    return response_of(vector_variable(name, np.ravel(b.toarray() if sp.issparse(b) else b)))


def vector_variable(name: str, vector: Any) -> Variable:
    """Convert a NumPy vector of numbers, of truth values or of text, in which NA is missing."""
    if vector.dtype.kind == "b":
        return truth_values(name, vector.astype(np.float64))
    if vector.dtype.kind not in "SU":
        return Variable(name, as_floats(name, vector, 1))
    cells = np.char.decode(vector, errors="replace") if vector.dtype.kind == "S" else vector
    return Variable(name, ["" if is_missing_label(cell) else cell for cell in cells.tolist()])
