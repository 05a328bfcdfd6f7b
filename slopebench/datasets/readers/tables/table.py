"""A file's columns as they were read, before any is given a role."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from slopebench.datasets.readers.arrays.on_disk import FileArray
from slopebench.datasets.readers.tables.columns import find_column, fold
from slopebench.datasets.readers.tables.texts import Texts
from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.chunked.design import ChunkedDesign
from slopebench.model.designs.chunked.local import LocalSource

Place = Callable[[Any], str]  # where a row is in the file, such as "line 7"


class Labels(NamedTuple):
    """A column as text. Its code is -1 where a value is missing."""

    codes: Indices
    texts: list[str]

    def cells(self) -> list[str]:
        """The text of each row; empty if it is missing."""
        return np.array([*self.texts, ""], object)[self.codes].tolist()


@dataclass(frozen=True)
class Response:
    """The target as it was read: numbers with NaN where it is missing, or labels."""

    name: str
    values: Floats
    labels: Sequence[str] | None = None  # if any cell is text; `values` then only marks the missing
    cased: bool = False  # whether labels that differ only in case are known to be distinct

    @classmethod
    def of_cells(cls, name: str, cells: Sequence[str], *, literal: bool = False) -> "Response":
        """With `literal`, the format has its own mark for a missing value, which comes as ""."""
        texts = Texts()
        values = texts.add(np.arange(len(cells)), 0, cells, literal=literal)
        table = Table(values[:, None], [name], str, texts, texts.marks((len(cells), 1)))
        return table.response_in(0)

    def rows(self, order: Indices) -> "Response":
        """In another order. Where that has -1, it is missing."""
        labels = self.labels and np.array([*self.labels, ""], object)[order].tolist()
        return replace(self, values=np.append(self.values, np.nan)[order], labels=labels)


def row_place(i: int) -> str:
    """The `Place` of a format that has no lines."""
    return f"row {i + 1}"


@dataclass(frozen=True, eq=False)
class Table:
    """Numbers, with NaN where a cell is missing or a word. `marks` says which cells were text."""

    numbers: Any  # dense, CSR, or an array on disk
    names: Sequence[str] | None  # if None, the columns are x1, x2, …
    place: Place = row_place
    texts: Texts = field(default_factory=Texts)
    marks: Any = None
    factors: dict[int, Sequence[str]] = field(default_factory=dict)  # as the file declares them
    dates: frozenset[int] = frozenset()  # likewise
    unreadable: frozenset[int] = frozenset()
    row_names: Sequence[str] | None = None
    # The target of a format that keeps it apart, or why there is none:
    response: Response | InputError | None = None
    default_target: str | None = None
    index_base: int | None = None  # of a LIBSVM file, whose columns are numbered from it

    @property
    def shape(self) -> tuple[int, int]:
        return self.numbers.shape

    @property
    def first_number(self) -> int:
        """That of the first column, if they have no names."""
        return 1 if self.index_base is None else self.index_base

    def name(self, j: int) -> str:
        """What a column is called."""
        return self.names[j] if self.names else f"x{j + self.first_number}"

    @cached_property
    def all_names(self) -> Sequence[str]:
        """Those of all columns."""
        return self.names or list(map(self.name, range(self.shape[1])))

    def find(self, given: str, option: str) -> int:
        """A column's position, by its name or its number. Failing that name, x3 is the third."""
        if self.index_base is not None and given.isdigit():  # the file's own numbers
            given = f"x{given}"
        elif self.names and re.fullmatch("[xX][0-9]+", given) and option == "--drop":
            given = given if fold(given) in map(fold, self.names) else given[1:]
        return find_column(self.all_names, given, option)

    def matrix(self, rows: Indices | None, columns: Indices | None) -> Any:
        """Some rows and columns, each in rising order or None for all, held as the numbers are."""
        A = self.numbers
        if isinstance(A, FileArray):
            return ChunkedDesign(LocalSource(A, rows, columns))
        if columns is not None:
            unbroken = columns.size and columns[-1] - columns[0] + 1 == columns.size
            if unbroken:
                A = A[:, columns[0] : columns[-1] + 1]
            else:
                A = A[:, columns] if sp.issparse(A) else A.take(columns, axis=1)
        A = A if rows is None else A[rows]
        return A if sp.issparse(A) or A.flags.forc else np.ascontiguousarray(A)

    def dense(self, columns: Sequence[int] | Indices) -> Floats:
        """Some columns in rising order, as a new float64 array with any NaN."""
        chosen = np.asarray(columns, np.int64)
        if isinstance(self.numbers, FileArray):
            source = LocalSource(self.numbers, columns=chosen)
            return ChunkedDesign(source, finite=False).toarray()
        part = self.numbers[:, chosen]
        return part.toarray() if sp.issparse(part) else part

    def text_in(self, j: int) -> tuple[Indices, Indices]:
        """The rows of a column that were text, and the position of each in `texts.cells`."""
        if self.marks is None:
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        own = slice(*self.marks.indptr[j : j + 2])
        return self.marks.indices[own], self.marks.data[own] - 1

    @cached_property
    def is_word(self) -> Any:
        """`texts.is_word`, as an array."""
        return np.array(self.texts.is_word, bool)

    @cached_property
    def worded(self) -> frozenset[int]:
        """The columns that hold a word."""
        if self.marks is None:
            return frozenset()
        (at,) = self.is_word[self.marks.data - 1].nonzero()
        return frozenset(np.unique(self.marks.indptr.searchsorted(at, "right") - 1).tolist())

    def labels(self, j: int, *, verbatim: bool = False) -> Labels:
        """A column as text. Numbers are written in one way, unless `verbatim` and known as text."""
        values, (rows, marks) = self.dense([j])[:, 0], self.text_in(j)
        if not verbatim:  # TRUE is kept beside words only, and so is a mark of a missing number
            worded = j in self.worded
            keeps = np.isnan(values[rows]) & worded
            distinct = np.unique(marks[~keeps]).tolist()
            truths = [k for k in distinct if worded and self.texts.cells[k].isalpha()]
            keeps |= np.isin(marks, truths)
            rows, marks = rows[keeps], marks[keeps]
        values[rows] = np.nan
        codes, known = np.full(values.size, -1), ~np.isnan(values)
        numbers, codes[known] = np.unique(values[known] + 0.0, return_inverse=True)
        used, places = np.unique(marks, return_inverse=True)
        codes[rows] = numbers.size + places
        texts = [
            *map(number_label, numbers.tolist()),
            *(self.texts.cells[k] for k in used.tolist()),
        ]
        distinct_texts = {text: k for k, text in enumerate(dict.fromkeys(texts))}
        merged = np.array([*map(distinct_texts.__getitem__, texts), -1])
        return Labels(merged[codes], list(distinct_texts))

    def response_in(self, j: int) -> Response:
        """A column as the target."""
        if j in self.dates | self.unreadable:
            kind = "dates" if j in self.dates else "values of an unsupported type"
            raise InputError(f"the target {self.name(j)!r} holds {kind}")
        if j not in self.worded:
            return Response(self.name(j), self.dense([j])[:, 0])
        labels, declared = self.labels(j), self.factors.get(j, ())
        cased = len(set(map(fold, declared))) < len(declared)
        return Response(
            self.name(j), np.where(labels.codes < 0, np.nan, 0.0), labels.cells(), cased
        )


def number_label(value: float) -> str:
    """How a number is written where it is a label."""
    return str(int(value)) if value.is_integer() and abs(value) < 2**53 else f"{value:.15g}"
