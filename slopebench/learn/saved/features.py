"""A saved model's features, from the columns of new rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.datasets.dataset import Notify
from slopebench.datasets.readers.tables.columns import fold, sample
from slopebench.datasets.readers.tables.faults import FaultList
from slopebench.datasets.readers.tables.numbers import is_number, parse_number
from slopebench.datasets.readers.tables.table import Labels, Table, number_label
from slopebench.errors import InputError
from slopebench.learn.saved.schema import Column, Document, Factor
from slopebench.model.arrays import Floats, Indices


class Positions:
    """Finds a model's columns in a table: by name, in any order and letter case."""

    def __init__(self, document: Document, table: Table) -> None:
        names, layout, width = table.all_names, document.unnamed, table.shape[1]
        # A sparse row leaves out its zeros, and so may a whole file.
        self.open_ended = bool(layout and layout.index_base is not None and not table.names)
        if layout and not table.names and not self.open_ended and width != layout.width:
            if layout.target_position is None or width != layout.width - 1:
                raise InputError(
                    f"it has {width:,} columns with no names, and the model's file had "
                    f"{layout.width:,}"
                )
            names = [f"x{j + 1}" for j in range(layout.width) if j != layout.target_position]
        self._names = names
        self._exact: dict[str, list[int]] = {}
        for j, name in enumerate(names):
            self._exact.setdefault(name, []).append(j)

    def of(self, name: str | None) -> int | None:
        """None if there is no such column."""
        if name is None:
            return None
        found = self._exact.get(name)
        if not found and not self.open_ended:
            found = [j for j, own in enumerate(self._names) if fold(own) == fold(name)]
        if found and len(found) > 1:
            raise InputError(f"columns {found[0] + 1} and {found[1] + 1} are both {name!r}")
        return found[0] if found else None


def level_codes(labels: Labels, levels: Sequence[str]) -> tuple[Indices, list[str]]:
    """Each row's level: -1 if it is missing, -2 if it is none of these. And the unseen labels."""
    exact = {level: k for k, level in enumerate(levels)}
    loose = {_plain(level): k for level, k in exact.items()}
    loose = loose if len(loose) == len(exact) else {}
    codes = [exact.get(text, loose.get(_plain(text), -2)) for text in labels.texts]
    unseen = [text for text, code in zip(labels.texts, codes, strict=True) if code == -2]
    return np.array([*codes, -1])[labels.codes], unseen


def _plain(text: str) -> str:
    value = parse_number(text, ".") if is_number(text) else None
    return fold(text) if value is None else number_label(value)


def _by_columns(table: Table, chosen: Indices) -> Any:
    if not chosen.size:
        return None
    numbers = table.numbers
    return sp.csc_array(numbers[:, chosen]) if sp.issparse(numbers) else table.dense(chosen)


class NewRows:
    """Checks all the columns that a model uses, and then gives their features.

    A missing value is NaN unless `missing` fills it in. With `lenient`, so is an unseen level.
    """

    def __init__(
        self, document: Document, table: Table, missing: str, notify: Notify, *, lenient: bool
    ) -> None:
        self._document, self._table, self._missing = document, table, missing
        self._notify, self._lenient, self._faults = notify, lenient, FaultList()
        self.positions = positions = Positions(document, table)
        self._codes: dict[str, Indices] = {}
        wanted = {**document.columns, **({document.offset: Column()} if document.offset else {})}
        self._at = {name: j for name in wanted if (j := positions.of(name)) is not None}
        self._slots = {j: k for k, j in enumerate(sorted(self._at.values()))}
        self._numbers = _by_columns(table, np.array(list(self._slots), np.int64))
        absent = [repr(name) for name in wanted if name not in self._at]
        if absent and not positions.open_ended:
            plural = "s" * (len(absent) > 1)
            self._faults.add(f"the model needs the column{plural} {sample(absent, 30)}")
        for name in self._at:
            self._check(name, wanted[name])
        self._faults.raise_if_any()
        self._tell_unused()

    def _column(self, name: str) -> Floats:
        if name not in self._at:
            return np.zeros(self._table.shape[0])
        column = self._numbers[:, [self._slots[self._at[name]]]]
        return (column.toarray() if sp.issparse(column) else column)[:, 0]

    def _check(self, name: str, column: Column) -> None:
        table, j = self._table, self._at[name]

        def fault(rows: Indices, what: str, *options: str) -> None:
            more = f" ({rows.size:,} rows in all)" if rows.size > 1 else ""
            self._faults.add(f"{table.place(rows.min())}, column {name!r}: {what}{more}", *options)

        if j in table.dates | table.unreadable:
            self._faults.add(f"column {name!r} holds neither numbers nor text")
            return
        if column.levels is not None:
            codes, unseen = level_codes(table.labels(j), list(column.levels))
            what = f"the model has not seen the level {sample([*map(repr, unseen)])}"
            if unseen and not self._lenient:
                known = sample(list(column.levels))
                fault(np.flatnonzero(codes == -2), f"{what}, only {known}", "--missing", "drop")
            elif unseen:
                self._notify(f"In column {name!r} {what}, which counts as missing.")
            self._codes[name], holes = codes, codes == -1
        elif j in table.worded:
            rows, marks = table.text_in(j)
            rows, marks = rows[table.is_word[marks]], marks[table.is_word[marks]]
            fault(rows, f"{table.texts.cells[marks[rows.argmin()]][:40]!r} is not a number")
            return
        else:
            holes = np.isnan(values := self._column(name))
            if np.isinf(values).any():
                fault(np.flatnonzero(np.isinf(values)), "the value is infinite")
        if self._missing == "error" and holes.any():
            fault(np.flatnonzero(holes), "a value is missing", "--missing", "drop")

    def _tell_unused(self) -> None:
        """Columns that were features, but that the model has not selected."""
        absent = []
        for name, levels in self._document.unused_columns.items():
            if (j := self.positions.of(name)) is None:
                absent.append(repr(name))
            elif levels and (unseen := level_codes(self._table.labels(j), levels)[1]):
                self._notify(
                    f"Column {name!r} has the unseen level {sample([*map(repr, unseen)])}, but the "
                    "model does not use it."
                )
        if absent and not self.positions.open_ended:
            self._notify(f"There is no column {sample(absent)}, but the model does not use it.")

    def feature(self, factor: Factor) -> Floats:
        """Its value in each row."""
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
        """Zero if the model has none."""
        name = self._document.offset
        return self._column(name) if name else np.zeros(self._table.shape[0])
