"""Some rows of a design, with no copy: a fold of a cross-validation."""

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import Design, Moments
from slopebench.model.designs.dense import DenseDesign

# Below this share of the rows, it is quicker to pick them before the columns than after.
FEW_ROWS = 0.4


class RowSubset(Design):
    """base[rows], for a dense base. The other rows take part in products, with no weight."""

    def __init__(self, base: Design, rows: Indices) -> None:
        self._base, self._rows = base, rows
        self.shape, self.cost = (rows.size, base.shape[1]), base.cost

    def _spread(self, y: Floats) -> Floats:
        """A vector with an entry for every row of the base. A row that is taken twice adds up."""
        return np.bincount(self._rows, y, self._base.shape[0]).astype(np.float64, copy=False)

    def rmatvec(self, y: Floats) -> Floats:
        return self._base.rmatvec(self._spread(y))

    def rmatmat(self, Y: Floats) -> Floats:
        return self._base.rmatmat(np.array([self._spread(y) for y in Y]))

    def moments(self, shares: Floats, y: Floats) -> Moments:
        return self._base.moments(self._spread(shares), self._spread(y))

    def shifted(self, offsets: Floats) -> DenseDesign:
        return DenseDesign(self.toarray() - offsets)

    def combine(self, columns: Indices, factors: Floats) -> Floats:
        return self._base.combine(columns, factors)[self._rows]

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> DenseDesign:
        return self._pick(self._base.blocks(columns, factors, starts))

    def take(self, columns: Indices) -> DenseDesign:
        if self._rows.size < FEW_ROWS * self._base.shape[0]:
            return DenseDesign(np.asfortranarray(self._base.toarray()[np.ix_(self._rows, columns)]))
        return self._pick(self._base.take(columns))

    def _pick(self, part: Design) -> DenseDesign:
        return DenseDesign(part.toarray().T.take(self._rows, axis=1).T)

    def toarray(self) -> Floats:
        return self._base.toarray()[self._rows]

    def require_finite(self) -> None:
        self._base.require_finite()
