"""A design that is centred and scaled on the fly, so that a sparse matrix stays sparse.

Each product is taken with the unchanged base matrix, and then corrected for the means and scales.
"""

import numpy as np
from scipy.linalg.blas import dgemm, dsyr2

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import Change, Design, Moments
from slopebench.model.designs.dense.design import DenseDesign, filled
from slopebench.model.designs.dense.row_kernels import add_multiple
from slopebench.model.designs.wrapping import WrappingDesign


class CenteredDesign(WrappingDesign):
    """The matrix diag(rows) · (base − 1·meansᵀ) · diag(columns), which is never formed.

    `rows` has a factor for each row, or is None for ones. `columns` has a factor for each column.
    """

    def __init__(self, base: Design, rows: Floats | None, means: Floats, columns: Floats) -> None:
        super().__init__(base)
        self.rows, self._means, self._columns = rows, means, columns
        self.sparse, self.stored = base.sparse, False
        self.cost += 4 * sum(base.shape)

    def _scale_rows(self, v: Floats) -> Floats:
        return v if self.rows is None else v * self.rows

    def rmatvec(self, y: Floats) -> Floats:
        y = self._scale_rows(y)
        g = self.base.rmatvec(y)
        add_multiple(g, -np.add.reduce(y), self._means)
        g *= self._columns
        return g

    def rmatmat(self, Y: Floats) -> Floats:
        Y = self._scale_rows(Y)
        G = self.base.rmatmat(Y)
        for g, total in zip(G, Y.sum(axis=1).tolist(), strict=True):
            add_multiple(g, -total, self._means)
        G *= self._columns
        return G

    def combine(self, columns: Indices, factors: Floats) -> Floats:
        factors = factors * self._columns[columns]
        return self._scale_rows(
            self.base.combine(columns, factors) - self._means[columns] @ factors
        )

    def matvec(self, x: Floats) -> Floats:
        x = x * self._columns
        return self._scale_rows(self.base.matvec(x) - self._means @ x)

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> Design:
        factors = factors * self._columns[columns]
        means = np.add.reduceat(self._means[columns] * factors, starts[:-1])
        base = self.base.blocks(columns, factors, starts)
        if not isinstance(base, DenseDesign):
            return CenteredDesign(base, self.rows, means, np.ones(means.size))
        array = base.array
        array -= means
        if self.rows is not None:
            array *= self.rows[:, None]
        return base

    def hold(self, columns: Indices) -> tuple[Indices, Design]:
        held, base = self.base.hold(columns)
        return held, CenteredDesign(base, self.rows, self._means[held], self._columns[held])

    def take(self, columns: Indices) -> Design:
        return super().take(columns) if self.sparse else filled(self, columns)

    def fill(
        self, columns: Indices, out: Floats, slots: Indices, change: Change | None = None
    ) -> None:
        if change:
            super().fill(columns, out, slots, change)
        else:
            change = Change(self._means[columns], self._columns[columns], self.rows)
            self.base.fill(columns, out, slots, change)

    def moments(self, row_weights: Floats, y: Floats) -> Moments:
        parts = [DenseDesign(part.toarray()).moments(row_weights, y) for part in self.slices()]
        return Moments.joined(parts)

    def toarray(self) -> Floats:
        array = self.base.toarray() - self._means
        array *= self._columns
        if self.rows is not None:
            array *= self.rows[:, None]
        return array

    def scaled(self, rows: Floats) -> "CenteredDesign":
        return CenteredDesign(self.base, self._scale_rows(rows), self._means, self._columns)

    def _uncentered(self) -> tuple[Design, Floats]:
        """Return B = diag(rows) · base, and the vector u that corrects BᵀB for the means μ.

        Before the column factors are applied, the Gram matrix is BᵀB − uμᵀ − μuᵀ.
        """
        base = self.base if self.rows is None else self.base.scaled(self.rows)
        rows = self._scale_rows(np.ones(self.shape[0]))
        return base, base.rmatvec(rows) - self._means * (rows @ rows / 2)

    def gram(self) -> Floats:
        base, u = self._uncentered()
        gram = _subtract_symmetric(base.gram(), u, self._means)
        gram *= self._columns
        gram *= self._columns[:, None]
        return gram

    def gram_rows(self, columns: Indices | None, weights: Floats) -> Floats:
        weights = self._scale_rows(self._scale_rows(weights))
        some = slice(None) if columns is None else columns
        gram = self.base.gram_rows(columns, weights)
        # Subtract uμᵀ + μuᵀ, as in `gram`, by one product of rank two. `pair` holds u and μ.
        pair = np.array(
            [self.base.rmatvec(weights) - self._means * (weights.sum() / 2), self._means]
        )
        dgemm(-1.0, pair.T, pair[::-1, some], beta=1.0, c=gram.T, overwrite_c=True)
        if (self._columns != 1).any():
            gram *= self._columns
            gram *= self._columns[some, None]
        return gram

    def outer(self) -> Floats:
        if not self.sparse:
            return super().outer()
        every, rows = np.arange(self.shape[1]), self._scale_rows(np.ones(self.shape[0]))
        base = self.base.blocks(every, self._columns, np.arange(every.size + 1)).scaled(rows)
        shift = self._means * self._columns
        u = base.matvec(shift) - rows * (shift @ shift / 2)
        return _subtract_symmetric(base.outer(), u, rows)

    def column_squares(self) -> Floats:
        if not self.sparse:
            return super().column_squares()
        base, u = self._uncentered()
        return np.maximum(base.column_squares() - 2 * self._means * u, 0) * self._columns**2

    def gram_cost(self) -> float:
        return self.base.gram_cost() + 8 * min(self.shape) ** 2


def _subtract_symmetric(matrix: Floats, u: Floats, v: Floats) -> Floats:
    """Subtract uvᵀ + vuᵀ from the lower triangle of the matrix in place, and return it."""
    return dsyr2(-1.0, u, v, a=matrix, lower=True, overwrite_a=True)


def weighted(A: Design, row_weights: Floats, *, center: bool) -> Design:
    """Return diag(√w) · A for the row weights w. With `center`, subtract weighted means first."""
    n = A.shape[1]
    means = A.rmatvec(row_weights / row_weights.sum()) if center else np.zeros(n)
    return CenteredDesign(A, np.sqrt(row_weights), means, np.ones(n))
