"""`Penalty`: what the sieve, the driver and the certificate may ask of a penalty.

A penalty κ is a convex function of the coefficients x, nonnegative and 0 at x = 0. Throughout, g is
the gradient of the loss in x. At the solution, −g is a subgradient of κ.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices
from slopebench.model.sorted_l1 import Clusters


class DualTest(NamedTuple):
    """How far −g is from being dual feasible, which it is where the conjugate κ* is finite.

    The two counts only guide the size of a working set. They refer to the dual ball, the set of
    κ's subgradients at x = 0, and are 0 inside it. For a norm, the ball is the feasible set.
    """

    ratio: float  # the least number from 1 up for which −g / ratio is feasible
    excess: float  # the largest violation of a constraint, in the units of g: the certificate's η_D
    leaders: int  # the number of columns in the constraint that has the largest relative violation
    violators: int  # the number in the one that has the largest absolute violation
    conjugate: float = 0.0  # κ*(−g / ratio), which is 0 for a norm


class Penalty(ABC):
    """A penalty on a fixed number of coefficients. It is never changed once it is made."""

    # Whether κ is the plain sorted-l1 norm with `weights`. The sieve then also uses pivoting,
    # bundles and its compiled loops, which rely on κ being linear while the clusters stay fixed.
    is_sorted_norm: ClassVar[bool] = False
    # The strength of κ in the units of g, such as its largest weight. `scaled` multiplies it.
    level: float

    @property
    def weights(self) -> Floats:
        """The weights λ, for the solvers that work with the plain sorted-l1 norm only."""
        raise InputError("this solver takes no penalty but the sorted-l1 norm")

    @abstractmethod
    def value(self, x: Clusters) -> float:
        """Return κ(x)."""

    @abstractmethod
    def prox(self, v: Floats, step: float) -> Floats:
        """Return the minimiser of ½‖x − v‖² + step·κ(x)."""

    @abstractmethod
    def dual_test(self, g: Floats) -> DualTest:
        """Measure how far the gradient is from being dual feasible."""

    @abstractmethod
    def zeroing_multiple(self, g: Floats) -> float:
        """Return the least t for which t·κ gives the solution 0. g is the gradient at x = 0."""

    @abstractmethod
    def candidates(self, g: Floats, kept: Indices, count: int) -> Indices:
        """Return about `count` distinct columns for a working set. `count` is at least `kept.size`.

        They are `kept`, and then the others in the order in which g pulls them into the model.
        Columns that can only enter together are listed together, even beyond `count`.
        """

    @abstractmethod
    def restricted(self, columns: Indices) -> "Penalty":
        """Return κ as a function of these coefficients, in this order, with the others at 0."""

    @abstractmethod
    def scaled(self, factor: float) -> "Penalty":
        """Return factor·κ. A path holds one for each point, so it should not copy long arrays."""

    def metric(self, diagonal: Floats) -> Floats:
        """Return a d for `scaled_prox` that is near a Hessian's `diagonal`. Both are positive.

        By default d is constant. Another d saves iterations on columns of unequal scale.
        """
        return np.full(diagonal.size, diagonal.mean())

    def scaled_prox(self, v: Floats, step: float, d: Floats, ranks: Indices) -> Floats:
        """Return the minimiser of ½ Σ dⱼ(xⱼ − vⱼ)² + step·κ(x), for a d from `metric`.

        `ranks` is as long as v, and is kept between calls, so that one can start from the last.
        """
        return self.prox(v, step / d[0])

    def kkt_residual(self, x: Clusters, g: Floats) -> float:
        """Return ‖x − prox(x − g)‖, which is 0 only at the solution."""
        return x.distance(self.prox(x.dense(g.size) - g, 1.0))
