"""One copy of a design for each class, down the diagonal of a matrix that is never formed."""

from itertools import pairwise
from typing import Any

import numpy as np

from slopebench.model import clock
from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import GEMM_SPEEDUP, Design
from slopebench.model.designs.dense import DenseDesign, matmul
from slopebench.model.threads import in_parallel

# A Gram matrix is summed over this many entries of the columns at a time, which stay in the cache,
# but over this many rows at least. Threads share this many partial sums, of up to this order.
ENTRIES_AT_ONCE, LEAST_ROWS, PARTIAL_SUMS, SMALL_ORDER = 100_000, 400, 2, 2000
# A matrix of fewer entries than this stays in the cache, and BLAS multiplies it best.
CACHED = 50_000


class StackedDesign(Design):
    """I ⊗ base, or some of its columns: that of class k and feature j is at position k·n + j."""

    sparse = True
    stored = False

    def __init__(self, base: Design, count: int, positions: Indices | None = None) -> None:
        self.base, self.count, self._positions = base, count, positions
        m, n = base.shape
        self.shape = (count * m, count * n if positions is None else positions.size)
        self.cost = base.cost * (count if base.sparse else 1 + count / GEMM_SPEEDUP) + sum(
            self.shape
        )
        self.remote, self.budget = base.remote, base.budget
        self.dense = isinstance(base, DenseDesign) and base.by_column
        self._lines = base.toarray().T if self.dense else None

    def _split(self, columns: Indices | None) -> tuple[Indices, Indices]:
        """The class and the feature of some columns, or of all."""
        if self._positions is None:
            positions = np.arange(self.shape[1]) if columns is None else columns
        else:
            positions = self._positions if columns is None else self._positions[columns]
        return np.divmod(positions, self.base.shape[1])

    def rmatvec(self, y: Floats) -> Floats:
        return self.rmatmat(y[None])[0]

    def rmatmat(self, Y: Floats) -> Floats:
        rows = Y.reshape(-1, self.base.shape[0])
        cached = self._lines is not None and self.base.cost < CACHED
        G = (rows @ self.base.toarray() if cached else self.base.rmatmat(rows)).reshape(len(Y), -1)
        return G if self._positions is None else G.take(self._positions, axis=1)

    def matvec(self, x: Floats) -> Floats:
        if self._positions is None:
            return super().matvec(x)
        X: Any = np.bincount(self._positions, x, self.count * self.base.shape[1])
        X = X.reshape(self.count, -1)
        if self._lines is None:
            return np.concatenate([self.base.matvec(each) for each in X])
        return matmul(X, self._lines).reshape(-1)

    def combine(self, columns: Indices, factors: Floats) -> Floats:
        classes, features = self._split(columns)
        out = np.zeros((self.count, self.base.shape[0]))
        for k in np.unique(classes).tolist():
            own = classes == k
            out[k] = self.base.combine(features[own], factors[own])
        return out.reshape(-1)

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> DenseDesign:
        part, every = self.take(columns), np.arange(columns.size)
        lines = [part.combine(every[i:j], factors[i:j]) for i, j in pairwise(starts.tolist())]
        return DenseDesign(np.reshape(lines, (-1, self.shape[0])).T)

    def take(self, columns: Indices) -> "StackedDesign":
        classes, features = self._split(columns)
        distinct, places = np.unique(features, return_inverse=True)
        whole = self.base.by_column and distinct.size == self.base.shape[1]
        base = self.base if whole else self.base.take(distinct)
        return StackedDesign(base, self.count, classes * distinct.size + places)

    def _for_all_classes(self, features: Indices) -> Indices:
        return (np.arange(self.count)[:, None] * self.base.shape[1] + features).reshape(-1)

    def release(self) -> None:
        self.base.release()

    def held(self) -> Indices:
        return self._for_all_classes(self.base.held())

    def hold(self, columns: Indices) -> tuple[Indices, Design]:
        features, base = self.base.hold(np.unique(self._split(columns)[1]))
        return self._for_all_classes(features), StackedDesign(base, self.count)

    def toarray(self) -> Floats:
        (classes, features), m = self._split(None), self.base.shape[0]
        lines = np.zeros((classes.size, self.count, m))
        lines[np.arange(classes.size), classes] = self.base.toarray().T[features]
        return lines.reshape(classes.size, -1).T

    def scaled(self, rows: Floats) -> DenseDesign:
        return DenseDesign(self.toarray() * rows[:, None])

    def require_finite(self) -> None:
        self.base.require_finite()

    def weighted_squares(self, weights: Floats) -> Floats:
        classes, features = self._split(None)
        rows = weights.reshape(self.count, -1)
        return np.array([self.base.weighted_squares(each) for each in rows])[classes, features]

    def dense_parts(self) -> tuple[Floats, Indices, Indices]:
        """If it is `dense`: the base's columns as rows, and each column's class and feature."""
        assert self._lines is not None
        return self._lines, *self._split(None)

    def coupled_gram_cost(self, rows: int) -> float:
        """What so many of `coupled_gram_rows` cost."""
        base, n = self.base, self.shape[1]
        m, share = base.shape[0], min(rows / n, 0.5)
        if self._lines is not None:
            return m * n * (8 + 1.5 * share * n / GEMM_SPEEDUP) + 20 * rows * n + 1e5 * self.count
        products = base.cost * (10 + base.cost / m * share) + 20 * rows * base.shape[1] / self.count
        return self.count**2 * (products + 3e5)

    def coupled_gram_rows(self, columns: Indices | None, d: Floats, c: Floats) -> Floats:
        """Some rows of AᵀDA, or all, where each row of the data has D = diag(d) − ccᵀ."""
        classes, features = self._split(None)
        order = classes.argsort(kind="stable")
        left = order if columns is None else columns[classes[columns].argsort(kind="stable")]
        # The ranges of `left` and of `order` that each class has.
        ranges = [
            [slice(i, j) for i, j in pairwise(classes[each].searchsorted(np.arange(len(d) + 1)))]
            for each in (left, order)
        ]
        add = self._dense_gram if self._lines is not None else self._sparse_gram
        gram = add(features[left], features[order], ranges[0], ranges[1], d - c * c, c)
        back = order.argsort()
        rows = back if columns is None else classes[columns].argsort(kind="stable").argsort()
        return gram.take(rows, axis=0).take(back, axis=1)

    def _sparse_gram(
        self,
        left: Indices,
        right: Indices,
        downs: list[slice],
        acrosses: list[slice],
        within: Floats,
        c: Floats,
    ) -> Floats:
        gram = np.empty((left.size, right.size))
        for k, down in enumerate(downs):
            clock.checkpoint()
            for j, across in enumerate(acrosses if down.start < down.stop else ()):
                weights = within[k] if j == k else -c[k] * c[j]
                gram[down, across] = self.base.gram_rows(left[down], weights)[:, right[across]]
        return gram

    def _dense_gram(
        self,
        left: Indices,
        right: Indices,
        downs: list[slice],
        acrosses: list[slice],
        within: Floats,
        c: Floats,
    ) -> Floats:
        """Between two classes the weights −cₖcⱼ factor, so one product serves all such pairs."""
        lines, m = self._lines, self.base.shape[0]
        assert lines is not None
        height = max(LEAST_ROWS, ENTRIES_AT_ONCE // right.size)
        bands, same = range(0, m, height), left.size == right.size and (left == right).all()
        count = min(len(bands), PARTIAL_SUMS if right.size <= SMALL_ORDER else 1)
        parts = np.zeros((count, left.size, right.size))

        def add_up(first: int, last: int) -> None:
            for part in range(first, last):
                for start in bands[part::count]:
                    clock.checkpoint()
                    rows = slice(start, start + height)
                    wide = lines[right, rows]
                    narrow, blocks = wide if same else lines[left, rows], []
                    for k, (down, across) in enumerate(zip(downs, acrosses, strict=True)):
                        blocks.append((narrow[down] * within[k, rows]) @ wide[across].T)
                        wide[across] *= c[k, rows]
                        if not same:
                            narrow[down] *= c[k, rows]
                    band = narrow @ wide.T
                    for down, across, block in zip(downs, acrosses, blocks, strict=True):
                        band[down, across] = -block
                    parts[part] -= band

        in_parallel(add_up, count, self.coupled_gram_cost(left.size))
        return parts.sum(axis=0) if count > 1 else parts[0]
