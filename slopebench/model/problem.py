"""A checked problem: minimise f(Ax) + κ(x)."""

from typing import Any, NamedTuple

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, as_vector, require_finite
from slopebench.model.designs import as_design
from slopebench.model.designs.base import Design
from slopebench.model.designs.centered import CenteredDesign
from slopebench.model.losses import DEFAULT_LOSS, loss_named
from slopebench.model.losses.base import Fit, Loss
from slopebench.model.sorted_l1 import dual_violation
from slopebench.model.standardize import Scaling, standardized
from slopebench.model.weights import check_weights


class Origin(NamedTuple):
    """What the first pass over a design found out."""

    scaling: Scaling
    level: float  # the constant that was taken out of b
    fit: Fit  # the loss at x = 0
    g: Floats  # and its gradient in x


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
        return Problem(self.A, self.loss, check_weights(weights, self.A.shape[1]), self.origin)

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
        (fit, g), n = self.at_zero(), self.weights.size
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


def make_problem(
    A: Any,
    b: Any,
    weights: Any,
    *,
    loss: str = DEFAULT_LOSS,
    fit_intercept: bool = False,
    sample_weight: Any = None,
    standardize: bool = False,
) -> Problem:
    """Check the arguments and put them together, without changing or copying a float64 A.

    An intercept or `standardize` takes one pass over A, which also gives the first gradient. A is
    not searched for NaN, which would cost as much again: the first pass that meets one reports it.
    """
    kind, design = loss_named(loss), as_design(A)
    m, n = design.shape
    b = require_finite("b", as_vector("b", b, m, "rows"))
    weights = check_weights(weights, n)
    shares = None if sample_weight is None else check_sample_weight(sample_weight, m)
    folded, rows, level = kind.fold(b, shares, bool(fit_intercept))
    if not (fit_intercept or standardize):
        if rows is not None:
            design = CenteredDesign(design, rows, np.zeros(n), np.ones(n))
        return Problem(design, folded, weights)
    fit = folded.fit(np.zeros(m))
    design, scaling, _, g = standardized(
        design,
        fit.y,
        center=bool(fit_intercept),
        scale=standardize,
        sample_weight=shares,
        rows=rows,
    )
    return Problem(design, folded, weights, Origin(scaling, level, fit, g))
