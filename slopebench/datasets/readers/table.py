"""What every reader ends with: missing values, the coding of the target, and the `Dataset`."""

import math
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.datasets.dataset import Dataset, Notify
from slopebench.datasets.readers.columns import find_column, fold, kept_columns, sample
from slopebench.datasets.readers.numbers import is_missing_label, is_number, parse_number
from slopebench.datasets.readers.options import ReadOptions
from slopebench.errors import InputError
from slopebench.model.arrays import Floats

Place = Callable[[Any], str]  # where a row is in the file, such as "line 7"


@dataclass(frozen=True)
class Response:
    """The target as it was read: numbers with NaN where it is missing, or labels."""

    name: str
    values: Floats
    labels: Sequence[str] | None = None  # if any cell is text; `values` then only marks the missing
    cased: bool = False  # whether labels that differ only in case are known to be distinct

    @classmethod
    def of_cells(cls, name: str, cells: Sequence[str], decimal: str = ".") -> "Response":
        parsed = [parse_number(cell, decimal) for cell in cells]
        if None not in parsed:
            return cls(name, np.array(parsed, dtype=np.float64))
        return cls.of_labels(name, ["" if is_missing_label(cell) else cell for cell in cells])

    @classmethod
    def of_labels(cls, name: str, cells: Sequence[str]) -> "Response":
        """For a format with its own mark for a missing value, which comes here as an empty cell."""
        labels = [cell.strip() for cell in cells]
        numbers = {label: parse_number(label, ".") for label in set(labels) - {""}}
        if all(number is not None and not math.isnan(number) for number in numbers.values()):
            return cls(name, np.array([numbers.get(label, np.nan) for label in labels], np.float64))
        return cls(name, np.array([0.0 if label else np.nan for label in labels]), labels)


def read_cells(
    rows: Iterable[tuple[int, Sequence[str]]],
    names: Sequence[str],
    columns: tuple[int, list[int]],
    respond: Callable[[str, list[str]], Response],
    decimal: str = ".",
) -> tuple[Dataset, Response, Place]:
    """Numbered rows of text as a matrix and a response, for `finish`."""
    target, features = columns
    kept = tuple(names[j] for j in features)
    values, lines, labels = array("d"), [], []
    for line, row in rows:
        values.extend(row_values([row[j] for j in features], kept, decimal, line))
        labels.append(row[target])
        lines.append(line)
    A = np.frombuffer(values).reshape(len(lines), len(features))
    response = respond(names[target], labels)
    return Dataset(A, response.values, kept), response, lambda i: f"line {lines[i]}"


def row_values(cells: Sequence[str], names: Sequence[str], decimal: str, line: int) -> list[float]:
    """The numbers in the cells of one row."""
    if decimal == "." and "_" not in "".join(cells):  # float() would read 2020_01 as a number
        try:
            return list(map(float, cells))
        except ValueError:
            pass
    values = []
    for name, cell in zip(names, cells, strict=True):
        if (value := parse_number(cell, decimal)) is None:
            other = "," if decimal == "." else "."
            fix = f"mend the cell, or leave a column of text out with --drop {name!r}"
            if parse_number(cell, other) is not None:
                fix = (
                    f"the decimal mark is taken to be {decimal!r}; mend the cell or give --decimal"
                )
            raise InputError(f"line {line}, column {name!r}: {cell[:40]!r} is not a number; {fix}")
        values.append(value)
    return values


def drop_columns(data: Dataset, drop: Sequence[str]) -> Dataset:
    """For a format whose matrix holds numbers only."""
    if not drop:
        return data
    names = [data.name(j) for j in range(data.A.shape[1])]
    if data.names:
        kept = kept_columns(names, drop)
    else:  # the file's own numbers may count from 0
        given = (f"x{name}" if name.isdigit() else name for name in drop)
        dropped = {find_column(names, name, "--drop") for name in given}
        kept = [j for j in range(len(names)) if j not in dropped]
    return replace(data, A=data.A[:, kept], names=tuple(names[j] for j in kept))


def finish(
    data: Dataset, response: Response, place: Place, options: ReadOptions, notify: Notify
) -> Dataset:
    """Deal with missing values as the options say, and code the target."""
    A, keep = data.A, np.isfinite(response.values)
    rows, columns, values = _not_finite(A)
    faults = [(i, response.name, response.values[i]) for i in np.flatnonzero(~keep)]
    unfilled = np.flatnonzero(np.isinf(values) | (options.missing == "error"))
    faults += [(rows[k], data.name(columns[k]), values[k]) for k in unfilled[:1]]
    for i, name, value in sorted(faults):
        if math.isinf(value):
            raise InputError(f"{place(i)}, column {name!r}: the value is infinite")
        if options.missing != "drop":
            fill = "" if name == response.name else ", or --missing mean or zero fills them in"
            raise InputError(
                f"{place(i)}, column {name!r}: a value is missing; --missing drop leaves such "
                f"rows out{fill}"
            )
    if options.missing == "drop":
        keep[rows] = False
    elif rows.size:
        A = _filled(A, columns, options.missing)
        notify(f"Missing values filled in with {options.missing}: {rows.size:,}.")
    if not keep.all():
        dropped = np.flatnonzero(~keep)
        notify(f"Rows left out for missing values: {sample([place(i) for i in dropped])}.")
        notify(f"That leaves {keep.sum():,} of {keep.size:,} rows.")
        A = A[np.flatnonzero(keep)]
    b, classes = _coded(response, np.flatnonzero(keep), place, options)
    return replace(data, A=A, b=b, classes=classes)


def _not_finite(A: Any) -> tuple[Any, Any, Floats]:
    """The rows, columns and values of such entries, row by row. A sparse A is CSR."""
    if not sp.issparse(A):
        rows, columns = np.nonzero(~np.isfinite(A))
        return rows, columns, A[rows, columns]
    # The sum finds that there are none without a mask as long as the data.
    with np.errstate(all="ignore"):
        at = np.flatnonzero(~np.isfinite(A.data[: 0 if np.isfinite(A.data.sum()) else None]))
    return np.searchsorted(A.indptr, at, "right") - 1, A.indices[at], A.data[at]


def _filled(A: Any, columns: Any, how: str) -> Any:
    entries = A.data if sp.issparse(A) else A
    holes = np.isnan(entries)
    entries[holes] = 0.0
    if how == "mean":
        known = A.shape[0] - np.bincount(columns, minlength=A.shape[1])
        entries[holes] = (A.sum(axis=0) / np.maximum(known, 1))[columns]
    return A


def _coded(
    response: Response, rows: Any, place: Place, options: ReadOptions
) -> tuple[Floats, tuple[str, ...] | None]:
    """b, and the labels of 0, 1, … if the target is a label."""
    positive = options.positive
    if response.labels is None and positive is None:
        return response.values[rows], None
    if response.labels is None:
        labels = [f"{value:.15g}" for value in response.values[rows]]
        number = parse_number(positive or "", ".")
        positive = positive if number is None else f"{number:.15g}"
    else:
        labels = [response.labels[i] for i in rows]
    # "No" and "no" are one class, but AA, Aa and aa are three.
    cased = response.cased or len(set(map(fold, labels))) == 1 < len(set(labels))
    same = str if cased else fold
    spelling = {same(label): label for label in reversed(labels)}
    classes = sorted(spelling)
    if positive is None and len(classes) > 2:
        if options.many_classes:
            codes = {label: k for k, label in enumerate(classes)}
            b = np.array([codes[same(label)] for label in labels], np.float64)
            return b, tuple(spelling[label] for label in classes)
        k = next((k for k, label in enumerate(labels) if not is_number(label)), 0)
        raise InputError(
            f"{place(rows[k])}, column {response.name!r}: {labels[k][:40]!r} is not a number, and "
            f"the column has {len(classes)} labels; --positive LABEL sets one against the rest, "
            "and --loss multinomial takes them all"
        )
    one = classes[-1] if positive is None and classes else same(positive or "")
    if classes and one not in classes:
        raise InputError(f"the target has no label {positive!r}; it has {sample(classes)}")
    others = [spelling[label] for label in classes if label != one]
    pair = (others[0] if len(others) == 1 else "other", spelling.get(one, ""))
    return np.array([same(label) == one for label in labels], dtype=np.float64), pair
