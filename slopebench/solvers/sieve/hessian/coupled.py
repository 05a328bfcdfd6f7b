"""The Hessian on a working set, for a loss whose curvature is not diagonal."""

import math

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import Design
from slopebench.model.designs.stacked import StackedDesign
from slopebench.model.losses.curvature import Curvature
from slopebench.model.losses.root_design import RootDesign
from slopebench.solvers.sieve.hessian.hessian import Hessian
from slopebench.solvers.sieve.hessian.low_precision import ShortCopy
from slopebench.solvers.sieve.working_set import WorkingSet

# An entry of z costs this much in a product with the curvature.
CURVATURE_COST = 20


class CoupledHessian(Hessian):
    """H = AᵀDA − WᵀW, as `Curvature` has it. Pivoting takes it as a Gram matrix only."""

    def __init__(self, working: WorkingSet, copy: ShortCopy, curvature: Curvature) -> None:
        super().__init__(working, copy, curvature.diagonal.reshape(-1))
        self._curvature = curvature
        self._free: tuple[int, Floats] | None = None

    def _free_part(self) -> Floats:
        """Return W, which eliminates the intercepts and the unpenalised columns."""
        if self._free is None or self._free[0] != self.set.version:
            self._free = self.set.version, self._curvature.free_part(self.set.design)
        return self._free[1]

    def design(self) -> Design:
        return RootDesign(self.set.design, self._curvature)

    def densifying_cost(self) -> float:
        return math.inf

    def _find_diagonal(self) -> Floats:
        W = self._free_part()
        return self._curvature.gram_diagonal(self.set.design) - np.einsum("ij,ij->j", W, W)

    def _rows_cost(self, stale: int) -> float:
        design = self.set.design
        if isinstance(design, StackedDesign):
            return design.coupled_gram_cost(stale)
        return super()._rows_cost(stale)

    def _rows(self, slots: Indices | None) -> Floats:
        rows, W = self._curvature.gram_rows(self.set.design, slots), self._free_part()
        rows -= (W if slots is None else W[:, slots]).T @ W
        return rows

    def _times_by_design(self, v: Floats) -> Floats:
        design, W = self.set.design, self._free_part()
        return design.rmatvec(self._curvature.times(design.matvec(v))) - (W @ v) @ W

    def rough_cost(self) -> float:
        m, n = self.shape
        return n * n if self._has_gram() else 2 * self.set.design.cost + CURVATURE_COST * m

    def rough_times(self, v: Floats) -> Floats:
        return self.times(v)
