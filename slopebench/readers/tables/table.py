"""A file's columns as they were read, before any is chosen as the target or a feature.

A cell is a plain number if Python's `float` reads it as it stands. Any other cell is text: a number
in another notation such as "1,250", a marker of a missing value such as "NA", or a word. A factor
is a categorical column, and its levels are its distinct labels.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices
from slopebench.readers.tables.columns import find_column, is_among, is_position, normalised
from slopebench.readers.tables.labels import Labels, labels_of_numbers
from slopebench.readers.tables.numbers import is_missing_label, is_text
from slopebench.readers.tables.on_disk import FileArray, Widened
from slopebench.readers.tables.texts import Texts

# A function that says where row i is in the file, such as "line 7".
Place = Callable[[Any], str]
# A function that returns the cells of the given columns as the file writes them, or None for a
# column that the file stores as binary numbers. A call may read the whole file again.
Spelling = Callable[[list[int]], Sequence[Sequence[str] | None]]


@dataclass(frozen=True)
class Response:
    """The target column as it was read, before it is coded for a loss."""

    name: str
    # NaN where the target is missing. For a target of text, the other values mean nothing.
    values: Floats
    labels: Callable[..., Labels]  # returns the target as text, as `Table.labels` does
    is_text: bool = False
    declared: Sequence[str] | None = None  # the labels of a factor, in the order of their codes
    place: Place | None = None  # set if the target's rows are not where the features' rows are
    is_bare: bool = False  # whether it comes from a second file that does not name its rows

    def rows(self, order: Indices) -> "Response":
        """Return the target of the rows listed in `order`, where -1 gives a missing value."""

        def labels(*known: Collection[str]) -> Labels:
            codes, texts = self.labels(*known)
            return Labels(np.append(codes, -1)[order], texts).occurring()

        return replace(self, values=np.append(self.values, np.nan)[order], labels=labels)


def row_place(i: int) -> str:
    """Say where row i is, in a format that has no lines."""
    return f"row {i + 1}"


@dataclass(frozen=True, eq=False)
class Table:
    """A matrix of numbers, with the text of the cells that are not plain numbers.

    `numbers` has NaN where a cell is missing or is a word. `marks` is a CSC matrix of the same
    shape that locates the text: an entry k > 0 means that the cell reads `texts.cells[k - 1]`. It
    is None if there is no such cell. Markers that always mean a missing value have no entry.
    """

    numbers: Any  # dense, CSR, a `FileArray` or `Widened`
    names: Sequence[str] | None  # if None, the columns are x1, x2, …
    place: Place = row_place
    texts: Texts = field(default_factory=Texts)
    marks: Any = None
    row_names: Callable[[], Sequence[str]] | None = None  # returns the row names, if there are any
    # The target of a format that keeps it apart from the matrix, or the reason why there is none.
    response: Response | InputError | None = None
    spelling: Spelling | None = None
    # For each row of empty cells that was skipped between rows of data, the number of rows above.
    empty_rows: tuple[int, ...] = ()
    # If the last columns are borrowed from a second file: the table as its own file has it.
    before_borrowing: "Table | None" = None

    # What the file declares about its columns, which are given by position. CSV declares nothing.
    factors: Mapping[int, Sequence[str]] = field(default_factory=dict)  # each with its levels
    dates: frozenset[int] = frozenset()  # dates or times
    unreadable: frozenset[int] = frozenset()  # of a type that we do not read
    # Whether the order of a factor's levels says which class is the event. In ARFF it does not.
    levels_order_classes: bool = True
    default_target: str | None = None  # the target if the user names none, as --target takes it
    index_base: int | None = None  # the index of a LIBSVM file's first column, 0 or 1

    @property
    def shape(self) -> tuple[int, int]:
        return self.numbers.shape

    @property
    def on_disk(self) -> FileArray | None:
        """The first columns, or all, if they stay in their file."""
        numbers = self.numbers.on_disk if isinstance(self.numbers, Widened) else self.numbers
        return numbers if isinstance(numbers, FileArray) else None

    @property
    def own(self) -> "Table":
        """The table without the columns that it has borrowed from a second file."""
        return self.before_borrowing or self

    @property
    def borrowed_names(self) -> Sequence[str]:
        """The names of the columns that the table has borrowed from a second file."""
        return (self.names or ())[self.own.shape[1] :]

    @property
    def first_number(self) -> int:
        """The number of the first column, if the columns have no names."""
        return 1 if self.index_base is None else self.index_base

    def with_row_names(self, names: Sequence[str] | None) -> "Table":
        """Return the same table with these row names, or with none."""
        return replace(self, row_names=None if names is None else lambda: names)

    def name(self, j: int) -> str:
        """Return the name of column j, or a name such as x3 if the file gives none."""
        return self.names[j] if self.names else f"x{j + self.first_number}"

    @cached_property
    def all_names(self) -> Sequence[str]:
        """The name of every column, as `name` gives it."""
        return self.names or list(map(self.name, range(self.shape[1])))

    def find(self, given: str, option: str) -> int:
        """Return a column's position, from its name or its number.

        For --drop, x3 is also the third column of a table in which no column is called x3.
        """
        if self.before_borrowing and is_position(given) and not is_among(given, self.all_names):
            return self.own.find(given, option)  # a number counts the columns of the data file
        if self.index_base is not None and given.isdigit():  # the file's own numbers
            given = f"x{given}"
        elif self.names and not is_among(given, self.names):
            if option == "--drop" and re.fullmatch("[xX][0-9]+", given):
                given = given[1:]
            elif is_among(given.removeprefix("#"), self.names[:1]):  # a header loses its leading #
                given = self.names[0]
        return find_column(self.all_names, given, option)

    def matrix(self, columns: Indices) -> Any:
        """Return some columns, given in rising order, in memory. A sparse table stays sparse."""
        A = self.numbers
        if self.on_disk:
            return self.dense(columns)
        if not columns.size or columns[-1] - columns[0] >= columns.size:
            A = A[:, columns] if sp.issparse(A) else A.take(columns, axis=1)
        elif columns.size < self.shape[1]:  # they are adjacent, and a slice is quicker
            A = A[:, columns[0] : columns[-1] + 1]
        return A if sp.issparse(A) or A.flags.forc else np.ascontiguousarray(A)

    def dense(self, columns: Sequence[int] | Indices) -> Floats:
        """Return some columns, given in rising order, as a new float64 array that may hold NaN."""
        chosen = np.asarray(columns, np.int64)
        if self.on_disk:
            return self.numbers.dense(chosen)
        part = self.numbers[:, chosen]
        return part.toarray() if sp.issparse(part) else part

    def column(self, j: int) -> Floats:
        """Return one column's numbers, as a new array."""
        return self.dense([j])[:, 0]

    def text_in(self, j: int) -> tuple[Indices, Indices]:
        """Return the rows where column j has text, and each text's index in `texts.cells`."""
        if self.marks is None:
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        entries = slice(*self.marks.indptr[j : j + 2])
        return self.marks.indices[entries], self.marks.data[entries] - 1

    def words_in(self, j: int) -> tuple[Indices, Indices]:
        """Return what `text_in` does, but only for cells that are neither numbers nor missing."""
        rows, marks = self.text_in(j)
        words = self._is_word[marks]
        return rows[words], marks[words]

    @cached_property
    def _is_word(self) -> Any:
        return np.array(self.texts.is_word, bool)

    @cached_property
    def word_columns(self) -> frozenset[int]:
        """The positions of the columns that hold at least one word."""
        if self.marks is None:
            return frozenset()
        (entries,) = self._is_word[self.marks.data - 1].nonzero()
        return frozenset(np.unique(self.marks.indptr.searchsorted(entries, "right") - 1).tolist())

    @cached_property
    def _written_cache(self) -> dict[int, Labels | None]:
        """The cache of the columns that `spelling` has been asked for, by position."""
        return {}

    def _cache_written(self, columns: Iterable[int]) -> None:
        """Fetch the written form of the columns that are not cached yet, in one pass."""
        if self.spelling and (new := [j for j in columns if j not in self._written_cache]):
            for j, cells in zip(new, self.spelling(new), strict=True):
                self._written_cache[j] = None if cells is None else Labels.of_cells(cells)

    def _has_plain_numbers(self, j: int) -> bool:
        values = self.column(j)
        values[self.text_in(j)[0]] = np.nan
        return not np.isnan(values).all()

    def prefetch_labels(self, columns: Iterable[int]) -> None:
        """Prepare `labels` for these columns at once, which saves a pass over the file for each."""
        if self.spelling:
            self._cache_written(filter(self._has_plain_numbers, columns))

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
            self._cache_written([j])
        return self._written_cache.get(j) or self._from_marks(j)

    def labels(self, j: int, known: Collection[str] = ()) -> Labels:
        """Return column j as the file writes it, with markers such as NA taken as missing.

        A cell that is among the `known` labels is never missing, even if it reads NA.
        """
        if j in self.dates:
            return self.written(j)
        self.prefetch_labels([j])
        spelled = j in self._written_cache or any(map(is_missing_label, known))
        labels = self.written(j) if spelled else self._from_marks(j)
        present = ~np.isnan(self.column(j))
        # Among words, "none" and "-" are labels.
        if j in self.word_columns or any(map(is_text, known)):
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
        if j in self.word_columns:
            values[self.text_in(j)[0]] = 0.0
            values[np.isinf(values)] = 0.0  # among words, Inf is a label
        declared = self.factors.get(j)
        if declared and not self.levels_order_classes:
            declared = sorted(declared, key=normalised)
        return Response(self.name(j), values, labels, j in self.word_columns, declared)
