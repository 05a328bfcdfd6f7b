"""Centring and scaling of columns, from one pass over the design."""

import math
from typing import Any, NamedTuple

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs import as_design
from slopebench.model.designs.base import SLICE_ENTRIES, Change, Design
from slopebench.model.designs.centered import CenteredDesign
from slopebench.model.designs.dense import DenseDesign
from slopebench.model.designs.patched import PatchedDesign
from slopebench.model.designs.sparse import SparseDesign
from slopebench.model.jit import Vector, kernel
from slopebench.model.memory import how_many_fit

# A column is constant if its spread is within a few roundings of its mean.
CONSTANT_SPREAD = 16 * 2.0**-52
# Centring on the fly loses the digits of mean over spread. Past this ratio, a column is copied.
FAR_RATIO = 1e4
# Outside this range, the squares of a column's deviations underflow or overflow.
LEAST_SPREAD, MOST_SPREAD = 1e-140, 1e140


class Scaling(NamedTuple):
    """How columns were changed: to (column − mean) / scale."""

    means: Floats
    scales: Floats


class Standardized(NamedTuple):
    """A design that is centred and scaled on the fly."""

    design: CenteredDesign
    scaling: Scaling
    factors: Floats  # one over the scales; zero for a column that is void
    products: Floats  # of the design's columns with the vector that was given


def standardized(
    A: Design,
    y: Floats,
    *,
    center: bool,
    scale: bool,
    sample_weight: Floats | None = None,
    rows: Floats | None = None,
) -> Standardized:
    """diag(rows) · (A − means) / scales, and its products with y.

    The scales are weighted population standard deviations. A constant column gets the scale 1; if
    it is centred, it becomes exactly zero. NaN and infinity in A are reported here.
    """
    m, n = A.shape
    shares = np.full(m, 1 / m) if sample_weight is None else sample_weight / sample_weight.sum()
    y = y if rows is None else y * rows
    means, spreads, products = A.moments(shares, y)
    far, extreme = _to_spreads(means, spreads)
    if extreme:
        A.require_finite()
        _measure_extremes(A, shares, means, spreads)
        far = True
    offsets = None
    if center and far and A.stored:
        (columns,) = ((spreads > 0) & (np.abs(means) > FAR_RATIO * spreads)).nonzero()
        if columns.size:
            offsets = np.bincount(columns, means[columns], n)
            A, near = _shifted(A, columns, means[columns])
            means[columns], _, products[columns] = near.moments(shares, y)
    if not center:
        products, means = products + y.sum() * means, np.zeros(n)
    constant = spreads == 0
    scales = spreads + constant if scale else np.ones(n)
    factors = (~constant if center else 1.0) / scales
    scaling = Scaling(means if offsets is None else means + offsets, scales)
    return Standardized(
        CenteredDesign(A, rows, means, factors), scaling, factors, products * factors
    )


def _shifted(A: Design, columns: Indices, offsets: Floats) -> tuple[Design, Design]:
    """A with the offsets taken from those columns, and those columns alone."""
    if (whole := A.shifted(columns, offsets)) is not None:
        return whole, whole if columns.size == A.shape[1] else whole.take(columns)
    what = f"centring the {columns.size:,} columns whose mean dwarfs their spread"
    how_many_fit(what, columns.size, columns.size, 8 * A.shape[0])
    lines = np.empty((columns.size, A.shape[0]))
    A.fill(columns, lines, np.arange(columns.size), Change(offsets, np.ones(columns.size)))
    return PatchedDesign(A, columns, DenseDesign(lines.T)), DenseDesign(lines.T)


@kernel
def _to_spreads(means: Vector, variances: Vector) -> tuple[bool, bool]:
    """Turn variances into spreads. Says if a column is far from zero, and if one is extreme."""
    far = extreme = False
    for j in range(means.size):
        spread, size = math.sqrt(abs(variances[j])), abs(means[j])
        extreme |= not (size + spread < MOST_SPREAD) or 0 < size + spread < LEAST_SPREAD
        varies = spread > CONSTANT_SPREAD * size
        far |= varies and size > FAR_RATIO * spread
        variances[j] = spread if varies else 0.0
    return far, extreme


def _measure_extremes(A: Design, shares: Floats, means: Floats, spreads: Floats) -> None:
    """Measure again, in units of their largest entries, the columns that are out of range."""
    sizes = np.abs(means) + spreads
    usual = (sizes < MOST_SPREAD) & (spreads > LEAST_SPREAD)
    (columns,), width = (~usual & (sizes != 0)).nonzero(), max(1, SLICE_ENTRIES // A.shape[0])
    for start in range(0, columns.size, width):
        some = columns[start : start + width]
        part = A.take(some).toarray()
        units = np.abs(part).max(axis=0)
        mean, variance, _ = DenseDesign(part / units).moments(shares, shares)
        spread = np.sqrt(np.abs(variance))
        means[some] = units * mean
        spreads[some] = units * spread * (spread > CONSTANT_SPREAD * np.abs(mean))


def standardize(A: Any, *, center: bool, scale: bool) -> tuple[Any, Floats, Floats]:
    """(A − means) / scales as any solver can take it, with the means and the scales.

    A dense A gives a new column-major array; a sparse one that is not centred, a sparse matrix;
    anything else, a design that works on the fly.
    """
    source = as_design(A)
    design, scaling, factors, _ = standardized(
        source, np.zeros(source.shape[0]), center=center, scale=scale
    )
    if isinstance(source, DenseDesign):
        return design.take(np.arange(source.shape[1])).toarray(), *scaling
    if isinstance(source, SparseDesign) and not center:
        matrix = source.tocsc().copy()
        matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
        return matrix, *scaling
    return design, *scaling
