"""The sorted-l1 norm as a `Penalty`. Its arithmetic is in `model/sorted_l1.py`."""

import math

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.dense.row_kernels import dot
from slopebench.model.penalties.base import DualTest, Penalty
from slopebench.model.penalties.scaled_prox import scaled_prox
from slopebench.model.sorted_l1 import Clusters, cutoff, dual_violation, pool, prox
from slopebench.model.sorting import largest
from slopebench.model.weights import check_weights
from slopebench.runtime.jit import Index, Vector, kernel, new_index, new_vector, release


class SortedNorm(Penalty):
    """κ(x) = Σ λᵢ |x|₍ᵢ₎, where λ is `factor` times a `sequence` that has passed `check_weights`.

    The two are kept apart, so that all points of a path can share one sequence.
    """

    is_sorted_norm = True

    def __init__(self, sequence: Floats, factor: float = 1.0) -> None:
        self._sequence, self._factor = sequence, factor
        self.level = factor * sequence.item(0)

    @property
    def weights(self) -> Floats:
        return self._sequence if self._factor == 1 else self._factor * self._sequence

    def value(self, x: Clusters) -> float:
        return _norm(x.values, self._sequence, self._factor)

    def prox(self, v: Floats, step: float) -> Floats:
        return prox(v, self._sequence, step * self._factor).dense(v.size)

    def dual_test(self, g: Floats) -> DualTest:
        return DualTest(*dual_violation(g, self._sequence, self._factor))

    def zeroing_multiple(self, g: Floats) -> float:
        floor = float(np.abs(g).max() / self.level)  # a lower bound on the answer
        return floor and floor * dual_violation(g, self._sequence, floor * self._factor)[0]

    def candidates(self, g: Floats, kept: Indices, count: int) -> Indices:
        others = g.copy()
        others[kept] = 0.0  # `largest` skips zeros
        return np.concatenate([kept, largest(others, count - kept.size)])

    def restricted(self, columns: Indices) -> Penalty:
        if columns.size == self._sequence.size:  # the norm ignores the order
            return self
        # The other coefficients are zero, so they rank last and take the last weights.
        return type(self)(self._sequence[: columns.size], self._factor)

    def scaled(self, factor: float) -> Penalty:
        scaled = type(self)(self._sequence, self._factor * float(factor))
        if not 0 < scaled.level < math.inf:  # the product has overflowed or underflowed
            with np.errstate(all="ignore"):
                check_weights(scaled.weights, self._sequence.size)
        return scaled

    def metric(self, diagonal: Floats) -> Floats:
        return diagonal

    def scaled_prox(self, v: Floats, step: float, d: Floats, ranks: Indices) -> Floats:
        x = np.zeros(v.size)
        scaled_prox(v, d, np.abs(v) * d, self._sequence, step * self._factor, ranks, x)
        return x

    def kkt_residual(self, x: Clusters, g: Floats) -> float:
        return _kkt_residual(x.support, x.values, g, self._sequence, self._factor)


@kernel
def _norm(values: Vector, sequence: Vector, factor: float) -> float:
    """Return κ(x), given the nonzeros of x by falling magnitude."""
    total = 0.0
    for i in range(values.size):
        total += sequence[i] * abs(values[i])
    return factor * total


@kernel
def _kkt_residual(
    support: Index, values: Vector, g: Vector, sequence: Vector, factor: float
) -> float:
    """Do `Penalty.kkt_residual` in one call, which matters along the path of a small problem."""
    v = new_vector(g.size)
    for j in range(g.size):
        v[j] = -g[j]
    for i in range(support.size):
        v[support[i]] += values[i]
    threshold, count = cutoff(v, sequence, factor)
    index, prox_values, starts = new_index(count + 1), new_vector(count + 1), new_index(count + 1)
    count = pool(v, sequence, factor, threshold, index, prox_values, starts)[0]
    for j in range(g.size):  # from here on, v holds x minus the prox
        v[j] = 0.0
    for i in range(support.size):
        v[support[i]] = values[i]
    for i in range(count):
        v[index[i]] -= prox_values[i]
    residual = math.sqrt(dot(v, v))
    release((v, index, prox_values, starts))
    return residual
