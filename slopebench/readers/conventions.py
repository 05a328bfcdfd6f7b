"""The rules that a family of formats adds to the general ones.

The code that gives columns their roles and pairs files asks a `Conventions` wherever such a family
may differ. This class has the plain answers, and `source.conventions_of` gives a table's own.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from slopebench.model.arrays import Indices
from slopebench.notices import notify
from slopebench.readers.coding import Coding
from slopebench.readers.options import Defaults, ReadOptions
from slopebench.readers.tables.columns import MAX_LISTED, abbreviated
from slopebench.readers.tables.table import Response, Table


class Conventions:
    """The conventions of a table of features, which also apply to the files beside it."""

    id_columns: tuple[int, ...] = ()  # together they name a row, and the last may do so alone
    on_request: frozenset[int] = frozenset()  # they are features only if an option names them
    literal_names = False  # whether the names of rows match only as written, so that 007 is not 7
    drops_incomplete_rows = False  # whether a missing value leaves its row out, and is no error
    # Set if no two rows may be paired with the same row. It is what the error calls a row.
    distinct_row: str | None = None
    second_file_defaults = Defaults(one_column=True)

    def __init__(self, table: Table) -> None:
        self.table = table

    # The table's own columns.

    def check_names(self, named: list[str], options: ReadOptions, seconds: list[Table]) -> None:
        """Warn of columns that the options may give by mistake, or refuse a name that no file has.

        `named` has those that may be in a second file. An error is about the first of `seconds`.
        """

    def target_heading(self, given: str) -> str:
        """Return the heading that a value of --target stands for."""
        return given

    def tell_default_target(self, name: str) -> None:
        """Say which column is the target, as the user has named none."""
        notify(f"The target is the last attribute, {name!r}; --target names another.")

    def decoded_target(
        self, response: Response, options: ReadOptions, kind: str, column: int | None, as_is: bool
    ) -> tuple[Response, Coding]:
        """Apply the target's codes, and return it with the part of the `Coding` that records them.

        `kind` is `Purpose.target`. `column` is the target's, or None if it is stored apart.
        `as_is` says that the user wants its numbers as they are, by --numeric.
        """
        return response, Coding(response.name)

    def check_categorical(self, columns: set[int]) -> None:
        """Refuse those of the columns that --categorical names which cannot be factors."""

    def tell_unrequested(self, columns: frozenset[int]) -> None:
        """Say that these columns `on_request` are set aside, if the user may expect otherwise."""

    def tell_left_out(self, rows: Indices, lacking: list[tuple[str, int]]) -> None:
        """Report the rows that are left out. `lacking` counts them by the column they lack."""
        shown = np.union1d(rows[: MAX_LISTED + 1], rows[-1:])
        places = abbreviated(list(map(self.table.own.place, shown)))
        notify(f"Rows left out for missing values: {places}.")

    def design(self, A: Any, columns: Indices) -> Any:
        """Return what is fitted, for a matrix in memory whose features come from these columns."""
        return A

    # The files beside it.

    def implied_header(self, headless: Callable[[], Table], stem: str) -> Table | None:
        """Name the columns of a second file that has no header, if their order is a known one.

        `headless` reads the file as if it had none.
        """
        return None

    def laid_out(self, second: "Conventions") -> tuple[Table, frozenset[int]]:
        """Return a second file's table, and its columns that are neither targets nor covariates."""
        return second.table, second.on_request

    def implied_key(self, second: Table) -> list[str]:
        """Return the --key that the headings of a second file imply, if any."""
        return []

    def decoded_part(self, part: Table, options: ReadOptions, bare_file: str | None) -> Table:
        """Apply the codes for missing values to a part of a second file.

        They do not apply if the file names no row. `bare_file` is then what a warning calls it.
        """
        return part

    def making_way_for(self, names: Iterable[str]) -> Table:
        """Return the table with new names for those columns `on_request` that have these names."""
        return self.table
