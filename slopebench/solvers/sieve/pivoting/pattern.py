"""The signs and clusters of x, with the Cholesky factor of their Newton system."""

from typing import NamedTuple

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.jit import subroutine

# This share of each diagonal entry is added to it. Dependent columns then give a long step along
# their null direction, which ends on a kink and removes one. The minimiser is not changed.
RIDGE = 1e-12


class Pattern(NamedTuple):
    """Clusters keep their number for life. The count of them, r, is passed beside this."""

    # By column of A:
    cluster: Indices  # or -1 for a zero
    sign: Floats
    # By cluster:
    W: Floats  # a row each: the signed sum of the members' columns
    magnitude: Floats
    gradient: Floats  # of the loss, in the magnitude
    ridge: Floats
    size: Indices
    # Clusters in two orders:
    ranked: Indices  # by falling magnitude
    factored: Indices  # as in the factor; the unused numbers follow
    R: Floats  # upper triangular, with RᵀR = WWᵀ + diag(ridge)


@subroutine
def empty_pattern(n: int, m: int, capacity: int) -> Pattern:
    return Pattern(
        np.full(n, -1),
        np.zeros(n),
        np.empty((capacity, m)),
        np.zeros(capacity),
        np.zeros(capacity),
        np.zeros(capacity),
        np.zeros(capacity, np.int64),
        np.zeros(capacity, np.int64),
        np.arange(capacity),
        np.empty((capacity, capacity)),
    )


@subroutine
def dot(u: Floats, v: Floats) -> float:
    total = 0.0
    for i in range(u.size):
        total += u[i] * v[i]
    return total


@subroutine
def position(array: Indices, value: int) -> int:
    at = 0
    while array[at] != value:
        at += 1
    return at


@subroutine
def forward_solve(R: Floats, r: int, v: Floats) -> None:
    """v ← R⁻ᵀv, two rows of R at a time."""
    for i in range(0, r - 1, 2):
        first = v[i] / R[i, i]
        second = (v[i + 1] - first * R[i, i + 1]) / R[i + 1, i + 1]
        v[i], v[i + 1] = first, second
        for j in range(np.uint64(i + 2), np.uint64(r)):
            v[j] -= first * R[i, j] + second * R[i + 1, j]
    if r % 2:
        v[r - 1] /= R[r - 1, r - 1]


@subroutine
def back_solve(R: Floats, r: int, v: Floats) -> None:
    """v ← R⁻¹v, two rows of R at a time."""
    for i in range(r - 1, 0, -2):
        lower = upper = 0.0
        for j in range(np.uint64(i + 1), np.uint64(r)):
            lower += R[i, j] * v[j]
            upper += R[i - 1, j] * v[j]
        v[i] = (v[i] - lower) / R[i, i]
        v[i - 1] = (v[i - 1] - upper - R[i - 1, i] * v[i]) / R[i - 1, i - 1]
    if r % 2:
        v[0] = (v[0] - dot(R[0, 1:r], v[1:r])) / R[0, 0]


@subroutine
def append(p: Pattern, r: int, y: Floats) -> None:
    """Take the cluster `factored[r]`, whose row of W is filled in, into the factor."""
    W, R, factored = p.W, p.R, p.factored
    new = factored[r]
    column = np.empty(r + 4)
    for k in range(0, r, 4):
        a, b = factored[k], factored[min(k + 1, r)]
        c, d = factored[min(k + 2, r)], factored[min(k + 3, r)]
        sum_a = sum_b = sum_c = sum_d = 0.0
        for i in range(y.size):
            sum_a += W[a, i] * W[new, i]
            sum_b += W[b, i] * W[new, i]
            sum_c += W[c, i] * W[new, i]
            sum_d += W[d, i] * W[new, i]
        column[k], column[k + 1], column[k + 2], column[k + 3] = sum_a, sum_b, sum_c, sum_d
    forward_solve(R, r, column)
    for k in range(r):
        R[k, r] = column[k]
    square = dot(W[new], W[new])
    # Columns that cancel have no curvature at all: any tiny one sends their cluster to zero.
    ridge = RIDGE * square if square else 1e-100
    pivot = max(square - dot(column[:r], column[:r]), 0.0) + ridge
    R[r, r] = np.sqrt(pivot)
    p.ridge[new], p.gradient[new] = ridge, dot(W[new], y)


@subroutine
def remove(p: Pattern, r: int, cluster: int) -> None:
    """Take a cluster out of the factor, by Givens rotations. Its number becomes `factored[r-1]`."""
    R, factored, one = p.R, p.factored, np.uint64(1)
    at, last = position(factored, cluster), np.uint64(r - 1)
    for i in range(at + 1):
        for j in range(np.uint64(at), last):
            R[i, j] = R[i, j + one]
    for i in range(at, r - 1):
        factored[i] = factored[i + 1]
        upper, lower = R[i], R[i + 1]
        length = np.sqrt(upper[i] ** 2 + lower[i + 1] ** 2)
        cos, sin = upper[i] / length, lower[i + 1] / length
        upper[i] = length
        for j in range(np.uint64(i + 1), last):
            lower[j] = lower[j + one]
        for j in range(np.uint64(i + 1), last):
            upper[j], lower[j] = cos * upper[j] + sin * lower[j], cos * lower[j] - sin * upper[j]
    factored[r - 1] = cluster


@subroutine
def _dissolve(p: Pattern, r: int, cluster: int, heir: int | np.int64) -> None:
    """Remove a cluster, and hand its members to `heir`."""
    remove(p, r, cluster)
    members, ranked = p.cluster, p.ranked
    for j in range(members.size):
        members[j] = heir if members[j] == cluster else members[j]
    for k in range(position(ranked, cluster), r - 1):
        ranked[k] = ranked[k + 1]


@subroutine
def drop(p: Pattern, r: int, cluster: int) -> None:
    """Set a cluster to zero."""
    _dissolve(p, r, cluster, np.int64(-1))


@subroutine
def merge(p: Pattern, r: int, one: int, other: int) -> None:
    """Join two clusters of equal magnitude. The later in the factor stays: R remains triangular."""
    W, R = p.W, p.R
    i, j = position(p.factored, one), position(p.factored, other)
    i, j = min(i, j), max(i, j)
    gone, kept = p.factored[i], p.factored[j]
    for k in range(i + 1):
        R[k, j] += R[k, i]
    for k in range(W.shape[1]):
        W[kept, k] += W[gone, k]
    p.gradient[kept] += p.gradient[gone]
    p.ridge[kept] += p.ridge[gone]
    p.size[kept] += p.size[gone]
    _dissolve(p, r, gone, kept)


@subroutine
def flip(p: Pattern, cluster: int) -> None:
    """Change the signs of a cluster that has passed through zero."""
    W, R, members, sign = p.W, p.R, p.cluster, p.sign
    at = position(p.factored, cluster)
    for k in range(at + 1):
        R[k, at] = -R[k, at]
    for k in range(W.shape[1]):
        W[cluster, k] = -W[cluster, k]
    for j in range(members.size):
        sign[j] = -sign[j] if members[j] == cluster else sign[j]
    p.gradient[cluster] = -p.gradient[cluster]
