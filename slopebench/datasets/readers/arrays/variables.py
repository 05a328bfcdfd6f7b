"""From a file's named variables to a `Dataset`. Only the variables that are used are decoded."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.datasets.readers.errors import reading, unsupported
from slopebench.datasets.readers.options import ReadOptions
from slopebench.datasets.readers.tables.columns import find_column, sample
from slopebench.datasets.readers.tables.table import Response, Table
from slopebench.datasets.readers.tables.typed import Variable, table_of_columns
from slopebench.errors import InputError
from slopebench.model.arrays import as_floats
from slopebench.model.memory import require_memory

MATRIX_NAMES, RESPONSE_NAMES = ("A", "X"), ("b", "y")


Variables = Mapping[str, Callable[[], Variable]]


def holds_matrix(names: Mapping[str, Any]) -> bool:
    """Whether one of these is called as the matrix is."""
    return any(name.upper() in MATRIX_NAMES for name in names)


def usual_name(names: Sequence[str], usual: tuple[str, ...], option: str) -> str:
    """The first of the usual names that is among these, if need be in another case."""
    for same in (str, str.lower):
        if found := [name for each in usual for name in names if same(name) == same(each)]:
            return found[0]
    raise InputError(
        f"it has no array named {' or '.join(usual)}, only {sample(names)}: choose with {option}"
    )


def pick(variables: Variables, options: ReadOptions) -> tuple[Variable, Variable | InputError]:
    """Decode the matrix and the response. New rows, or those of a target file, need none."""
    names = [name for name in variables if not name.startswith("__")]

    def decoded(usual: tuple[str, ...], given: str | None, option: str) -> Variable:
        name = (
            usual_name(names, usual, option)
            if given is None
            else names[find_column(names, given, option)]
        )
        return variables[name]()

    matrix = decoded(MATRIX_NAMES, options.matrix, "--matrix")
    try:
        return matrix, decoded(RESPONSE_NAMES, options.target, "--target")
    except InputError as error:
        return matrix, error


def as_table(matrix: Variable, target: Variable | InputError | None, options: ReadOptions) -> Table:
    """With no target, it is among the matrix's columns."""
    if isinstance(matrix.values, tuple):
        sizes = (
            len(each.values) for each in matrix.values if isinstance(each.values, list | np.ndarray)
        )
        table = table_of_columns(matrix.values, next(sizes, 0), matrix.row_names)
    else:
        table = Table(_as_matrix(matrix), matrix.names, row_names=matrix.row_names)
    if isinstance(target, Variable):
        try:
            shape = table.shape[::-1] if options.transpose else table.shape
            return replace(table, response=as_response(target, matrix.name, shape))
        except InputError as error:
            target = error
    return replace(table, response=target)


def _as_matrix(matrix: Variable) -> Any:
    name, A = matrix.name, matrix.values
    if isinstance(A, list):
        raise unsupported(name, "a matrix of text", "code it as numbers")
    if not sp.issparse(A):
        return as_floats(name, np.asarray(A)[:, None] if np.ndim(A) == 1 else A, 2)
    require_memory(f"{name} of shape {A.shape}", 8 * sum(A.shape))
    with reading("sound"):
        getattr(A, "check_format", lambda full_check: None)(full_check=True)
    A = sp.csr_array(A)
    A.data = as_floats(name, A.data, 1)
    return A


def as_response(target: Variable, matrix: str, shape: tuple[int, int]) -> Response:
    """The target, if it is a vector that suits a matrix of this name and shape."""
    name, b = target.name, target.values
    while isinstance(b, tuple):
        if len(b) != 1:
            raise InputError(f"{name} must be a vector, but is a table of {len(b)} columns")
        b = b[0].values
    if isinstance(b, InputError):
        raise b
    if math.prod(np.shape(b)) != shape[0] or shape[0] not in np.shape(b):
        raise InputError(
            f"{matrix} has shape {shape}, so {name} must be a vector of {shape[0]} entries, "
            f"but its shape is {np.shape(b)}"
        )
    if isinstance(b, list):
        return Response.of_cells(name, b, literal=True)
    b = np.ravel(b.toarray() if sp.issparse(b) else b)
    if b.dtype.kind in "SU":
        return Response.of_cells(name, b.astype(str).tolist())
    return Response(name, as_floats(name, b, 1))
