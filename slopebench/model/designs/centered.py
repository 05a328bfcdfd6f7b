"""A design that is centred and scaled on the fly, so that sparse stays sparse."""

import numpy as np
from scipy.linalg.blas import dsyr2

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import Design
from slopebench.model.designs.dense import DenseDesign


class CenteredDesign(Design):
    """diag(rows) · (base − 1·meansᵀ) · diag(columns), never formed."""

    def __init__(self, base: Design, rows: Floats, means: Floats, columns: Floats) -> None:
        self._base, self._rows, self._means, self._columns = base, rows, means, columns
        self.shape, self.sparse = base.shape, base.sparse
        self.cost = base.cost + 4 * sum(base.shape)

    def rmatvec(self, y: Floats) -> Floats:
        y = y * self._rows
        g = self._base.rmatvec(y)
        g -= y.sum() * self._means
        g *= self._columns
        return g

    def combine(self, columns: Indices, factors: Floats) -> Floats:
        factors = factors * self._columns[columns]
        return (self._base.combine(columns, factors) - self._means[columns] @ factors) * self._rows

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> Design:
        factors = factors * self._columns[columns]
        means = np.add.reduceat(self._means[columns] * factors, starts[:-1])
        base = self._base.blocks(columns, factors, starts)
        part = CenteredDesign(base, self._rows, means, np.ones(means.size))
        return DenseDesign(part.toarray()) if isinstance(base, DenseDesign) else part

    def toarray(self) -> Floats:
        array = self._base.toarray() - self._means
        array *= self._columns
        array *= self._rows[:, None]
        return array

    def require_finite(self) -> None:
        self._base.require_finite()

    def scaled(self, rows: Floats) -> "CenteredDesign":
        return CenteredDesign(self._base, self._rows * rows, self._means, self._columns)

    def gram(self) -> Floats:
        base, shift = self._base.scaled(self._rows), self._means
        along = base.rmatvec(self._rows) - shift * (self._rows @ self._rows / 2)
        gram = _minus_both_ways(base.gram(), along, shift)
        gram *= self._columns
        gram *= self._columns[:, None]
        return gram

    def outer(self) -> Floats:
        if not self.sparse:
            return super().outer()
        every = np.arange(self.shape[1])
        base = self._base.blocks(every, self._columns, np.arange(every.size + 1)).scaled(self._rows)
        shift = self._means * self._columns
        along = base.matvec(shift) - self._rows * (shift @ shift / 2)
        return _minus_both_ways(base.outer(), along, self._rows)

    def column_squares(self) -> Floats:
        if not self.sparse:
            return super().column_squares()
        base = self._base.scaled(self._rows)
        cross = 2 * base.rmatvec(self._rows) - self._means * (self._rows @ self._rows)
        return np.maximum(base.column_squares() - self._means * cross, 0) * self._columns**2

    def gram_cost(self) -> float:
        return self._base.gram_cost() + 8 * min(self.shape) ** 2


def _minus_both_ways(matrix: Floats, u: Floats, v: Floats) -> Floats:
    """matrix − uvᵀ − vuᵀ, in place, in the lower triangle."""
    return dsyr2(-1.0, u, v, a=matrix, lower=True, overwrite_a=True)


def weighted(A: Design, row_weights: Floats, *, center: bool) -> tuple[Design, Floats]:
    """The design of weighted least squares, and the column means taken out of it."""
    n = A.shape[1]
    means = A.rmatvec(row_weights / row_weights.sum()) if center else np.zeros(n)
    return CenteredDesign(A, np.sqrt(row_weights), means, np.ones(n)), means
