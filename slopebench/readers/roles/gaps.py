"""Collects the missing values of a table's columns, and decides which rows are left out."""

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices
from slopebench.notices import notify
from slopebench.readers.roles.missing import MissingRows
from slopebench.readers.tables.columns import abbreviated
from slopebench.readers.tables.faults import FaultList
from slopebench.readers.tables.table import Place, Table

# A notice names at most this many rows or columns.
MAX_NAMED = 12


class Gaps:
    """The missing values found so far. `policy` is the --missing that applies to them."""

    def __init__(self, table: Table, policy: str, faults: FaultList) -> None:
        # As in PLINK, a person with no phenotype, or with a covariate missing, is left out.
        self.policy = "drop" if table.variants and policy == "error" else policy
        self._table, self._faults = table, faults
        self.columns: list[MissingRows] = []

    def add_not_finite(self, found: MissingRows, values: Floats) -> None:
        """Record a column's non-finite `values`: as a fault if any is infinite, else as missing."""
        if (infinite := np.isinf(values)).any():
            where = (found.place or self._table.place)(found.rows[infinite].min())
            message = f"{where}, column {found.name!r}: the value is infinite"
            self._faults.add(message, *(("--drop", found.name) if found.fillable else ()))
        else:
            self.columns.append(found)

    def check_finite(self, name: str, values: Floats, place: Place | None = None) -> None:
        """Record the non-finite values of the target or of a role, which cannot be filled in."""
        (rows,) = (~np.isfinite(values)).nonzero()
        self.add_not_finite(MissingRows(name, rows, False, place), values[rows])

    def complete_rows(self) -> Indices:
        """Return the rows with a target and all roles, and with `--missing drop` all features."""
        complete = np.ones(self._table.shape[0], bool)
        for _, rows, fillable, _ in self.columns:
            if self.policy == "drop" or not fillable:
                complete[rows] = False
        return np.flatnonzero(complete)

    def tell_left_out(self, complete: Indices) -> Indices | None:
        """Tell the user which rows are left out. Return the rows that remain, or None if all do."""
        m = self._table.shape[0]
        if complete.size == m:
            return None
        gone = np.delete(np.arange(m), complete)
        shown = np.union1d(gone[: MAX_NAMED + 1], gone[-1:])
        if self._table.variants:
            self._tell_people_left_out()
        else:
            places = abbreviated(list(map(self._table.own.place, shown)), MAX_NAMED)
            notify(f"Rows left out for missing values: {places}.")
        notify(f"That leaves {complete.size:,} of {m:,} rows.")
        if not complete.size:
            worst = max(self.columns, key=lambda each: each.rows.size)
            raise InputError(
                f"it has no row of data without a missing value; column {worst.name!r} lacks "
                f"{worst.rows.size:,}"
            )
        return complete

    def _tell_people_left_out(self) -> None:
        """Say how many people are left out for each column that they lack."""
        counts = [
            f"{each.rows.size:,} with no {each.name!r}"
            for each in self.columns
            if each.rows.size and (self.policy == "drop" or not each.fillable)
        ]
        more = ", and others" if len(counts) > MAX_NAMED else ""
        notify(f"People left out: {', '.join(counts[:MAX_NAMED])}{more}.")
