"""The missing values of a table's columns: which rows are left out, and what to advise."""

from typing import NamedTuple

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices
from slopebench.notices import notify
from slopebench.readers.conventions import Conventions
from slopebench.readers.tables.faults import FaultList
from slopebench.readers.tables.table import Place

# The advice is to drop a column whose missing values would affect more than this fraction of rows.
DROP_COLUMN_FRACTION = 0.5
# The advice is to drop incomplete rows, and not to fill them in, up to this fraction of the rows.
DROP_ROWS_FRACTION = 0.1


class MissingCells(NamedTuple):
    """The rows in which one column has no value."""

    name: str
    rows: Indices
    fillable: bool  # true for a feature; the target and the roles are never filled in
    place: Place | None = None  # set for a column of another file


class MissingValues:
    """The missing values found so far. `policy` is the --missing that applies to them."""

    def __init__(self, conventions: Conventions, policy: str, faults: FaultList) -> None:
        self.policy = "drop" if conventions.drops_incomplete_rows and policy == "error" else policy
        self._conventions, self._faults = conventions, faults
        self._m = conventions.table.shape[0]
        self._missing: list[MissingCells] = []

    def add(self, cells: MissingCells, values: Floats | None = None) -> None:
        """Record these cells. It is a fault if any of their non-finite `values` is infinite."""
        if values is not None and (infinite := np.isinf(values)).any():
            remedy = ("--drop", cells.name) if cells.fillable else ()
            where = self._where(cells, cells.rows[infinite].min())
            self._faults.add(f"{where}: the value is infinite", *remedy)
        elif cells.rows.size:
            self._missing.append(cells)

    def check_finite(self, name: str, values: Floats, place: Place | None = None) -> None:
        """Record the non-finite values of the target or of a role, which cannot be filled in."""
        (rows,) = (~np.isfinite(values)).nonzero()
        self.add(MissingCells(name, rows, fillable=False, place=place), values[rows])

    def _where(self, cells: MissingCells, row: int) -> str:
        return f"{(cells.place or self._conventions.table.place)(row)}, column {cells.name!r}"

    def add_faults(self) -> None:
        """Add a fault for each column whose missing values the policy does not handle."""
        is_filled = self.policy != "error" and all(cells.fillable for cells in self._missing)
        if self.policy == "drop" or is_filled or self._conventions.drops_incomplete_rows:
            return
        to_drop, remedy = self._advice()
        for k, cells in sorted(enumerate(self._missing), key=lambda pair: pair[1].rows.min()):
            if k in to_drop:
                self._faults.add(self._message(cells), "--drop", cells.name)
            elif self.policy == "error" or not cells.fillable:
                self._faults.add(self._message(cells), "--missing", remedy)

    def _advice(self) -> tuple[set[int], str]:
        """Return the columns that are best dropped, and the best --missing for the others."""
        must_drop = not all(cells.fillable for cells in self._missing)
        to_drop, lost = set(), np.zeros(self._m, bool)
        for k, cells in sorted(
            enumerate(self._missing), key=lambda p: (p[1].fillable, p[1].rows.size)
        ):
            # If some rows must be dropped, --missing drop drops those of every column.
            affected = cells.rows.size
            if must_drop:
                affected += int(np.count_nonzero(lost) - np.count_nonzero(lost[cells.rows]))
            if cells.fillable and affected > DROP_COLUMN_FRACTION * self._m:
                to_drop.add(k)
            else:
                lost[cells.rows] = True
        few_lost = lost.sum() <= DROP_ROWS_FRACTION * self._m
        return to_drop, "drop" if must_drop or few_lost else "mean"

    def _message(self, cells: MissingCells) -> str:
        more = f" ({cells.rows.size:,} in all)" if cells.rows.size > 1 else ""
        fill = ", or --missing mean or zero fills them in" if cells.fillable else ""
        how = f"; --missing drop leaves such rows out{fill}" if len(self._missing) == 1 else ""
        return f"{self._where(cells, cells.rows.min())}: a value is missing{more}{how}"

    def _costing_rows(self) -> list[MissingCells]:
        return [cells for cells in self._missing if self.policy == "drop" or not cells.fillable]

    def complete_rows(self) -> Indices:
        """Return the rows with a target and all roles, and with `--missing drop` all features."""
        complete = np.ones(self._m, bool)
        for cells in self._costing_rows():
            complete[cells.rows] = False
        return np.flatnonzero(complete)

    def tell_left_out(self, complete: Indices) -> None:
        """Tell the user of the rows that are not `complete`. If none is, raise an error."""
        lacking = [(cells.name, cells.rows.size) for cells in self._costing_rows()]
        self._conventions.tell_left_out(np.delete(np.arange(self._m), complete), lacking)
        notify(f"That leaves {complete.size:,} of {self._m:,} rows.")
        if not complete.size:
            worst = max(self._missing, key=lambda cells: cells.rows.size)
            raise InputError(
                f"it has no row of data without a missing value; column {worst.name!r} lacks "
                f"{worst.rows.size:,}"
            )

    def count_to_fill(self) -> int:
        """Return the number of the features' missing values in the rows that remain."""
        remains = np.zeros(self._m, bool)
        remains[self.complete_rows()] = True
        return sum(int(remains[cells.rows].sum()) for cells in self._missing)
