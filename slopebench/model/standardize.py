"""Centring and scaling of columns."""

from typing import Any

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.model.designs.base import Design
from slopebench.model.designs.centered import CenteredDesign
from slopebench.model.designs.dense import DenseDesign
from slopebench.model.designs.sparse import SparseDesign
from slopebench.model.problem import as_design, check_sample_weight

# A column is constant if its spread is within a few roundings of its mean.
CONSTANT_SPREAD = 16 * np.finfo(np.float64).eps


def standardize(
    A: Any, *, center: bool, scale: bool, sample_weight: Any = None
) -> tuple[Any, Floats, Floats]:
    """Return (A − means) / scales, the means and the scales.

    The scales are (weighted) population standard deviations. A constant column gets the scale 1,
    and becomes exactly zero if anything is asked for. A dense A gives a new column-major array; a
    sparse one that is not centred, a sparse matrix; anything else, a design that works on the fly.
    """
    design = as_design(A)
    design.require_finite()
    m, n = design.shape
    shares = np.ones(m) if sample_weight is None else check_sample_weight(sample_weight, m)
    means, spreads = _moments(design, shares / shares.sum())
    constant = (spreads <= CONSTANT_SPREAD * np.abs(means)) & (center or scale)
    scales = np.where(constant | (not scale), 1.0, spreads)
    means = means if center else np.zeros(n)
    factors = np.where(constant, 0.0, 1 / scales)
    if isinstance(design, DenseDesign):
        array = np.subtract(design.array, means, order="F")
        array *= factors
        return array, means, scales
    if isinstance(design, SparseDesign) and not center:
        matrix = design.tocsc().copy()
        matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
        return matrix, means, scales
    return CenteredDesign(design, np.ones(m), means, factors), means, scales


def _moments(design: Design, shares: Floats) -> tuple[Floats, Floats]:
    """Means and standard deviations, from deviations: a large mean costs no digits."""
    if isinstance(design, SparseDesign):
        return _sparse_moments(design, shares)
    means, variances = [], []
    for part in design.slices():
        rough = part.rmatvec(shares)
        deviations = part.toarray() - rough
        correction = shares @ deviations
        deviations -= correction
        means.append(rough + correction)
        variances.append(shares @ np.square(deviations, out=deviations))
    return np.concatenate(means), np.sqrt(np.concatenate(variances))


def _sparse_moments(design: SparseDesign, shares: Floats) -> tuple[Floats, Floats]:
    matrix = design.tocsc().copy()
    matrix.sum_duplicates()
    n = design.shape[1]
    column, share = np.repeat(np.arange(n), np.diff(matrix.indptr)), shares[matrix.indices]
    full = np.bincount(column, share > 0, n) == np.count_nonzero(shares)
    share_of_zeros = np.where(full, 0.0, np.maximum(1 - np.bincount(column, share, n), 0))
    means = design.rmatvec(shares)
    means += np.bincount(column, share * (matrix.data - means[column]), n) - share_of_zeros * means
    stored = np.bincount(column, share * (matrix.data - means[column]) ** 2, n)
    return means, np.sqrt(stored + share_of_zeros * means**2)
