"""A checked problem: minimise f(Ax) + κ(x)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, as_floats, as_vector, require_finite
from slopebench.model.designs.base import Design
from slopebench.model.designs.dense import DenseDesign
from slopebench.model.designs.sparse import SparseDesign
from slopebench.model.jit import compile_kernels
from slopebench.model.losses import DEFAULT_LOSS, loss_named
from slopebench.model.losses.base import Loss
from slopebench.model.sorted_l1 import dual_violation
from slopebench.model.weights import check_weights


@dataclass(frozen=True)
class Problem:
    """A design, a loss and weights.

    Sample weights and the intercept are already folded into `A` and the loss: see `Folded`.
    """

    A: Design
    loss: Loss
    weights: Floats
    means: tuple[Floats, float] | None = None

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
    loss: str = DEFAULT_LOSS,
    fit_intercept: bool = False,
    sample_weight: Any = None,
) -> Problem:
    """Check the arguments and put them together, without changing or copying a float64 A.

    A is not searched for NaN here, which would cost as much as a product: the first product that
    meets one reports it.
    """
    kind, design = loss_named(loss), as_design(A)
    m, n = design.shape
    b = require_finite("b", as_vector("b", b, m, "rows"))
    weights = check_weights(weights, n)
    shares = None if sample_weight is None else check_sample_weight(sample_weight, m)
    folded = kind.fold(design, b, shares, bool(fit_intercept))
    return Problem(folded.A, folded.loss, weights, folded.means)
