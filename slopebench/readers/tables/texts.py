"""Collecting the cells of a table that Python's `float` cannot read as they stand.

Such a cell is a word, a marker of a missing value, or a number in another notation.
"""

import math
from collections.abc import Sequence
from itertools import count, filterfalse
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.model.arrays import Floats
from slopebench.readers.tables.numbers import is_identifier_or_date, is_missing_label, parse_number


class Texts:
    """The distinct texts of a table's cells, each parsed once, and the places where they occur.

    `cells`, `values`, `is_word` and `is_label` are parallel lists, with an entry for each text.
    """

    def __init__(self, decimal: str = ".") -> None:
        self.decimal = decimal
        self.cells: list[str] = []
        self.values: list[float] = []  # NaN for a word, and for a marker of a missing value
        self.is_word: list[bool] = []
        # Whether the text counts as a label in a column of words, as "none" and "-" do but "NA"
        # does not.
        self.is_label: list[bool] = []
        # Each text's index in `cells`. Texts that are added as `literal` are kept apart.
        self._codes: dict[str, int] = {}
        self._literal_codes: dict[str, int] = {}
        # The rows, columns and indices in `cells` that each call of `add` has recorded.
        self._found: list[tuple[Any, Any, Any]] = []

    def contains(self, cells: Sequence[str]) -> Any:
        """Return a mask of the cells whose text has been added before, other than as `literal`."""
        return np.fromiter(map(self._codes.__contains__, cells), bool, len(cells))

    def add(
        self, rows: Any, columns: Any, cells: Sequence[str], *, literal: bool = False
    ) -> Floats:
        """Record cells at these rows and columns, and return their values, with NaN for no number.

        `literal` is for cells that the file declares to be text. Among those only the empty string
        is missing, and "NA" is a word.
        """
        known = self._literal_codes if literal else self._codes
        new = [cell for cell in dict.fromkeys(cells) if cell not in known]
        for cell in filterfalse(is_identifier_or_date, new):
            known[cell], value = len(self.cells), parse_number(cell, self.decimal)
            label = bool(cell.strip()) if literal else not is_missing_label(cell)
            self.cells.append(cell.strip())
            self.values.append(math.nan if value is None else value)
            self.is_word.append(value is None or (literal and label and math.isnan(value)))
            self.is_label.append(label)
        # The other new cells are certainly words, and are added together, as they may be many.
        words = [cell for cell in new if cell not in known]
        known.update(zip(words, count(len(self.cells))))
        self.cells += map(str.strip, words)
        self.values += [math.nan] * len(words)
        self.is_word += [True] * len(words)
        self.is_label += [True] * len(words)
        codes = np.fromiter(map(known.__getitem__, cells), np.int64, len(cells))
        distinct, places = np.unique(codes, return_inverse=True)
        values, labels = (
            np.fromiter(map(each.__getitem__, distinct.tolist()), float)[places]
            for each in (self.values, self.is_label)
        )
        kept = labels > 0
        rows, columns = (np.broadcast_to(each, codes.shape)[kept] for each in (rows, columns))
        self._found.append((rows, columns, codes[kept]))
        return values

    def followed_by(self, other: "Texts") -> "Texts":
        """Return the texts of two finished tables as one list, with those of `other` last."""
        both = Texts(self.decimal)
        both.cells, both.values = self.cells + other.cells, self.values + other.values
        both.is_word, both.is_label = self.is_word + other.is_word, self.is_label + other.is_label
        return both

    def marks(self, shape: tuple[int, int]) -> Any:
        """Return a CSC matrix that holds 1 + the index in `cells` of each recorded cell.

        Missing values that are never labels have no entry. If no entry is left, return None.
        """
        if not any(codes.size for _, _, codes in self._found):
            return None
        rows, columns, codes = map(np.concatenate, zip(*self._found, strict=True))
        return sp.csc_array((codes + 1, (rows, columns)), shape=shape)
