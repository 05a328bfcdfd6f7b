"""The sequences λ₁ ≥ … ≥ λₙ ≥ 0 that weight the sorted-l1 norm, and their check."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from slopebench.errors import InputError
from slopebench.model.arrays import (
    Floats,
    as_vector,
    require_count,
    require_finite,
    require_number,
)
from slopebench.runtime.jit import Vector, kernel


def oscar_weights(n: int, w1: float, w2: float) -> Floats:
    """The OSCAR weights λᵢ = w₁ + w₂(n − i), for i = 1 … n.

    With them, the sorted-l1 norm is w₁‖x‖₁ + w₂ Σ_{i<j} max(|xᵢ|, |xⱼ|): equation (2).
    """
    weights = np.arange(require_count("n", n) - 1, -1, -1, dtype=np.float64)
    weights *= require_number("w2", w2, zero=True)
    weights += require_number("w1", w1, zero=True)
    return weights


def bh_weights(n: int, q: float = 0.1) -> Floats:
    """The Benjamini-Hochberg weights λⱼ = Φ⁻¹(1 − jq/2n), for j = 1 … n and 0 < q ≤ 1."""
    n = require_count("n", n)
    if require_number("q", q) > 1:
        raise InputError(f"q is a false discovery rate and must be at most 1, not {q!r}")
    return np.abs(ndtri(np.arange(1, n + 1) * q / (2 * n)))


def gaussian_weights(n: int, q: float, m: int) -> Floats:
    """BH weights raised for a Gaussian design with m rows.

    The j-th is multiplied by √(1 + Σ_{k<j} λₖ² / max(1, m − j)), with the λₖ already raised; a
    running minimum then makes the sequence nonincreasing.
    """
    m = require_count("m", m)
    weights = bh_weights(n, q)
    raised, squares = [], 0.0
    for j, weight in enumerate(weights.tolist(), start=1):
        # Python's floats overflow to infinity here, which the running minimum ignores.
        raised.append(weight and weight * (1 + squares / max(1, m - j)) ** 0.5)
        squares += raised[-1] * raised[-1]
    return np.minimum.accumulate(raised)


def check_weights(weights: Any, n: int) -> Floats:
    """Return `weights` as an array, if they define a norm on n coefficients."""
    weights = as_vector("weights", weights, n, "columns")
    if _valid(weights):
        return weights
    falling = weights[:-1] >= weights[1:]
    require_finite("weights", weights)
    if weights.min() < 0:
        j = np.argmax(weights < 0)
        raise InputError(f"weights must not be negative, but weights[{j}] = {weights[j]}")
    if not falling.all():
        j = np.argmin(falling)
        raise InputError(
            f"weights must not be increasing, but weights[{j}] = {weights[j]} "
            f"< weights[{j + 1}] = {weights[j + 1]}"
        )
    raise InputError("weights are all zero: the first must be positive")


@kernel
def _valid(weights: Vector) -> bool:
    """Return whether the weights are finite, nonnegative, nonincreasing and not all zero.

    The ordered pairs are counted without an early exit, so that the loop can be vectorised.
    """
    falling = 0
    for j in range(1, weights.size):
        falling += weights[j - 1] >= weights[j]
    last = weights.size - 1
    return falling == last and 0 < weights[0] < math.inf and weights[last] >= 0
