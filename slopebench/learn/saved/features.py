"""Check the columns of new rows, and compute a saved model's features from them.

A level is one value of a categorical column. It is unseen if the training data did not have it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.learn.saved.positions import Positions
from slopebench.learn.saved.schema import Column, Document, Factor
from slopebench.model.arrays import Floats, Indices
from slopebench.notices import notify
from slopebench.readers.tables.columns import abbreviated
from slopebench.readers.tables.faults import FaultList
from slopebench.readers.tables.labels import Labels, labels_of_numbers, match_labels
from slopebench.readers.tables.numbers import is_number
from slopebench.readers.tables.table import Table


def level_codes(labels: Labels, numbers: Floats | None, levels: Sequence[str]) -> Indices:
    """Return each row's index among the levels, or -1 if its value is missing or unseen.

    `numbers` holds the column's numeric values, if it has any. A text label that stands for a
    number, as Stata's value labels do, may also match a level by that number.
    """
    codes = match_labels(labels, levels)
    words = labels.by_row(np.array([not is_number(text) for text in labels.texts], bool), False)
    if numbers is not None and (again := words & (codes < 0)).any():
        codes[again] = match_labels(labels_of_numbers(numbers[again]), levels)
    return codes


def _some_labels(labels: Labels, rows: Any) -> str:
    """Return a short list of the distinct labels in these rows, for a message."""
    return abbreviated([repr(labels.texts[k]) for k in np.unique(labels.codes[rows]).tolist()])


def _column_matrix(table: Table, chosen: Indices) -> Any:
    """Return the chosen columns as a dense or CSC matrix, or None if none is chosen."""
    if not chosen.size:
        return None
    numbers = table.numbers
    return sp.csc_array(numbers[:, chosen]) if sp.issparse(numbers) else table.dense(chosen)


class NewRows:
    """The features of a table of new rows, whose columns are checked on construction.

    A missing value gives NaN, unless the policy for them fills it in or makes it an error. That is
    `missing`, or the fit's if `missing` is None. An unseen level or an absent variant is an error,
    unless `missing` is a policy that lets it count as missing.
    """

    def __init__(
        self, document: Document, table: Table, missing: str | None, *, flip: bool
    ) -> None:
        self._document, self._table, self._missing = document, table, missing or document.missing
        self._lenient = missing not in (None, "error")
        self._faults = FaultList()
        self.positions = positions = Positions(document, table)
        positions.variants.settle(self._faults, flip=flip, lenient=self._lenient)
        self._codes: dict[str, Indices] = {}
        wanted = {**document.columns, **({document.offset: Column()} if document.offset else {})}
        # The index in the table of each needed column by name, and then its index in `_numbers`.
        self._table_index = {name: j for name in wanted if (j := positions.of(name)) is not None}
        # Two names may share a column, as the two records of a duplicated variant do.
        self._matrix_index = {j: k for k, j in enumerate(sorted({*self._table_index.values()}))}
        self._numbers = _column_matrix(table, np.array(list(self._matrix_index), np.int64))
        self._check_absent([name for name in wanted if name not in self._table_index])
        self._prefetch_labels()
        for name in self._table_index:
            self._check(name, wanted[name])
        self._faults.raise_if_any()
        self._report_unused()

    def _prefetch_labels(self) -> None:
        """Read the labels of all categorical columns, used or not, in one pass over the file."""
        names = [name for name, column in self._document.columns.items() if column.levels]
        names += [name for name, levels in self._document.unused_columns.items() if levels]
        self._table.prefetch_labels(j for j in map(self.positions.first, names) if j is not None)

    def _check_absent(self, names: list[str]) -> None:
        """Record a fault for the needed columns that the table lacks, unless it can do without."""
        borrowed = self._document.borrowed
        names = [name for name in names if name not in self.positions.variants]
        if self.positions.absent_means_zero:
            names = [name for name in names if name in borrowed]
        if names:
            hint = "; --target-file or --covariates names their file"
            hint *= bool(set(names) & set(borrowed))
            listed = abbreviated(list(map(repr, names)), 30)
            self._faults.add(f"the model needs the column{'s' * (len(names) > 1)} {listed}{hint}")

    def _column(self, name: str) -> Floats:
        """Return the numbers in a column. For a variant they count the allele that the fit did.

        A column that a LIBSVM file leaves out is zero, and a variant that is not found is missing.
        """
        if name in self._table_index:
            column = self._numbers[:, [self._matrix_index[self._table_index[name]]]]
            values = (column.toarray() if sp.issparse(column) else column)[:, 0]
        else:
            is_variant = self._document.columns.get(name, Column()).variant
            values = np.full(self._table.shape[0], np.nan if is_variant else 0.0)
        return self.positions.variants.as_in_fit(name, values)

    def _add_fault(self, name: str, rows: Indices, what: str, *options: str) -> None:
        more = f" ({rows.size:,} rows in all)" if rows.size > 1 else ""
        self._faults.add(
            f"{self._table.place(rows.min())}, column {name!r}: {what}{more}", *options
        )

    def _check(self, name: str, column: Column) -> None:
        """Record the faults of one column, and store its level codes if it is categorical."""
        table, j = self._table, self._table_index[name]
        if j in table.dates | table.unreadable:
            self._faults.add(f"column {name!r} holds neither numbers nor text")
            return
        if column.levels is not None:
            labels = table.labels(j, list(column.levels))
            self._code_levels(name, labels, list(column.levels), column.dropped_levels)
            (missing,) = (labels.codes < 0).nonzero()
        elif j in table.word_columns:
            rows, marks = table.words_in(j)
            word = table.texts.cells[marks[rows.argmin()]]
            self._add_fault(name, rows, f"{word[:40]!r} is not a number")
            return
        else:
            (missing,) = np.isnan(values := self._column(name)).nonzero()
            self.positions.variants.check_covariate(name, values, column.mean or 0.0)
            if np.isinf(values).any():
                self._add_fault(name, np.flatnonzero(np.isinf(values)), "the value is infinite")
        if self._missing == "error" and missing.size:
            self._add_fault(name, missing, "a value is missing", "--missing", "drop")

    def _code_levels(
        self, name: str, labels: Labels, levels: list[str], dropped: list[str]
    ) -> None:
        """Store the level codes of a categorical column, and report its unseen levels."""
        codes = self._codes[name] = level_codes(labels, self._column(name), levels)
        unseen = (codes < 0) & (labels.codes >= 0)
        if self._missing != "error":  # the fit left out the rows that had the `dropped` levels
            unseen &= ~labels.by_row(np.isin(labels.texts, dropped), False)
        if not unseen.any():
            return
        what = f"the model has not seen the level {_some_labels(labels, unseen)}"
        if self._lenient:
            notify(f"In column {name!r} {what}, which counts as missing.")
        else:
            what += f", only {abbreviated(levels)}"
            self._add_fault(name, np.flatnonzero(unseen), what, "--missing", "drop")

    def _report_unused(self) -> None:
        """Give notice of absent columns and unseen levels among the unselected features."""
        absent = []
        for name, levels in self._document.unused_columns.items():
            if (j := self.positions.first(name)) is None:
                absent.append(repr(name))
            elif levels:
                labels = self._table.labels(j, levels)
                codes = level_codes(labels, self._table.column(j), levels)
                if (unseen := (codes < 0) & (labels.codes >= 0)).any():
                    notify(
                        f"Column {name!r} has the unseen level {_some_labels(labels, unseen)}, but "
                        "the model does not use it."
                    )
        if absent and not self.positions.absent_means_zero:
            notify(f"There is no column {abbreviated(absent)}, but the model does not use it.")

    def feature(self, factor: Factor) -> Floats:
        """Return the value of a factor in each row, with missing values filled in if asked for."""
        column = self._document.columns[factor.column]
        if column.levels is None or factor.level is None:
            values, mean = self._column(factor.column), column.mean or 0.0
        else:
            codes, mean = self._codes[factor.column], column.levels[factor.level]
            values = np.where(codes < 0, np.nan, codes == list(column.levels).index(factor.level))
        if self._missing in ("mean", "zero"):
            values = np.where(np.isnan(values), mean if self._missing == "mean" else 0.0, values)
        return values**factor.power

    def offset(self) -> Floats:
        """Return the offset of each row, or zeros if the model has no offset."""
        name = self._document.offset
        return self._column(name) if name else np.zeros(self._table.shape[0])
