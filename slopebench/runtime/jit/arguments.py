"""The annotations that say what a kernel takes. A kernel is compiled for these types only."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, get_type_hints

import numpy as np
from numpy.typing import NDArray

WRONG_ARRAY = "an array has not the kernel's type or layout"


class Array(NamedTuple):
    """A contiguous vector, or a matrix with contiguous rows, which may be a block of a larger one.

    `role` is "entries" for the values of a data matrix, or "positions" for the row or column
    numbers of a sparse one. `kernels.retyped` can replace the dtype of an array that has a role.
    """

    dtype: str
    ndim: int
    role: str = ""


class Record(NamedTuple):
    """A `NamedTuple` class whose fields are all annotated as arrays."""

    cls: Any
    names: tuple[str, ...]
    fields: tuple[Array, ...]


# The type of one parameter of a kernel. A scalar's is the class `int`, `float` or `bool`.
Argument = Array | Record | type

Vector = Annotated[NDArray[np.float64], Array("float64", 1)]
Matrix = Annotated[NDArray[np.float64], Array("float64", 2)]
Index = Annotated[NDArray[np.int64], Array("int64", 1)]
RowIndex = Annotated[NDArray[np.uint32], Array("uint32", 1)]
SingleVector = Annotated[NDArray[np.float32], Array("float32", 1)]
ShortMatrix = Annotated[NDArray[np.int16], Array("int16", 2)]
ByteMatrix = Annotated[NDArray[Any], Array("int8", 2, "entries")]
Text = Annotated[NDArray[np.uint8], Array("uint8", 1)]
# The data matrix is not converted, so for these types the dtype is only a default for `retyped`.
Entries = Annotated[NDArray[Any], Array("float64", 1, "entries")]
EntryMatrix = Annotated[NDArray[Any], Array("float64", 2, "entries")]
SingleMatrix = Annotated[NDArray[Any], Array("float32", 2, "entries")]
Positions = Annotated[NDArray[Any], Array("uint32", 1, "positions")]


def arguments_of(function: Callable[..., Any], dtypes: dict[str, str]) -> tuple[Argument, ...]:
    """Read the annotations of a function's parameters. `dtypes` gives some roles another dtype."""
    hints = get_type_hints(function, include_extras=True)
    return tuple(_read(hint, dtypes) for name, hint in hints.items() if name != "return")


def _read(hint: Any, dtypes: dict[str, str]) -> Any:
    if hint in (int, float, bool):
        return hint
    if hasattr(hint, "__metadata__"):
        (array,) = hint.__metadata__
        return array._replace(dtype=dtypes.get(array.role, array.dtype))
    return Record(hint, hint._fields, arguments_of(hint, dtypes))  # type: ignore[arg-type]
