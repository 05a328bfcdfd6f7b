"""A checked problem: minimise f(Ax) + κ(x)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.model.affine import weighted
from slopebench.model.arrays import Floats, as_floats, as_vector, require_finite
from slopebench.model.dense import DenseDesign
from slopebench.model.design import Design
from slopebench.model.jit import compile_kernels
from slopebench.model.loss import LOSSES, LogisticLoss, Loss, SquaredLoss
from slopebench.model.sorted_l1 import dual_violation
from slopebench.model.sparse import SparseDesign
from slopebench.model.weights import check_weights


@dataclass(frozen=True)
class Problem:
    """A design, a loss and weights.

    For the squared loss, sample weights and the intercept are already folded into `A` and the loss;
    `means` then holds the means of the columns and of b, from which the intercept follows.
    """

    A: Design
    loss: Loss
    weights: Floats
    means: tuple[Floats, float] | None = None

    @property
    def squared(self) -> SquaredLoss:
        """The loss, for a solver that takes no other."""
        assert isinstance(self.loss, SquaredLoss)
        return self.loss

    def with_weights(self, weights: Any) -> "Problem":
        """The same data with other weights, which are checked."""
        return Problem(self.A, self.loss, check_weights(weights, self.A.shape[1]), self.means)

    def zeroing_multiple(self) -> float:
        """The smallest t for which t times the weights give x = 0."""
        g = self.A.rmatvec(self.loss.fit(np.zeros(self.A.shape[0])).y)
        floor = float(np.abs(g).max() / self.weights[0])  # the answer is no smaller
        if not np.isfinite(floor):
            self.A.require_finite()
        return floor and floor * dual_violation(g, self.weights, floor)[0]


def as_design(A: Any) -> Design:
    """A dense matrix, a sparse one or a design, as a design."""
    compile_kernels()
    if not isinstance(A, Design):
        A = SparseDesign.of(A) if sp.issparse(A) else DenseDesign(as_floats("A", A, 2))
    if not all(A.shape):
        raise InputError(f"A must have a row and a column, but its shape is {A.shape}")
    return A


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
    loss: str = "squared",
    fit_intercept: bool = False,
    sample_weight: Any = None,
) -> Problem:
    """Check the arguments and put them together, without changing or copying a float64 A.

    A is not searched for NaN here, which would cost as much as a product: the first product that
    meets one reports it.
    """
    if loss not in LOSSES:
        raise InputError(f"unknown loss {loss!r}; the choices are {', '.join(LOSSES)}")
    design = as_design(A)
    m, n = design.shape
    b = require_finite("b", as_vector("b", b, m, "rows"))
    weights = check_weights(weights, n)
    if loss == "squared" and sample_weight is None and not fit_intercept:
        return Problem(design, SquaredLoss(b), weights)
    shares = np.ones(m) if sample_weight is None else check_sample_weight(sample_weight, m)
    if loss == "logistic":
        return Problem(design, _logistic(b, shares, bool(fit_intercept)), weights)
    design, means = weighted(design, shares, center=fit_intercept)
    level = _mean(b, shares) if fit_intercept else 0.0
    squared = SquaredLoss((b - level) * np.sqrt(shares))
    return Problem(design, squared, weights, (means, level) if fit_intercept else None)


def _mean(b: Floats, shares: Floats) -> float:
    """The weighted mean, exact for a constant b, whose residual must be zero and not noise."""
    anchor = b[np.argmax(shares)]
    return float(anchor + shares @ (b - anchor) / shares.sum())


def _logistic(b: Floats, shares: Floats, fit_intercept: bool) -> LogisticLoss:
    other = (b != 0) & (b != 1)
    if other.any():
        i = np.argmax(other)
        raise InputError(f"the logistic loss needs b to be 0 or 1, but b[{i}] = {b[i]}")
    if fit_intercept and np.ptp(b[shares > 0]) == 0:
        raise InputError("the logistic loss with an intercept needs both classes, but b has one")
    return LogisticLoss(2 * b - 1, shares, fit_intercept)
