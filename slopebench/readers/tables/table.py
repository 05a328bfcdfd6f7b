"""A file's columns as they were read, before any is given a role."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.chunked.design import ChunkedDesign
from slopebench.model.designs.chunked.local import LocalSource
from slopebench.readers.tables.columns import find_column, fold, is_among
from slopebench.readers.tables.labels import Labels, labels_of_numbers
from slopebench.readers.tables.numbers import is_missing_label, is_text
from slopebench.readers.tables.on_disk import FileArray
from slopebench.readers.tables.texts import Texts

# Says where a row is in the file, such as "line 7".
Place = Callable[[Any], str]
# Gives the cells of some columns as the file writes them. It gives None for a column that the file
# stores as bare numbers. It may go through the whole file, so it is called only when it is needed.
Spelling = Callable[[list[int]], Sequence[Sequence[str] | None]]


@dataclass(frozen=True)
class Response:
    """The target as it was read."""

    name: str
    values: Floats  # NaN where it is missing. If the target is text, they mean nothing else.
    labels: Callable[..., Labels]  # as `Table.labels`
    is_text: bool = False
    declared: Sequence[str] | None = None  # the labels of a factor, in the order of their codes

    def rows(self, order: Indices) -> "Response":
        """Take these rows. Where `order` has -1, the target is missing."""

        def labels(*known: Collection[str]) -> Labels:
            codes, texts = self.labels(*known)
            return Labels(np.append(codes, -1)[order], texts).occurring()

        return replace(self, values=np.append(self.values, np.nan)[order], labels=labels)


def row_place(i: int) -> str:
    """The `Place` of a format that has no lines."""
    return f"row {i + 1}"


@dataclass(frozen=True, eq=False)
class Table:
    """A matrix of numbers, with the text of the cells that are something else.

    `numbers` has NaN where a cell is missing or is a word. `marks` is a sparse matrix with an entry
    for each cell that is no plain number: one more than the cell's position in `texts.cells`.
    """

    numbers: Any  # dense, CSR, or an array on disk
    names: Sequence[str] | None  # if None, the columns are x1, x2, …
    place: Place = row_place
    texts: Texts = field(default_factory=Texts)
    marks: Any = None
    # The levels of the columns that the file declares to be factors.
    factors: dict[int, Sequence[str]] = field(default_factory=dict)
    dates: frozenset[int] = frozenset()  # the columns that it declares to be dates or times
    unreadable: frozenset[int] = frozenset()  # the columns of a type that we do not read
    row_names: Callable[[], Sequence[str]] | None = None  # gives them, if the file has any
    # The target of a format that keeps it apart from the matrix, or the reason why there is none.
    response: Response | InputError | None = None
    default_target: str | None = None
    index_base: int | None = None  # of a LIBSVM file, whose columns are numbered from it
    spelling: Spelling | None = None
    # Whether the order of declared levels says which class is the event. In ARFF it does not.
    levels_order_classes: bool = True
    # For each row of empty cells that was skipped between rows of data, the number of rows above.
    empty_rows: tuple[int, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return self.numbers.shape

    @property
    def first_number(self) -> int:
        """The number of the first column, if the columns have no names."""
        return 1 if self.index_base is None else self.index_base

    def with_row_names(self, names: Sequence[str] | None) -> "Table":
        """Return the same table with these row names, or with none."""
        return replace(self, row_names=None if names is None else lambda: names)

    def name(self, j: int) -> str:
        """Return what a column is called."""
        return self.names[j] if self.names else f"x{j + self.first_number}"

    @cached_property
    def all_names(self) -> Sequence[str]:
        """What each column is called."""
        return self.names or list(map(self.name, range(self.shape[1])))

    def find(self, given: str, option: str) -> int:
        """Return a column's position, from its name or its number.

        For --drop, x3 is also the third column of a table in which no column is called x3.
        """
        if self.index_base is not None and given.isdigit():  # the file's own numbers
            given = f"x{given}"
        elif self.names and re.fullmatch("[xX][0-9]+", given) and option == "--drop":
            given = given if is_among(given, self.names) else given[1:]
        elif self.names and not is_among(given, self.names):  # a header loses its leading #
            given = self.names[0] if is_among(given.removeprefix("#"), self.names[:1]) else given
        return find_column(self.all_names, given, option)

    def matrix(self, rows: Indices | None, columns: Indices | None) -> Any:
        """Return some rows and columns, dense, sparse or on disk as the table is.

        Each selection is in rising order, or is None for all.
        """
        A = self.numbers
        if isinstance(A, FileArray):
            return ChunkedDesign(LocalSource(A, rows, columns))
        if columns is not None:
            contiguous = columns.size and columns[-1] - columns[0] + 1 == columns.size
            if contiguous:
                A = A[:, columns[0] : columns[-1] + 1]
            else:
                A = A[:, columns] if sp.issparse(A) else A.take(columns, axis=1)
        A = A if rows is None else A[rows]
        return A if sp.issparse(A) or A.flags.forc else np.ascontiguousarray(A)

    def dense(self, columns: Sequence[int] | Indices) -> Floats:
        """Return some columns, given in rising order, as a new float64 array that may hold NaN."""
        chosen = np.asarray(columns, np.int64)
        if isinstance(self.numbers, FileArray):
            source = LocalSource(self.numbers, columns=chosen)
            return ChunkedDesign(source, finite=False).toarray()
        part = self.numbers[:, chosen]
        return part.toarray() if sp.issparse(part) else part

    def column(self, j: int) -> Floats:
        """Return one column's numbers, as a new array."""
        return self.dense([j])[:, 0]

    def text_in(self, j: int) -> tuple[Indices, Indices]:
        """Return the rows where a column has no plain number, and their places in `texts.cells`."""
        if self.marks is None:
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        entries = slice(*self.marks.indptr[j : j + 2])
        return self.marks.indices[entries], self.marks.data[entries] - 1

    def words_in(self, j: int) -> tuple[Indices, Indices]:
        """As `text_in`, but only for the cells that are neither numbers nor missing."""
        rows, marks = self.text_in(j)
        words = self._is_word[marks]
        return rows[words], marks[words]

    @cached_property
    def _is_word(self) -> Any:
        return np.array(self.texts.is_word, bool)

    @cached_property
    def worded(self) -> frozenset[int]:
        """The columns that hold a word."""
        if self.marks is None:
            return frozenset()
        (entries,) = self._is_word[self.marks.data - 1].nonzero()
        return frozenset(np.unique(self.marks.indptr.searchsorted(entries, "right") - 1).tolist())

    @cached_property
    def _spelled(self) -> dict[int, Labels | None]:
        return {}

    def _spell(self, columns: Iterable[int]) -> None:
        if self.spelling and (new := [j for j in columns if j not in self._spelled]):
            for j, cells in zip(new, self.spelling(new), strict=True):
                self._spelled[j] = None if cells is None else Labels.of_cells(cells)

    def _has_plain_numbers(self, j: int) -> bool:
        values = self.column(j)
        values[self.text_in(j)[0]] = np.nan
        return not np.isnan(values).all()

    def expect_labels(self, columns: Iterable[int]) -> None:
        """Prepare `labels` for these columns at once, which saves a pass over the file for each."""
        if self.spelling:
            self._spell(filter(self._has_plain_numbers, columns))

    def _from_marks(self, j: int) -> Labels:
        """Return a column's text without going back to the file. Numbers take their plain form."""
        values, (rows, marks) = self.column(j), self.text_in(j)
        values[rows] = np.nan
        codes, texts = labels_of_numbers(values)
        used, places = np.unique(marks, return_inverse=True)
        codes[rows] = len(texts) + places
        texts += [self.texts.cells[k] for k in used.tolist()]
        return Labels(codes, texts).renamed(texts)

    def written(self, j: int) -> Labels:
        """Return a column as the file writes it. Only an empty cell is missing, and NA is not."""
        if self.text_in(j)[0].size < self.shape[0]:
            self._spell([j])
        return self._spelled.get(j) or self._from_marks(j)

    def labels(self, j: int, known: Collection[str] = ()) -> Labels:
        """Return a column as the file writes it, with its marks of missing values taken as such.

        A cell that is among the `known` labels is never missing, even if it reads NA.
        """
        if j in self.dates:
            return self.written(j)
        self.expect_labels([j])
        spelled = j in self._spelled or any(map(is_missing_label, known))
        labels = self.written(j) if spelled else self._from_marks(j)
        present = ~np.isnan(self.column(j))
        if j in self.worded or any(map(is_text, known)):  # among words, "none" and "-" are labels
            present[self.text_in(j)[0]] = True
        if known:
            present |= labels.by_row(np.isin(labels.texts, list(known)), False)
        return Labels(np.where(present, labels.codes, -1), labels.texts).occurring()

    def response_in(self, j: int) -> Response:
        """Return a column as the target."""
        if j in self.dates | self.unreadable:
            kind = "dates" if j in self.dates else "values of an unsupported type"
            raise InputError(f"the target {self.name(j)!r} holds {kind}")
        values, labels = self.column(j), partial(self.labels, j)
        if j in self.worded:
            values[self.text_in(j)[0]] = 0.0
            values[np.isinf(values)] = 0.0  # among words, Inf is a label
        declared = self.factors.get(j)
        if declared and not self.levels_order_classes:
            declared = sorted(declared, key=fold)
        return Response(self.name(j), values, labels, j in self.worded, declared)
