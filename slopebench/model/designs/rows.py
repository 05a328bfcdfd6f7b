"""Some rows of a design, with no copy: a fold of a cross-validation."""

from functools import cached_property

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import Change, Design, Moments
from slopebench.model.designs.dense import DenseDesign, filled
from slopebench.model.designs.sparse import SparseDesign

# Below this share of the rows, it is quicker to pick them before the columns than after.
FEW_ROWS = 0.4
# Columns are picked from all rows first, this many entries at a time.
PICKED_AT_ONCE = 32_768


class RowSubset(Design):
    """base[rows]. The other rows take part in products, with no weight."""

    def __init__(self, base: Design, rows: Indices) -> None:
        self._base, self._rows = base, rows
        self.shape, self.cost, self.sparse = (rows.size, base.shape[1]), base.cost, base.sparse
        self.remote, self.budget = base.remote, base.budget

    def _spread(self, y: Floats) -> Floats:
        """A vector with an entry for every row of the base. A row that is taken twice adds up."""
        return np.bincount(self._rows, y, self._base.shape[0]).astype(np.float64, copy=False)

    def rmatvec(self, y: Floats) -> Floats:
        return self._base.rmatvec(self._spread(y))

    def rmatmat(self, Y: Floats) -> Floats:
        return self._base.rmatmat(np.array([self._spread(y) for y in Y]))

    def moments(self, shares: Floats, y: Floats) -> Moments:
        return self._base.moments(self._spread(shares), self._spread(y))

    def shifted(self, columns: Indices, offsets: Floats) -> Design | None:
        base = self._base.shifted(columns, offsets) if self.sparse else None
        return base and RowSubset(base, self._rows)

    def release(self) -> None:
        self._base.release()

    def held(self) -> Indices:
        return self._base.held()

    def hold(self, columns: Indices) -> tuple[Indices, Design]:
        columns, base = self._base.hold(columns)
        return columns, RowSubset(base, self._rows)

    def combine(self, columns: Indices, factors: Floats) -> Floats:
        return self._base.combine(columns, factors)[self._rows]

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> Design:
        return self._pick(self._base.blocks(columns, factors, starts))

    def take(self, columns: Indices) -> Design:
        base = self._base
        if self.sparse or self.remote:
            return self._pick(base.take(columns))
        if isinstance(base, DenseDesign) and self._rows.size < FEW_ROWS * base.shape[0]:
            return DenseDesign(np.asfortranarray(base.array[np.ix_(self._rows, columns)], float))
        return filled(self, columns)

    def fill(
        self, columns: Indices, out: Floats, slots: Indices, change: Change | None = None
    ) -> None:
        m = self._base.shape[0]
        means, factors, rows = change or Change(np.zeros(columns.size), np.ones(columns.size))
        width = columns.size if self.remote else max(8, PICKED_AT_ONCE // m)
        lines, places = np.empty((min(width, columns.size), m)), np.arange(width)
        for start in range(0, columns.size, max(1, width)):
            some = slice(start, start + width)
            self._base.fill(columns[some], lines, places, Change(means[some], factors[some]))
            picked = lines[: columns[some].size].take(self._rows, axis=1)
            out[slots[some]] = picked if rows is None else picked * rows

    @cached_property
    def _numbers(self) -> Indices | None:
        """Each row's number in the subset, or -1; None if some row is taken twice."""
        numbers = np.full(self._base.shape[0], -1)
        numbers[self._rows] = np.arange(self._rows.size)
        return numbers if np.count_nonzero(numbers >= 0) == self._rows.size else None

    def _pick(self, part: Design) -> Design:
        if not isinstance(part, SparseDesign):
            return DenseDesign(part.toarray().T.take(self._rows, axis=1).T)
        if self._numbers is None:
            return SparseDesign.of(part.tocsc()[self._rows])
        return part.renumbered(self._numbers, self._rows.size)

    def toarray(self) -> Floats:
        return self._base.toarray()[self._rows]

    def require_finite(self) -> None:
        self._base.require_finite()
