"""A design with a few columns replaced by stored ones."""

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import Design, Moments
from slopebench.model.designs.dense import DenseDesign


class PatchedDesign(Design):
    """`base`, but with the columns of `patch` at the positions `columns`."""

    def __init__(self, base: Design, columns: Indices, patch: DenseDesign) -> None:
        self._base, self._columns, self._patch = base, columns, patch
        self._places = np.full(base.shape[1], -1)  # in the patch, by column
        self._places[columns] = np.arange(columns.size)
        self.shape, self.cost = base.shape, base.cost + patch.cost
        self.remote, self.budget = base.remote, base.budget

    def rmatvec(self, y: Floats) -> Floats:
        g = self._base.rmatvec(y)
        g[self._columns] = self._patch.rmatvec(y)
        return g

    def rmatmat(self, Y: Floats) -> Floats:
        G = self._base.rmatmat(Y)
        G[:, self._columns] = self._patch.rmatmat(Y)
        return G

    def moments(self, shares: Floats, y: Floats) -> Moments:
        found = self._base.moments(shares, y)
        for whole, part in zip(found, self._patch.moments(shares, y), strict=True):
            whole[self._columns] = part
        return found

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> DenseDesign:
        places = self._places[columns]
        own = places >= 0
        before = np.concatenate([[0], np.cumsum(own)])[starts]
        sums = self._patch.blocks(places[own], factors[own], before)
        if not own.all():
            sums.array += self._base.blocks(columns[~own], factors[~own], starts - before).toarray()
        return sums

    def release(self) -> None:
        self._base.release()

    def held(self) -> Indices:
        return self._base.held()

    def hold(self, columns: Indices) -> tuple[Indices, Design]:
        columns, base = self._base.hold(columns)
        (own,) = (self._places[columns] >= 0).nonzero()
        if not own.size:
            return columns, base
        return columns, PatchedDesign(base, own, self._patch.take(self._places[columns[own]]))

    def toarray(self) -> Floats:
        return self.take(np.arange(self.shape[1])).toarray()

    def require_finite(self) -> None:
        self._base.require_finite()
