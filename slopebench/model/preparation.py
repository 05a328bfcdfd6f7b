"""`Preparation`: what is done to the data before a solve. It builds the `Problem`."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices, as_floats, as_vector, require_finite
from slopebench.model.designs import as_design
from slopebench.model.designs.base import Design
from slopebench.model.designs.centered import CenteredDesign
from slopebench.model.designs.stacked import StackedDesign
from slopebench.model.families import DEFAULT_LOSS, family_named
from slopebench.model.families.base import Family
from slopebench.model.losses.adjusted import Adjusted
from slopebench.model.losses.base import Fit, Loss, weighted_mean
from slopebench.model.penalties.sorted_norm import SortedNorm
from slopebench.model.problem import Origin, Problem, padded_weights
from slopebench.model.standardize import CONSTANT_SPREAD, least_spreads, standardized


def check_sample_weight(sample_weight: Any, m: int) -> Floats:
    """Return the sample weights as an array, if they are nonnegative and not all zero."""
    checked = require_finite("sample_weight", as_vector("sample_weight", sample_weight, m, "rows"))
    if checked.min() < 0:
        i = np.argmin(checked)
        raise InputError(f"sample_weight must not be negative, but entry {i} is {checked[i]}")
    if not checked.any():
        raise InputError("sample_weight is all zero: at least one weight must be positive")
    return checked


def check_unpenalized(unpenalized: Any, n: int) -> Indices | None:
    """Return the unpenalised columns' distinct indices in rising order, or None for none."""
    given = np.asarray([] if unpenalized is None else unpenalized)
    if not given.size:
        return None
    if given.dtype == np.bool_ and given.shape == (n,):
        return check_unpenalized(np.flatnonzero(given), n)
    if given.dtype.kind not in "iu" or given.ndim > 1:
        raise InputError(f"unpenalized must list positions of columns, not {unpenalized!r}")
    if (outside := (given >= n) | (given < -n)).any():
        raise InputError(f"unpenalized has {given[outside][0]}, but there are {n} columns")
    free = np.unique(given.astype(np.int64) % n)
    if free.size == n:
        raise InputError("unpenalized lists every column, which leaves nothing to select from")
    return free


def check_offset(offset: Any, m: int) -> Floats:
    """Return the offset as an array of m finite numbers."""
    return require_finite("offset", as_vector("offset", offset, m, "rows"))


class Preparation(NamedTuple):
    """The parts of a model beside its family and its penalty."""

    fit_intercept: bool = False
    standardize: bool = False  # whether the penalty applies to features of unit variance
    unpenalized: Any = None  # the positions of the covariates
    excluded: Indices | None = None  # the positions of features that are never in the model
    sample_weight: Floats | None = None
    offset: Floats | None = None  # a known term of the linear predictor

    def of_rows(self, rows: Indices) -> "Preparation":
        """Return the preparation of these rows of the data."""
        weights, offset = self.sample_weight, self.offset
        return self._replace(
            sample_weight=None if weights is None else weights[rows],
            offset=None if offset is None else offset[rows],
        )

    def with_offset(self, z: Floats) -> Floats:
        """Return a linear predictor with the offset added."""
        return z if self.offset is None else z + self.offset

    def problem(self, A: Any, b: Any, family: Family, weights: Any) -> Problem:
        """Check the arguments and put them together, without changing A.

        `weights` is the penalty's, and may be a function of the number of penalised coefficients.

        An intercept, `standardize` or a zeroed column takes one pass over A, which also gives the
        first gradient. Centring copies columns only if some have a mean far larger than their
        spread. A is not searched for NaN, which would take another pass: the first pass that meets
        one reports it.
        """
        design, center = as_design(A), bool(self.fit_intercept)
        m, n = design.shape
        b = _checked_target(b, m, family.target_columns)
        sample_weight, offset = self.sample_weight, self.offset
        sample_weight = None if sample_weight is None else check_sample_weight(sample_weight, m)
        offset = None if offset is None else check_offset(offset, m)
        loss, row_factors, level = family.prepare(b, sample_weight, center, offset)
        free = None if self.unpenalized is None else check_unpenalized(self.unpenalized, n)
        count, stacked, covariates = loss.outputs, loss.coupled, None
        zeroed = [each for each in (free, self.excluded) if each is not None]
        zeroed_count = sum(map(len, zeroed))
        penalty = SortedNorm(padded_weights(weights, count * n, count, zeroed_count))
        if free is not None:
            covariates = design.take(free).toarray()
            columns = _unpenalized_columns(design, free, covariates, center, sample_weight)
            loss = Adjusted(loss, columns if row_factors is None else columns * row_factors)
        # With no centring, scaling or zeroed column, the pass over A is skipped. The exception is
        # an offset that fits b exactly, so that the loss at zero is 0, which `Origin` must record.
        plain, fit = not (center or self.standardize or zeroed_count), None
        if not plain or offset is not None:
            fit = _fit_at_zero(family, loss, level, sample_weight, offset, covariates)
        if fit is None or (plain and fit.value):
            if row_factors is not None:
                design = CenteredDesign(design, row_factors, np.zeros(n), np.ones(n))
            return Problem(StackedDesign(design, count) if stacked else design, loss, penalty)
        # With several classes this gives the first one's gradient, so g is computed again below.
        design, scaling, factors, g, spreads = standardized(
            design, fit.gradient[:m], center=center, scale=self.standardize,
            sample_weight=sample_weight, rows=row_factors,
        )  # fmt: skip
        # `factors` is the design's own array of column factors, so this zeroes the columns.
        for each in zeroed:
            factors[each] = g[each] = 0.0
        if stacked:
            design = StackedDesign(design, count)
            g = design.rmatvec(fit.gradient)
        origin = Origin(scaling, level, fit, g, free, zeroed_count, spreads)
        return Problem(design, loss, penalty, origin)

    def null_model(self, b: Floats, family: Family) -> tuple[float, Any]:
        """Return the summed loss and the intercept of the model with no features at all.

        With several classes there is an intercept for each, and no class is the reference.
        """
        sample_weight, offset = self.sample_weight, self.offset
        family = replace(family, reference=None)
        loss, _, level = family.prepare(b, sample_weight, self.fit_intercept, offset)
        fit = _fit_at_zero(family, loss, level, sample_weight, offset)
        return fit.value, fit.intercept + level


def make_problem(
    A: Any,
    b: Any,
    weights: Any,
    *,
    loss: str = DEFAULT_LOSS,
    reference: int | None = None,
    **preparation: Any,
) -> Problem:
    """Return the problem that the keywords of `solve` describe, or any others of `Preparation`."""
    return Preparation(**preparation).problem(A, b, family_named(loss, reference), weights)


def _checked_target(b: Any, m: int, columns: int) -> Floats:
    """Return the target as a vector of m finite numbers, or as a matrix if it has more columns."""
    if columns == 1:
        return require_finite("b", as_vector("b", b, m, "rows"))
    if (b := as_floats("b", b, 2)).shape != (m, columns):
        raise InputError(f"b must have the shape {(m, columns)}, not {b.shape}")
    return require_finite("b", b)


def _fit_at_zero(
    family: Family,
    loss: Loss,
    level: float,
    sample_weight: Floats | None,
    offset: Floats | None,
    covariates: Floats | None = None,
) -> Fit:
    """Return the loss at x = 0. Its value and gradient are 0 if the residuals are only rounding.

    They are so if they are no larger than a few roundings of the terms of the linear predictor: the
    intercept `level`, the offset and the `covariates`. Then x = 0 is the solution for any weights.
    """
    fit, kind = loss.fit(np.zeros(loss.outputs * loss.b.size)), family.loss
    if kind.classifies:
        return fit
    # If z is a logarithm, a rounding of b is like a rounding of 1 in z.
    terms: Any = abs(level) + (1.0 if kind.logarithmic else 0.0)
    if offset is not None:
        terms = terms + np.abs(offset)
    if covariates is not None and fit.free is not None:
        terms = terms + np.abs(covariates) @ np.abs(fit.free[0])
    errors = np.full(fit.gradient.size, CONSTANT_SPREAD * terms)
    curvatures = sample_weight if kind.quadratic else fit.curvatures
    if 2 * fit.value < errors.dot(errors if curvatures is None else curvatures * errors):
        return fit._replace(value=0.0, gradient=np.zeros(fit.gradient.size))
    return fit


def _unpenalized_columns(
    A: Design, free: Indices, covariates: Floats, center: bool, sample_weight: Floats | None
) -> Floats:
    """Return the `covariates`, A's columns `free`, as rows that are centred as A will be."""
    columns = np.array(covariates.T)
    if not np.isfinite(columns).all():
        A.require_finite()
    if center:
        sizes = np.abs(columns).max(axis=1, keepdims=True)
        for _ in range(2):  # the second round removes what rounding has left of a large mean
            columns -= np.array([[weighted_mean(column, sample_weight)] for column in columns])
        # A column that is constant, apart from rounding, becomes exactly zero.
        seen = columns if sample_weight is None else columns[:, sample_weight > 0]
        columns *= np.abs(seen).max(axis=1, keepdims=True) > CONSTANT_SPREAD * sizes
        if A.resolution is not None:
            w = np.ones(A.shape[0]) if sample_weight is None else sample_weight
            w = w / w.sum()
            columns[np.sqrt(columns**2 @ w) < least_spreads(A.resolution[free], w)] = 0.0
    return columns
