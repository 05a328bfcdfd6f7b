"""A design whose Gram matrix is a loss's Hessian in x.

With it, the subproblem of a proximal Newton step is a least-squares problem for any `Curvature`.
"""

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import Design
from slopebench.model.designs.dense.design import DenseDesign
from slopebench.model.losses.curvature import Curvature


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
        transposed = np.ascontiguousarray(self._base.blocks(columns, factors, starts).toarray().T)
        return DenseDesign(
            (self._curvature.root_times(transposed) if len(transposed) else transposed).T
        )

    def toarray(self) -> Floats:
        return self.take(np.arange(self.shape[1])).toarray()

    def require_finite(self) -> None:
        self._base.require_finite()
