"""The cells of a table that are no plain numbers."""

import math
from collections.abc import Sequence
from itertools import count, filterfalse
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.model.arrays import Floats
from slopebench.readers.tables.numbers import is_code, is_missing_label, parse_number


class Texts:
    """Notes where each such cell is, and parses each distinct one once."""

    def __init__(self, decimal: str = ".") -> None:
        self.decimal = decimal
        self.cells: list[str] = []
        self.values: list[float] = []  # NaN for a word, and for a mark of a missing number
        self.is_word: list[bool] = []
        self.is_label: list[bool] = []  # it would be one among labels, as "none" and "-" would
        self._codes: tuple[dict[str, int], dict[str, int]] = ({}, {})
        self._found: list[tuple[Any, Any, Any]] = []

    def met(self, cells: Sequence[str]) -> Any:
        """Which of these cells have been noted."""
        return np.fromiter(map(self._codes[False].__contains__, cells), bool, len(cells))

    def add(
        self, rows: Any, columns: Any, cells: Sequence[str], *, literal: bool = False
    ) -> Floats:
        """Note some cells, and return their values. Of `literal` ones, only "" is missing."""
        known = self._codes[literal]
        new = [cell for cell in dict.fromkeys(cells) if cell not in known]
        for cell in filterfalse(is_code, new):
            known[cell], value = len(self.cells), parse_number(cell, self.decimal)
            label = bool(cell.strip()) if literal else not is_missing_label(cell)
            self.cells.append(cell.strip())
            self.values.append(math.nan if value is None else value)
            self.is_word.append(value is None or (literal and label and math.isnan(value)))
            self.is_label.append(label)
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

    def marks(self, shape: tuple[int, int]) -> Any:
        """A sparse matrix of one more than each noted cell's place in `cells`; None if none."""
        if not any(codes.size for _, _, codes in self._found):
            return None
        rows, columns, codes = map(np.concatenate, zip(*self._found, strict=True))
        return sp.csc_array((codes + 1, (rows, columns)), shape=shape)
