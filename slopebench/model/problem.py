"""A checked problem: minimise f(Ax) + κ(x)."""

import math
from typing import Any, NamedTuple

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices, as_floats, as_vector, require_finite
from slopebench.model.designs import as_design
from slopebench.model.designs.base import Design
from slopebench.model.designs.centered import CenteredDesign
from slopebench.model.designs.stacked import StackedDesign
from slopebench.model.losses import DEFAULT_LOSS, loss_named
from slopebench.model.losses.adjusted import Adjusted
from slopebench.model.losses.base import Fit, Folded, Loss, weighted_mean
from slopebench.model.sorted_l1 import dual_violation
from slopebench.model.standardize import CONSTANT_SPREAD, Scaling, standardized
from slopebench.model.weights import Multiple, check_weights


class Origin(NamedTuple):
    """What the first pass over a design found out."""

    scaling: Scaling
    level: float  # the constant that was taken out of b
    fit: Fit  # the loss at x = 0
    g: Floats  # and its gradient in x
    free: Indices | None = None  # the unpenalised features. Their columns in the design are void.
    void: int = 0  # how many features have no weight: those, and the ones that are left out


class Problem(NamedTuple):
    """A design, a loss and weights.

    Sample weights, the intercept and any scaling are already folded into `A` and the loss.
    """

    A: Design
    loss: Loss
    weights: Floats
    origin: Origin | None = None

    def with_weights(self, weights: Any) -> "Problem":
        """The same data with other weights, which are checked."""
        return Problem(self.A, self.loss, self.checked(weights)[:], self.origin)

    def checked(self, weights: Any) -> Floats | Multiple:
        """Weights for the penalised coefficients, as ones for all columns."""
        if isinstance(weights, Multiple):
            return (
                weights if 0 < weights[0] < math.inf else check_weights(weights[:], self.A.shape[1])
            )
        return _padded(
            weights, self.A.shape[1], self.loss.outputs, self.origin.void if self.origin else 0
        )

    @property
    def penalised(self) -> int:
        """How many coefficients the weights are for."""
        return self.A.shape[1] - (self.origin.void * self.loss.outputs if self.origin else 0)

    def at_zero(self) -> tuple[Fit, Floats]:
        """The loss at x = 0, and its gradient in x."""
        if self.origin:
            return self.origin.fit, self.origin.g
        fit = self.loss.fit(np.zeros(self.A.shape[0]))
        return fit, self.A.rmatvec(fit.y)

    def measured(self) -> "Problem":
        """With its `origin`, for which it takes a pass over A if it has not done so yet."""
        if self.origin:
            return self
        (fit, g), n = self.at_zero(), self.weights.size // self.loss.outputs
        if not np.isfinite(g).all():
            self.A.require_finite()
        return self._replace(origin=Origin(Scaling(np.zeros(n), np.ones(n)), 0.0, fit, g))

    def zeroing_multiple(self) -> float:
        """The smallest t for which t times the weights give x = 0."""
        g = self.at_zero()[1]
        floor = float(np.abs(g).max() / self.weights[0])  # the answer is no smaller
        if not np.isfinite(floor):
            self.A.require_finite()
        return floor and floor * dual_violation(g, self.weights, floor)[0]


def check_sample_weight(sample_weight: Any, m: int) -> Floats:
    """Sample weights as an array, if they are nonnegative and not all zero."""
    shares = require_finite("sample_weight", as_vector("sample_weight", sample_weight, m, "rows"))
    if shares.min() < 0:
        i = np.argmin(shares)
        raise InputError(f"sample_weight must not be negative, but entry {i} is {shares[i]}")
    if not shares.any():
        raise InputError("sample_weight is all zero: at least one weight must be positive")
    return shares


def check_unpenalized(unpenalized: Any, n: int) -> Indices | None:
    """Distinct positions of columns, in rising order; None if there are none."""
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


def _padded(weights: Any, size: int, outputs: int, void: int) -> Floats:
    """A void column never has a coefficient or a gradient, so any weight may stand for it."""
    spare = void * outputs
    if callable(weights):
        weights = weights(size - spare)
    if not spare and outputs == 1:
        return check_weights(weights, size)
    if (count := as_floats("weights", weights, 1).size) != size - spare:
        classes = f" for each of {outputs} classes" if outputs > 1 else ""
        raise InputError(
            f"weights has {count} entries, but there are {size - spare} penalised coefficients: "
            f"{(size - spare) // outputs}{classes}"
        )
    weights = check_weights(weights, count)
    return np.concatenate([weights, np.full(spare, weights[-1])])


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
    """Check the arguments and put them together, without changing or copying A.

    `weights` may be a function of the number of penalised coefficients. The `excluded` columns are
    never in the model, and have no weight.

    An intercept or `standardize` takes one pass over A, which also gives the first gradient. A is
    not searched for NaN, which would cost as much again: the first pass that meets one reports it.
    """
    design, center = as_design(A), bool(fit_intercept)
    m, n = design.shape
    b = require_finite("b", as_vector("b", b, m, "rows"))
    shares = None if sample_weight is None else check_sample_weight(sample_weight, m)
    folded, rows, level = _fold(loss, b, shares, center, offset, reference)
    free = None if unpenalized is None else check_unpenalized(unpenalized, n)
    count = folded.outputs
    void = [each for each in (free, excluded) if each is not None]
    weights = _padded(weights, count * n, count, spare := sum(map(len, void)))
    if not (center or standardize or spare):
        if rows is not None:
            design = CenteredDesign(design, rows, np.zeros(n), np.ones(n))
        return Problem(StackedDesign(design, count) if folded.coupled else design, folded, weights)
    stacked = folded.coupled
    if free is not None:
        folded = Adjusted(folded, _free_lines(design, free, center, shares, rows))
    fit = folded.fit(np.zeros(count * m))
    design, scaling, factors, g = standardized(
        design, fit.y[:m], center=center, scale=standardize, sample_weight=shares, rows=rows
    )
    for each in void:
        factors[each] = g[each] = 0.0
    if stacked:
        design = StackedDesign(design, count)
        g = design.rmatvec(fit.y)
    return Problem(design, folded, weights, Origin(scaling, level, fit, g, free, spare))


def null_fit(
    loss: str, b: Floats, shares: Floats | None, fit_intercept: bool, offset: Floats | None
) -> tuple[Fit, float]:
    """That of the model with no features, and the `level` to add to its intercept."""
    folded, _, level = _fold(loss, b, shares, fit_intercept, offset, None)
    return folded.fit(np.zeros(folded.outputs * b.size)), level


def _fold(
    loss: str, b: Floats, shares: Floats | None, center: bool, offset: Any, reference: int | None
) -> Folded:
    kind = loss_named(loss)
    given: dict[str, Any] = {}
    if offset is not None:
        given["offset"] = require_finite("offset", as_vector("offset", offset, b.size, "rows"))
    if reference is not None:
        given["reference"] = reference
    for name in given.keys() - kind.keywords:
        raise InputError(f"the {loss} loss takes no {name}")
    return kind.fold(b, shares, center, **given)


def _free_lines(
    A: Design, free: Indices, center: bool, shares: Floats | None, rows: Floats | None
) -> Floats:
    """The unpenalised columns, centred and weighted as the others will be."""
    lines = np.array(A.take(free).toarray().T)
    if not np.isfinite(lines).all():
        A.require_finite()
    if center:
        sizes = np.abs(lines).max(axis=1, keepdims=True)
        for _ in range(2):  # the second time for what rounding has left of a large mean
            lines -= np.array([[weighted_mean(line, shares)] for line in lines])
        seen = lines if shares is None else lines[:, shares > 0]
        lines *= np.abs(seen).max(axis=1, keepdims=True) > CONSTANT_SPREAD * sizes
    return lines if rows is None else lines * rows
