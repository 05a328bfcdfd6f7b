"""Builds a `Problem`, with the intercept, standardising, covariates, row weights and offsets."""

from typing import Any

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices, as_vector, require_finite
from slopebench.model.designs import as_design
from slopebench.model.designs.base import Design
from slopebench.model.designs.centered import CenteredDesign
from slopebench.model.designs.stacked import StackedDesign
from slopebench.model.losses import DEFAULT_LOSS, loss_named
from slopebench.model.losses.adjusted import Adjusted
from slopebench.model.losses.base import Fit, Loss, PreparedLoss, weighted_mean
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


def make_problem(
    A: Any,
    b: Any,
    weights: Any,
    *,
    loss: str = DEFAULT_LOSS,
    fit_intercept: bool = False,
    sample_weight: Any = None,
    standardize: bool = False,
    offset: Any = None,
    reference: int | None = None,
    unpenalized: Any = None,
    excluded: Indices | None = None,
) -> Problem:
    """Check the arguments and put them together, without changing A.

    `weights` may be a function of the number of penalised coefficients. The `excluded` columns are
    never in the model, and have no weight.

    An intercept, `standardize` or a zeroed column takes one pass over A, which also gives the first
    gradient. Centring copies columns only if some have a mean far larger than their spread. A is
    not searched for NaN, which would take another pass: the first pass that meets one reports it.
    """
    design, center = as_design(A), bool(fit_intercept)
    m, n = design.shape
    b = require_finite("b", as_vector("b", b, m, "rows"))
    sample_weight = None if sample_weight is None else check_sample_weight(sample_weight, m)
    prepared, rows, level = _prepare_loss(loss, b, sample_weight, center, offset, reference)
    free = None if unpenalized is None else check_unpenalized(unpenalized, n)
    count = prepared.outputs
    zeroed = [each for each in (free, excluded) if each is not None]
    weights = padded_weights(weights, count * n, count, zeroed_count := sum(map(len, zeroed)))
    stacked, covariates = prepared.coupled, None
    if free is not None:
        covariates = design.take(free).toarray()
        columns = _unpenalized_columns(design, free, covariates, center, sample_weight)
        prepared = Adjusted(prepared, columns if rows is None else columns * rows)
    # A plain problem needs no pass over A, unless its offset fits b and the origin must say so.
    plain, fit = not (center or standardize or zeroed_count), None
    if not plain or offset is not None:
        fit = _fit_at_zero(loss, prepared, level, sample_weight, offset, covariates)
    if fit is None or (plain and fit.value):
        if rows is not None:
            design = CenteredDesign(design, rows, np.zeros(n), np.ones(n))
        return Problem(StackedDesign(design, count) if stacked else design, prepared, weights)
    design, scaling, factors, g, spreads = standardized(
        design,
        fit.gradient[:m],
        center=center,
        scale=standardize,
        sample_weight=sample_weight,
        rows=rows,
    )
    # `factors` is the design's own array of column factors, so this zeroes the columns.
    for each in zeroed:
        factors[each] = g[each] = 0.0
    if stacked:
        design = StackedDesign(design, count)
        g = design.rmatvec(fit.gradient)
    origin = Origin(scaling, level, fit, g, free, zeroed_count, spreads)
    return Problem(design, prepared, weights, origin)


def null_fit(
    loss: str, b: Floats, sample_weight: Floats | None, fit_intercept: bool, offset: Floats | None
) -> tuple[Fit, float]:
    """Return the fit of the model with no features, and the constant to add to its intercept."""
    prepared, _, level = _prepare_loss(loss, b, sample_weight, fit_intercept, offset, None)
    return _fit_at_zero(loss, prepared, level, sample_weight, offset), level


def _fit_at_zero(
    name: str,
    loss: Loss,
    level: float,
    sample_weight: Floats | None,
    offset: Any,
    covariates: Floats | None = None,
) -> Fit:
    """Return the loss at x = 0. Its value and gradient are 0 if the residuals are only rounding.

    They are so if they are no larger than a few roundings of the terms of the linear predictor: the
    intercept `level`, the offset and the `covariates`. Then x = 0 is the solution for any weights.
    """
    fit, kind = loss.fit(np.zeros(loss.outputs * loss.b.size)), loss_named(name)
    if kind.classifies:
        return fit
    # The rounding of a count is relative, and so is an absolute error in its logarithm.
    terms: Any = abs(level) + (0.0 if kind.quadratic else 1.0)
    if offset is not None:
        terms = terms + np.abs(np.ravel(offset))
    if covariates is not None and fit.free is not None:
        terms = terms + np.abs(covariates) @ np.abs(fit.free[0])
    errors = np.full(fit.gradient.size, CONSTANT_SPREAD * terms)
    curvatures = sample_weight if kind.quadratic else fit.curvatures
    if 2 * fit.value < errors.dot(errors if curvatures is None else curvatures * errors):
        return fit._replace(value=0.0, gradient=np.zeros(fit.gradient.size))
    return fit


def _prepare_loss(
    loss: str,
    b: Floats,
    sample_weight: Floats | None,
    center: bool,
    offset: Any,
    reference: int | None,
) -> PreparedLoss:
    """Call `prepare` of the named loss, after checking that it takes the options that are given."""
    kind = loss_named(loss)
    given: dict[str, Any] = {}
    if offset is not None:
        given["offset"] = require_finite("offset", as_vector("offset", offset, b.size, "rows"))
    if reference is not None:
        given["reference"] = reference
    for name in given.keys() - kind.keywords:
        raise InputError(f"the {loss} loss takes no {name}")
    return kind.prepare(b, sample_weight, center, **given)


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
