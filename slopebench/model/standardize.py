"""Centring and scaling of columns, from one pass over the design.

A column's spread is its weighted population standard deviation.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs import as_design
from slopebench.model.designs.base import SLICE_ENTRIES, Change, Design
from slopebench.model.designs.centered import CenteredDesign
from slopebench.model.designs.dense.design import DenseDesign
from slopebench.model.designs.patched import PatchedDesign
from slopebench.model.designs.sparse.design import SparseDesign
from slopebench.runtime.jit import Vector, kernel
from slopebench.runtime.memory import how_many_fit

# A column counts as constant if its spread is at most this fraction of its mean: a few roundings.
CONSTANT_SPREAD = 16 * 2.0**-52
# Two entries that differ by d, in rows of weight w or more, give a spread of at least d·√(w/2). A
# column counts as constant below this multiple of d·√w, which leaves a margin for rounding.
UNRESOLVED_SPREAD = 0.7
# Centring on the fly loses about log₁₀(mean / spread) digits to cancellation. A column whose ratio
# is higher than this is copied, and its mean is subtracted from the copy.
MAX_MEAN_TO_SPREAD = 1e4
# Below this, the squares of a column's deviations may underflow.
MIN_SPREAD = 1e-140
# Above this, they may overflow.
MAX_SPREAD = 1e140


class Scaling(NamedTuple):
    """How the columns were changed: each became (column − mean) / scale."""

    means: Floats
    scales: Floats


class Standardized(NamedTuple):
    """A design that is centred and scaled on the fly."""

    design: CenteredDesign
    scaling: Scaling
    factors: Floats  # 1 / scales, but 0 for a centred constant column; shared with `design`
    products: Floats  # designᵀy, for the y that was given
    spreads: Floats  # of the columns before they were scaled


def standardized(
    A: Design,
    y: Floats,
    *,
    center: bool,
    scale: bool,
    sample_weight: Floats | None = None,
    rows: Floats | None = None,
) -> Standardized:
    """Return the design diag(rows) · (A − means) / scales, and its columns' products with y.

    The scales are weighted population standard deviations. A constant column gets the scale 1; if
    it is centred, it becomes exactly zero. NaN and infinity in A are reported here.
    """
    m, n = A.shape
    row_weights = (
        np.full(m, 1 / m) if sample_weight is None else sample_weight / sample_weight.sum()
    )
    y = y if rows is None else y * rows
    means, spreads, products = A.moments(row_weights, y)
    large_mean, extreme = _to_spreads(means, spreads)
    if extreme:
        A.require_finite()
        _measure_extremes(A, row_weights, means, spreads)
        large_mean = True
    if A.resolution is not None:
        spreads[spreads < least_spreads(A.resolution, row_weights)] = 0.0
    offsets = None
    if center and large_mean and A.stored:
        (columns,) = ((spreads > 0) & (np.abs(means) > MAX_MEAN_TO_SPREAD * spreads)).nonzero()
        if columns.size:
            offsets = np.bincount(columns, means[columns], n)
            A, shifted_columns = _shifted(A, columns, means[columns])
            means[columns], _, products[columns] = shifted_columns.moments(row_weights, y)
    if not center:
        products, means = products + y.sum() * means, np.zeros(n)
    constant = spreads == 0
    scales = spreads + constant if scale else np.ones(n)
    factors = (~constant if center else 1.0) / scales
    scaling = Scaling(means if offsets is None else means + offsets, scales)
    return Standardized(
        CenteredDesign(A, rows, means, factors), scaling, factors, products * factors, spreads
    )


def least_spreads(resolution: Floats, row_weights: Floats) -> Floats:
    """Return the spread of each column below which its observed entries must all be equal.

    Such a column varies only where a missing entry was filled in. Scaling would magnify that into
    an indicator of missingness, and give a huge prediction to a new row that really differs.
    """
    return UNRESOLVED_SPREAD * math.sqrt(row_weights[row_weights > 0].min()) * resolution


def _shifted(A: Design, columns: Indices, offsets: Floats) -> tuple[Design, Design]:
    """Return A with the offsets subtracted from these columns, and those columns alone."""
    if (whole := A.shifted(columns, offsets)) is not None:
        return whole, whole if columns.size == A.shape[1] else whole.take(columns)
    what = f"centring the {columns.size:,} columns whose mean dwarfs their spread"
    how_many_fit(what, columns.size, columns.size, 8 * A.shape[0])
    transposed = np.empty((columns.size, A.shape[0]))
    A.fill(columns, transposed, np.arange(columns.size), Change(offsets, np.ones(columns.size)))
    return PatchedDesign(A, columns, DenseDesign(transposed.T)), DenseDesign(transposed.T)


@kernel
def _to_spreads(means: Vector, variances: Vector) -> tuple[bool, bool]:
    """Turn the variances into spreads in place, with exactly 0 for a constant column.

    Returns whether some column's mean exceeds MAX_MEAN_TO_SPREAD times its spread, and whether some
    column is extreme: not finite, or so large or small that its variance cannot be trusted.
    """
    large_mean = extreme = False
    for j in range(means.size):
        spread, size = math.sqrt(abs(variances[j])), abs(means[j])
        extreme |= not (size + spread < MAX_SPREAD) or 0 < size + spread < MIN_SPREAD
        varies = spread > CONSTANT_SPREAD * size
        large_mean |= varies and size > MAX_MEAN_TO_SPREAD * spread
        variances[j] = spread if varies else 0.0
    return large_mean, extreme


def _measure_extremes(A: Design, row_weights: Floats, means: Floats, spreads: Floats) -> None:
    """Correct the means and spreads of very large or small columns, in place.

    Each is divided by its largest entry and measured again, so that its squares stay in range.
    """
    sizes = np.abs(means) + spreads
    usual = (sizes < MAX_SPREAD) & (spreads > MIN_SPREAD)
    (columns,), width = (~usual & (sizes != 0)).nonzero(), max(1, SLICE_ENTRIES // A.shape[0])
    for start in range(0, columns.size, width):
        some = columns[start : start + width]
        part = A.take(some).toarray()
        units = np.abs(part).max(axis=0)
        mean, variance, _ = DenseDesign(part / units).moments(row_weights, row_weights)
        spread = np.sqrt(np.abs(variance))
        means[some] = units * mean
        spreads[some] = units * spread * (spread > CONSTANT_SPREAD * np.abs(mean))


def standardize(A: Any, *, center: bool, scale: bool) -> tuple[Any, Floats, Floats]:
    """Return (A − means) / scales in a form that any solver takes, the means and the scales.

    A dense A gives a new column-major array. A sparse A that is held by columns and is not centred
    gives a sparse matrix. Anything else gives a design that works on the fly.
    """
    source = as_design(A)
    design, scaling, factors, *_ = standardized(
        source, np.zeros(source.shape[0]), center=center, scale=scale
    )
    if isinstance(source, DenseDesign):
        return design.take(np.arange(source.shape[1])).toarray(), *scaling
    if isinstance(source, SparseDesign) and not center:
        matrix = source.tocsc().copy()
        matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
        return matrix, *scaling
    return design, *scaling
