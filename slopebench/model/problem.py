"""`Problem`: minimise f(Ax) + κ(x), for a design A, a loss f and a penalty κ.

`preparation` checks a user's arguments, and builds the intercept, the sample weights and any
standardising into A and f. `weights` always means the penalty's weights λ. A feature that is
unpenalised or excluded keeps its position, but its column of A is zeroed, so that its entry of x
stays 0. The loss fits the unpenalised features.
"""

from typing import Any, NamedTuple

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices, as_floats
from slopebench.model.designs.base import Design
from slopebench.model.losses.base import Fit, Loss
from slopebench.model.penalties.base import Penalty
from slopebench.model.penalties.sorted_norm import SortedNorm
from slopebench.model.standardize import Scaling
from slopebench.model.weights import check_weights


class Origin(NamedTuple):
    """The results of the first pass over a design: its scaling, and the loss at x = 0."""

    scaling: Scaling
    level: float  # a constant to add to the intercept: see `PreparedLoss.level`
    fit: Fit  # the loss at x = 0
    g: Floats  # the gradient of the loss in x, at x = 0
    free: Indices | None = None  # the indices of the unpenalised features, if there are any
    zeroed_count: int = 0  # the number of unpenalised and excluded features
    spreads: Floats | None = None  # of the features before scaling, if the pass measured them


class Problem(NamedTuple):
    """A design, a loss and a penalty.

    Sample weights, the intercept and any scaling are already built into `A` and the loss. `origin`
    is None if no pass over A has been needed yet.
    """

    A: Design
    loss: Loss
    penalty: Penalty
    origin: Origin | None = None

    def with_penalty(self, penalty: Penalty) -> "Problem":
        """Return the same problem with another penalty."""
        return Problem(self.A, self.loss, penalty, self.origin)

    def with_weights(self, weights: Any) -> "Problem":
        """Return the same problem under the sorted-l1 norm with a user's weights."""
        return self.with_penalty(self.as_penalty(weights))

    def as_penalty(self, given: Any) -> Penalty:
        """Return a `Penalty` as it is. Anything else is checked as weights of the sorted norm."""
        if isinstance(given, Penalty):
            return given
        zeroed_count = self.origin.zeroed_count if self.origin else 0
        return SortedNorm(padded_weights(given, self.A.shape[1], self.loss.outputs, zeroed_count))

    @property
    def penalised(self) -> int:
        """The number of penalised coefficients, and so of weights that a user gives."""
        zeroed = self.origin.zeroed_count * self.loss.outputs if self.origin else 0
        return self.A.shape[1] - zeroed

    def at_zero(self) -> tuple[Fit, Floats]:
        """Return the loss at x = 0, and its gradient in x."""
        if self.origin:
            return self.origin.fit, self.origin.g
        fit = self.loss.fit(np.zeros(self.A.shape[0]))
        return fit, self.A.rmatvec(fit.gradient)

    def with_origin(self) -> "Problem":
        """Return this problem with its `origin` set, which may take one pass over A."""
        if self.origin:
            return self
        (fit, g), n = self.at_zero(), self.A.shape[1] // self.loss.outputs
        if not np.isfinite(g).all():
            self.A.require_finite()
        return self._replace(origin=Origin(Scaling(np.zeros(n), np.ones(n)), 0.0, fit, g))

    def zeroing_multiple(self) -> float:
        """Return the smallest t for which t times the penalty gives the solution x = 0."""
        g = self.at_zero()[1]
        if not np.isfinite(g).all():
            self.A.require_finite()
        return self.penalty.zeroing_multiple(g)


def padded_weights(weights: Any, size: int, outputs: int, zeroed_count: int) -> Floats:
    """Check the weights, and repeat the last for each zeroed column, to make `size` in all.

    A zeroed column has neither a coefficient nor a gradient, so its weight has no effect.
    """
    padding = zeroed_count * outputs
    if callable(weights):
        weights = weights(size - padding)
    if not padding and outputs == 1:
        return check_weights(weights, size)
    if (count := as_floats("weights", weights, 1).size) != size - padding:
        classes = f" for each of {outputs} classes" if outputs > 1 else ""
        raise InputError(
            f"weights has {count} entries, but there are {size - padding} penalised coefficients: "
            f"{(size - padding) // outputs}{classes}"
        )
    weights = check_weights(weights, count)
    return np.concatenate([weights, np.full(padding, weights[-1])])
