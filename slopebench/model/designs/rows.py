"""A subset of a design's rows, without a copy: for example, a fold of a cross-validation."""

from functools import cached_property

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import Change, Design, Moments
from slopebench.model.designs.dense.design import DenseDesign, filled
from slopebench.model.designs.sparse.design import SparseDesign
from slopebench.model.designs.wrapping import WrappingDesign

# For a subset of less than this fraction of the rows, it is quicker to pick out its entries
# directly than to copy whole columns first.
ROWS_FIRST_FRACTION = 0.4
# `fill` copies whole columns into a buffer of about this many entries, then picks out the rows.
BUFFER_ENTRIES = 32_768


class RowSubset(WrappingDesign):
    """The matrix base[rows]. Products run over all rows of the base, with zeros for the others."""

    def __init__(self, base: Design, rows: Indices) -> None:
        super().__init__(base)
        self._rows, self.shape = rows, (rows.size, base.shape[1])
        self.sparse, self.resolution = base.sparse, base.resolution

    def _scatter(self, y: Floats) -> Floats:
        """Return y spread over the base's rows. The entries of a repeated row are added up."""
        return np.bincount(self._rows, y, self.base.shape[0]).astype(np.float64, copy=False)

    def rmatvec(self, y: Floats) -> Floats:
        return self.base.rmatvec(self._scatter(y))

    def rmatmat(self, Y: Floats) -> Floats:
        return self.base.rmatmat(np.array([self._scatter(y) for y in Y]))

    def moments(self, row_weights: Floats, y: Floats) -> Moments:
        return self.base.moments(self._scatter(row_weights), self._scatter(y))

    def shifted(self, columns: Indices, offsets: Floats) -> Design | None:
        base = self.base.shifted(columns, offsets) if self.sparse else None
        return base and RowSubset(base, self._rows)

    def hold(self, columns: Indices) -> tuple[Indices, Design]:
        columns, base = self.base.hold(columns)
        return columns, RowSubset(base, self._rows)

    def combine(self, columns: Indices, factors: Floats) -> Floats:
        return self.base.combine(columns, factors)[self._rows]

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> Design:
        return self._select_rows(self.base.blocks(columns, factors, starts))

    def take(self, columns: Indices) -> Design:
        base = self.base
        if self.sparse or self.remote:
            return self._select_rows(base.take(columns))
        if isinstance(base, DenseDesign) and self._rows.size < ROWS_FIRST_FRACTION * base.shape[0]:
            return DenseDesign(np.asfortranarray(base.array[np.ix_(self._rows, columns)], float))
        return filled(self, columns)

    def fill(
        self, columns: Indices, out: Floats, slots: Indices, change: Change | None = None
    ) -> None:
        m = self.base.shape[0]
        means, factors, rows = change or Change(np.zeros(columns.size), np.ones(columns.size))
        width = columns.size if self.remote else max(8, BUFFER_ENTRIES // m)
        buffer, places = np.empty((min(width, columns.size), m)), np.arange(width)
        for start in range(0, columns.size, max(1, width)):
            some = slice(start, start + width)
            self.base.fill(columns[some], buffer, places, Change(means[some], factors[some]))
            picked = buffer[: columns[some].size].take(self._rows, axis=1)
            out[slots[some]] = picked if rows is None else picked * rows

    @cached_property
    def _new_row_numbers(self) -> Indices | None:
        """Each base row's index in the subset, or -1. None if the subset repeats a row."""
        numbers = np.full(self.base.shape[0], -1)
        numbers[self._rows] = np.arange(self._rows.size)
        return numbers if np.count_nonzero(numbers >= 0) == self._rows.size else None

    def _select_rows(self, part: Design) -> Design:
        """Return the subset's rows of `part`, which holds some whole columns of the base."""
        if not isinstance(part, SparseDesign):
            return DenseDesign(part.toarray().T.take(self._rows, axis=1).T)
        if self._new_row_numbers is None:
            return SparseDesign.of(part.tocsc()[self._rows])
        return part.renumbered(self._new_row_numbers, self._rows.size)

    def toarray(self) -> Floats:
        return self.base.toarray()[self._rows]
