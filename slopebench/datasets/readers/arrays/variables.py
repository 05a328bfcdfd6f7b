"""From a file's named variables to a `Dataset`. Only the variables that are used are decoded."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from slopebench.datasets.dataset import Dataset, Notify
from slopebench.datasets.readers.columns import choose_columns, find_column, kept_columns, sample
from slopebench.datasets.readers.options import ReadOptions
from slopebench.datasets.readers.table import Response, drop_columns, finish
from slopebench.errors import InputError
from slopebench.model.arrays import as_floats
from slopebench.model.memory import require_memory

MATRIX_NAMES, RESPONSE_NAMES = ("A", "X"), ("b", "y")


class Variable(NamedTuple):
    """An array of a file. NaN marks a missing number, and an empty string a missing label."""

    name: str
    # A dense or sparse array, or a list of labels. A data frame is a tuple of its columns, each a
    # variable; one that cannot be read has the error for its values.
    values: Any
    names: tuple[str, ...] | None = None  # of the columns


Variables = Mapping[str, Callable[[], Variable]]


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """The libraries raise almost anything on a damaged file, and warn of what is not used."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"it is damaged, or not a {kind} file ({error})") from error


def unsupported(name: str, what: str, fix: str) -> InputError:
    """The error for a sound variable of a type that we do not read."""
    return InputError(f"{name} is {what}, which is unsupported: {fix}")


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


def pick(variables: Variables, options: ReadOptions) -> tuple[Variable, Variable]:
    """Decode the matrix and the response."""
    names = [name for name in variables if not name.startswith("__")]
    if options.matrix is None:
        matrix = usual_name(names, MATRIX_NAMES, "--matrix")
    else:
        matrix = names[find_column(names, options.matrix, "--matrix")]
    if options.target is None:
        target = usual_name(names, RESPONSE_NAMES, "--target")
    else:
        target = names[find_column(names, options.target, "--target")]
    return variables[matrix](), variables[target]()


def split_table(table: Variable, options: ReadOptions) -> tuple[Variable, Variable]:
    """The features and the target among a table's columns."""
    if not table.names:
        raise InputError("it holds neither x and y nor one table with named columns")
    target, features = choose_columns(table.names, options.target, options.drop)
    response = _columns(table, [target])._replace(name=table.names[target])
    return _columns(table, features), response


def as_dataset(matrix: Variable, target: Variable, options: ReadOptions, notify: Notify) -> Dataset:
    """Check the two against each other, and deal with dropped columns and missing values."""
    drop = options.drop
    if isinstance(matrix.values, tuple):  # its text must go before the rest is taken for numbers
        matrix, drop = _columns(matrix, kept_columns(matrix.names or (), drop)), ()
    A = _as_matrix(matrix)
    response = as_response(target, matrix.name, A.shape)
    data = drop_columns(Dataset(A, response.values, matrix.names), drop)
    return finish(data, response, lambda i: f"row {i + 1}", options, notify)


def _columns(table: Variable, kept: Sequence[int]) -> Variable:
    values, names = table.values, tuple((table.names or ())[j] for j in kept)
    if isinstance(values, tuple):
        return Variable(table.name, tuple(values[j] for j in kept), names)
    values = sp.csr_array(values) if sp.issparse(values) else values
    return Variable(table.name, values[:, kept], names)


def _as_matrix(matrix: Variable) -> Any:
    name, A, _ = matrix
    if isinstance(A, tuple):
        for column in A:
            if not (isinstance(column.values, np.ndarray) and column.values.ndim == 1):
                fault = "text" if isinstance(column.values, list) else "of an unsupported type"
                raise InputError(
                    f"column {column.name!r} is {fault}: leave it out with --drop {column.name!r}"
                )
        if not A:
            raise InputError("it has no feature")
        with reading("sound"):
            return np.column_stack([column.values for column in A])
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
    name, b, _ = target
    while isinstance(b, tuple):
        if len(b) != 1:
            raise InputError(f"{name} must be a vector, but is a table of {len(b)} columns")
        b = b[0].values
    if isinstance(b, InputError):
        raise b
    if math.prod(np.shape(b)) != shape[0] or shape[0] not in np.shape(b):
        size = f"shape {shape}" if shape[1] else f"{shape[0]} rows"
        raise InputError(
            f"{matrix} has {size}, so {name} must be a vector of {shape[0]} entries, "
            f"but its shape is {np.shape(b)}"
        )
    if isinstance(b, list):
        return Response.of_labels(name, b)
    b = np.ravel(b.toarray() if sp.issparse(b) else b)
    if b.dtype.kind in "SU":
        return Response.of_cells(name, b.astype(str).tolist())
    return Response(name, as_floats(name, b, 1))
