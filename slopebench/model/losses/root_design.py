"""A design whose Gram matrix is a loss's Hessian in x.

With it, the subproblem of a proximal Newton step is a least-squares problem for any `Curvature`.
"""

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import Design
from slopebench.model.designs.dense.design import DenseDesign
from slopebench.model.losses.curvature import Curvature

# R is applied to this many entries at a time, so that its temporary arrays stay in the cache.
CACHED_ENTRIES = 16_000


class RootDesign(Design):
    """The matrix RA, which is never formed. A is `base`, and RᵀR is the loss's Hessian in z."""

    stored = False

    def __init__(self, base: Design, curvature: Curvature) -> None:
        self._base, self._curvature = base, curvature
        self.shape, self.cost = base.shape, base.cost + base.shape[0] * (20 + len(curvature.free))

    def rmatvec(self, y: Floats) -> Floats:
        return self._base.rmatvec(self._curvature.root_transposed_times(y))

    def combine(self, columns: Indices, factors: Floats) -> Floats:
        return self._curvature.root_times(self._base.combine(columns, factors))

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> DenseDesign:
        transposed = self._base.blocks(columns, factors, starts).toarray().T
        out, step = np.empty(transposed.shape), 1 + CACHED_ENTRIES // self.shape[0]
        for i in range(0, len(out), step):
            out[i : i + step] = self._curvature.root_times(transposed[i : i + step])
        return DenseDesign(out.T)

    def require_finite(self) -> None:
        self._base.require_finite()
