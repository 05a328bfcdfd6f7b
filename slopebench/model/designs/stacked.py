"""The design of a multinomial model: a block-diagonal matrix with one copy of A for each class.

The matrix is never formed. Vectors of coefficients and of predictions hold one class after another.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import GEMM_SPEEDUP, Design
from slopebench.model.designs.dense.design import DenseDesign, matmul
from slopebench.model.designs.wrapping import WrappingDesign
from slopebench.runtime import clock
from slopebench.runtime.threads import parallel_sum

# A Gram matrix is summed over bands of rows of about this many entries, which stay in the cache.
BAND_ENTRIES = 100_000
# A band has at least this many rows, however many columns there are.
MIN_BAND_ROWS = 400
# The bands are divided among this many partial sums, which threads can compute side by side.
PARTIAL_SUMS = 2
# Each partial sum is a whole matrix, so a Gram matrix of a higher order than this has only one.
MAX_ORDER_FOR_PARTIAL_SUMS = 2000
# A matrix of fewer entries than this stays in the cache, and BLAS multiplies it best.
IN_CACHE_ENTRIES = 50_000


class _ByClass(NamedTuple):
    """Some columns of a `StackedDesign`, sorted by class."""

    features: Indices
    ranges: list[slice]  # each class's slice of `features`
    places: Indices  # where each column, in the order that was given, now stands


class StackedDesign(WrappingDesign):
    """The matrix I ⊗ base for `count` classes, or its columns at `positions` if those are given.

    If the base has n columns, the column of class k and feature j is at position k·n + j.
    """

    sparse = True
    stored = False

    def __init__(self, base: Design, count: int, positions: Indices | None = None) -> None:
        super().__init__(base)
        self.count, self._positions = count, positions
        m, n = base.shape
        self.shape = (count * m, count * n if positions is None else positions.size)
        self.cost *= count if base.sparse else 1 + count / GEMM_SPEEDUP
        self.cost += sum(self.shape)
        # Whether the base is a column-major float64 array, which BLAS and kernels can use directly.
        self.dense = isinstance(base, DenseDesign) and base.by_column
        self._transposed_base = base.toarray().T if self.dense else None

    def _split(self, columns: Indices | None) -> tuple[Indices, Indices]:
        """Return the class and the feature of each of these columns, or of all for None."""
        if self._positions is None:
            positions = np.arange(self.shape[1]) if columns is None else columns
        else:
            positions = self._positions if columns is None else self._positions[columns]
        return np.divmod(positions, self.base.shape[1])

    def rmatvec(self, y: Floats) -> Floats:
        return self.rmatmat(y[None])[0]

    def rmatmat(self, Y: Floats) -> Floats:
        rows = Y.reshape(-1, self.base.shape[0])
        cached = self.dense and self.base.cost < IN_CACHE_ENTRIES
        G = (rows @ self.base.toarray() if cached else self.base.rmatmat(rows)).reshape(len(Y), -1)
        return G if self._positions is None else G.take(self._positions, axis=1)

    def matvec(self, x: Floats) -> Floats:
        if self._positions is None:
            return super().matvec(x)
        X: Any = np.bincount(self._positions, x, self.count * self.base.shape[1])
        X = X.reshape(self.count, -1)
        if self._transposed_base is None:
            return np.concatenate([self.base.matvec(each) for each in X])
        return matmul(X, self._transposed_base).reshape(-1)

    def combine(self, columns: Indices, factors: Floats) -> Floats:
        classes, features = self._split(columns)
        out = np.zeros((self.count, self.base.shape[0]))
        for k in np.unique(classes).tolist():
            in_class = classes == k
            out[k] = self.base.combine(features[in_class], factors[in_class])
        return out.reshape(-1)

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> DenseDesign:
        # The base sums the columns that share both their block and their class.
        (classes, features), count = self._split(columns), starts.size - 1
        pairs = np.arange(count).repeat(np.diff(starts)) * self.count + classes
        order = pairs.argsort(kind="stable")
        pairs, firsts = np.unique(pairs[order], return_index=True)
        sums = self.base.blocks(features[order], factors[order], np.append(firsts, columns.size))
        out = np.zeros((count * self.count, self.base.shape[0]))
        out[pairs] = sums.toarray().T
        return DenseDesign(out.reshape(count, self.shape[0]).T)

    def take(self, columns: Indices) -> "StackedDesign":
        classes, features = self._split(columns)
        distinct, places = np.unique(features, return_inverse=True)
        whole = self.base.by_column and distinct.size == self.base.shape[1]
        base = self.base if whole else self.base.take(distinct)
        return StackedDesign(base, self.count, classes * distinct.size + places)

    def _for_all_classes(self, features: Indices) -> Indices:
        """Return the positions of these features in every class."""
        return (np.arange(self.count)[:, None] * self.base.shape[1] + features).reshape(-1)

    def held(self) -> Indices:
        return self._for_all_classes(self.base.held())

    def hold(self, columns: Indices) -> tuple[Indices, Design]:
        features, base = self.base.hold(np.unique(self._split(columns)[1]))
        return self._for_all_classes(features), StackedDesign(base, self.count)

    def toarray(self) -> Floats:
        (classes, features), m = self._split(None), self.base.shape[0]
        transposed = np.zeros((classes.size, self.count, m))
        transposed[np.arange(classes.size), classes] = self.base.toarray().T[features]
        return transposed.reshape(classes.size, -1).T

    def scaled(self, rows: Floats) -> DenseDesign:
        return DenseDesign(self.toarray() * rows[:, None])

    def weighted_squares(self, weights: Floats) -> Floats:
        classes, features = self._split(None)
        rows = weights.reshape(self.count, -1)
        return np.array([self.base.weighted_squares(each) for each in rows])[classes, features]

    def coupled_gram_cost(self, rows: int) -> float:
        """Estimate the cost of `coupled_gram_rows` for this number of rows."""
        base, n = self.base, self.shape[1]
        m, fraction = base.shape[0], min(rows / n, 0.5)
        if self.dense:
            return (
                m * n * (8 + 1.5 * fraction * n / GEMM_SPEEDUP) + 20 * rows * n + 1e5 * self.count
            )
        products = (
            base.cost * (10 + base.cost / m * fraction) + 20 * rows * base.shape[1] / self.count
        )
        return self.count**2 * (products + 3e5)

    def coupled_gram_rows(self, columns: Indices | None, d: Floats, c: Floats) -> Floats:
        """Return the rows `columns` of AᵀDA, or all its rows for None.

        D couples the classes of each sample i by the matrix diag(d[:, i]) − c[:, i] c[:, i]ᵀ. Both
        d and c have the shape (classes, m).
        """
        right = self._by_class(None)
        left = right if columns is None else self._by_class(columns)
        gram = (self._dense_gram if self.dense else self._sparse_gram)(left, right, d - c * c, c)
        return gram.take(left.places, axis=0).take(right.places, axis=1)

    def _by_class(self, columns: Indices | None) -> _ByClass:
        classes, features = self._split(columns)
        order = classes.argsort(kind="stable")
        bounds = classes[order].searchsorted(np.arange(self.count + 1))
        return _ByClass(
            features[order], [slice(i, j) for i, j in pairwise(bounds)], order.argsort()
        )

    def _sparse_gram(self, left: _ByClass, right: _ByClass, diagonal: Floats, c: Floats) -> Floats:
        """Compute `coupled_gram_rows`, sorted by class, with a product for each pair of classes.

        `left` and `right` are the result's rows and columns. `diagonal` is d − c², the weights
        between a class and itself.
        """
        gram = np.empty((left.features.size, right.features.size))
        for k, of_rows in enumerate(left.ranges):
            clock.checkpoint()
            for j, of_columns in enumerate(right.ranges if of_rows.start < of_rows.stop else ()):
                weights = diagonal[k] if j == k else -c[k] * c[j]
                whole_rows = self.base.gram_rows(left.features[of_rows], weights)
                gram[of_rows, of_columns] = whole_rows[:, right.features[of_columns]]
        return gram

    def _dense_gram(self, left: _ByClass, right: _ByClass, diagonal: Floats, c: Floats) -> Floats:
        """Compute the same as `_sparse_gram`, for a dense base.

        Between classes k and j the weights are −cₖcⱼ. So once each column is multiplied by the c of
        its class, one product gives all such pairs. The blocks within a class are then replaced.
        """
        transposed, m = self._transposed_base, self.base.shape[0]
        assert transposed is not None
        n, ranges = right.features.size, list(zip(left.ranges, right.ranges, strict=True))
        height = max(MIN_BAND_ROWS, BAND_ENTRIES // n)
        bands, same = range(0, m, height), np.array_equal(left.features, right.features)
        count = min(len(bands), PARTIAL_SUMS if n <= MAX_ORDER_FOR_PARTIAL_SUMS else 1)

        def add(part: int, out: Floats) -> None:
            for start in bands[part::count]:
                clock.checkpoint()
                rows, blocks = slice(start, start + height), []
                right_band = transposed[right.features, rows]
                left_band = right_band if same else transposed[left.features, rows]
                for k, (of_rows, of_columns) in enumerate(ranges):
                    weighted = left_band[of_rows] * diagonal[k, rows]
                    blocks.append(weighted @ right_band[of_columns].T)
                    right_band[of_columns] *= c[k, rows]
                    if not same:
                        left_band[of_rows] *= c[k, rows]
                band = left_band @ right_band.T
                for of_class, block in zip(ranges, blocks, strict=True):
                    band[of_class] = -block
                out -= band

        cost = self.coupled_gram_cost(left.features.size)
        return parallel_sum(add, np.zeros((count, left.features.size, n)), cost)
