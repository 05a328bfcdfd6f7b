"""A design in which a few columns are replaced by dense copies.

Standardising uses this for columns whose mean is so large that centring on the fly would lose too
many digits. A matrix on disk uses it for covariates, which its own narrow type cannot hold.
"""

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import Change, Design, Moments
from slopebench.model.designs.dense.design import DenseDesign, filled
from slopebench.model.designs.wrapping import WrappingDesign


class PatchedDesign(WrappingDesign):
    """The matrix `base`, with column `columns[i]` replaced by column i of `patch`."""

    def __init__(self, base: Design, columns: Indices, patch: DenseDesign) -> None:
        super().__init__(base)
        self._columns, self._patch = columns, patch
        self._index_in_patch = np.full(base.shape[1], -1)  # -1 for a column that is not replaced
        self._index_in_patch[columns] = np.arange(columns.size)
        self.cost += patch.cost

    def rmatvec(self, y: Floats) -> Floats:
        g = self.base.rmatvec(y)
        g[self._columns] = self._patch.rmatvec(y)
        return g

    def rmatmat(self, Y: Floats) -> Floats:
        G = self.base.rmatmat(Y)
        G[:, self._columns] = self._patch.rmatmat(Y)
        return G

    def moments(self, row_weights: Floats, y: Floats) -> Moments:
        found = self.base.moments(row_weights, y)
        for whole, part in zip(found, self._patch.moments(row_weights, y), strict=True):
            whole[self._columns] = part
        return found

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> DenseDesign:
        places = self._index_in_patch[columns]
        patched = places >= 0
        patch_starts = np.concatenate([[0], np.cumsum(patched)])[starts]
        sums = self._patch.blocks(places[patched], factors[patched], patch_starts)
        if not patched.all():
            sums.array += self.base.blocks(
                columns[~patched], factors[~patched], starts - patch_starts
            ).toarray()
        return sums

    def take(self, columns: Indices) -> DenseDesign:
        return filled(self, columns)

    def fill(
        self, columns: Indices, out: Floats, slots: Indices, change: Change | None = None
    ) -> None:
        places, slots = self._index_in_patch[columns], slots[: columns.size]
        for part, at, own in (
            (self.base, columns, places < 0),
            (self._patch, places, places >= 0),
        ):
            if own.any():
                own_change = change and Change(change.means[own], change.factors[own], change.rows)
                part.fill(at[own], out, slots[own], own_change)

    def hold(self, columns: Indices) -> tuple[Indices, Design]:
        columns, base = self.base.hold(columns)
        (patched,) = (self._index_in_patch[columns] >= 0).nonzero()
        if not patched.size:
            return columns, base
        return columns, PatchedDesign(
            base, patched, self._patch.take(self._index_in_patch[columns[patched]])
        )
