"""Seeded problems over shapes, scales, correlations, duplicates and weight sequences."""

import numpy as np
import scipy.sparse as sp
from oracle import zeroing
from scipy.stats import norm

SHAPES = [(1, 1), (1, 30), (30, 1), (8, 8), (25, 300), (60, 3000), (400, 40), (150, 150)]


def design(rng, m, n):
    A = rng.standard_normal((m, n))
    kind = rng.integers(7)
    if kind == 1:  # neighbours alike
        rho = rng.choice([0.6, 0.95, 0.999])
        for j in range(1, n):
            A[:, j] = rho * A[:, j - 1] + np.sqrt(1 - rho**2) * A[:, j]
    elif kind == 2:  # all alike, as in data that are not centred
        A += rng.choice([1, 30]) * rng.uniform(0.5, 1.5, n)
    elif kind == 3:  # low rank
        A = A[:, : min(n, 3)] @ rng.standard_normal((min(n, 3), n))
    elif kind == 4:  # ties everywhere
        A = rng.integers(-1, 2, (m, n)).astype(float)
    elif kind == 5:
        A *= rng.random((m, n)) < 0.05
    elif kind == 6:
        A *= 10 ** rng.uniform(-2, 2, n)
    if rng.random() < 0.3:
        copies = rng.integers(n, size=(2, n // 2))
        A[:, copies[0]] = A[:, copies[1]] * rng.choice([-1, 0, 1], n // 2)
    return A


def sequence(rng, n):
    ranks = np.arange(1, n + 1)
    return [
        norm.ppf(1 - 0.1 * ranks / (2 * n)),
        1 + (n - ranks) * 10 ** rng.uniform(-4, 1),
        np.ones(n),
        (ranks <= rng.integers(1, n + 1)).astype(float),  # the largest k; the l∞ norm if k = 1
        -np.sort(-rng.exponential(size=n)),
        np.ceil(4 * (n + 1 - ranks) / n),
    ][rng.integers(6)]


def random_problem(seed, shapes=SHAPES):
    """A, b and weights, from a solution that is almost zero to almost no penalty."""
    rng = np.random.default_rng(seed)
    m, n = shapes[rng.integers(len(shapes))]
    A = design(rng, m, n) * 10 ** rng.choice([-6.0, 0, 0, 6])
    b = A @ (rng.standard_normal(n) * (rng.random(n) < rng.choice([0.02, 0.5])))
    b = (b + rng.choice([0.01, 1]) * (b.std() or 1) * rng.standard_normal(m)) * 10.0 ** rng.choice(
        [-6, 0, 0, 6]
    )
    weights = sequence(rng, n)
    weights = (
        weights * (zeroing(A, b, weights) or 1) * rng.choice([0.999, 0.5, 0.1, 1e-2, 1e-3, 1e-5])
    )
    return [np.asfortranarray, np.ascontiguousarray, sp.csc_array][rng.integers(3)](A), b, weights
