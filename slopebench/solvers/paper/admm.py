"""The paper's semi-proximal ADMM on the dual (section 4.2).

The problem is to minimise ½‖Ax − b‖² + κ(x), for the sorted-l1 norm κ. Its dual has the variables y
and ξ, and the constraint Aᵀy + ξ = 0, whose multiplier is x and whose penalty parameter is σ.

With p = Prox_σκ(x − σAᵀy), the updates of ξ and x come to x ← x + τ(p − x), and that of y to

    y ← y + (I + σG)⁻¹ (Ax_new − b − y − (Ax_old − Ap)),

for any G ⪰ AAᵀ; the semi-proximal term is S = σ(G − AAᵀ). So an iteration takes one product with
Aᵀ, and one with A on the support of p.
"""

import math
from typing import Any, ClassVar

from slopebench.errors import InputError
from slopebench.model.arrays import require_count, require_number
from slopebench.model.certificate import Accuracy, Iterate
from slopebench.model.sorted_l1 import Clusters, prox
from slopebench.solvers.method import BASELINE_MAX_ITER, Method
from slopebench.solvers.paper.majorant import Majorant

# The paper's step length, just below the golden ratio, which is its bound.
TAU = 1.618
# σ starts at this number divided by ‖A‖², so that it does not depend on the data's units.
FIRST_SIGMA = 300.0
# σ is adapted until `mismatch` is this many times `infeasibility` (see `Admm._balance`). The
# stopping rules weigh infeasibility more: ratios from 8 to 40 do about equally well, and 1 needs
# three times the iterations.
TARGET_RESIDUAL_RATIO = 16.0
# σ is multiplied or divided by this factor when it changes.
SIGMA_STEP = 1.4
# Each check of the stopping rule votes to change σ if that ratio is off by more than this factor.
RATIO_TOLERANCE = 2.0
# Each change needs this many times the net votes of the last, so that σ settles, as the theory of
# ADMM assumes.
VOTES_GROWTH = 1.03
# A check costs about one iteration, so this spends a twentieth of the time on checks.
CHECK_EVERY = 20
# An eigendecomposition of this order takes some 15 s. Beyond it, only leading eigenpairs are found.
MAX_EIGEN_ORDER = 5000


class Admm(Method):
    """Semi-proximal ADMM, with σ adapted to balance the two residuals."""

    description = "the paper's semi-proximal ADMM on the dual"
    defaults: ClassVar[dict[str, Any]] = {"tau": TAU, "max_eigen_order": MAX_EIGEN_ORDER}
    max_iter = BASELINE_MAX_ITER

    def __init__(self, tau: float = TAU, max_eigen_order: int = MAX_EIGEN_ORDER) -> None:
        if require_number("tau", tau) >= (1 + math.sqrt(5)) / 2:
            raise InputError(f"tau must be below the golden ratio, 1.6180…, not {tau!r}")
        self._tau, self._max_order = tau, require_count("max_eigen_order", max_eigen_order, 0)
        self._sigma = 0.0

    def _begin(self, at: Iterate, accuracy: Accuracy) -> None:
        if not self._sigma:
            self._majorant = Majorant(self.problem.A, self._max_order)
            self._set_sigma(FIRST_SIGMA / (self._majorant.values[0] or 1.0))
        self._x, self._Ax = at.x.dense(at.g.size), at.z
        self._y = at.fit.gradient / accuracy.ratio
        self._votes, self._votes_needed = 0, 1.0

    def _set_sigma(self, sigma: float) -> None:
        self._inverse, self._sigma = self._majorant.inverse(sigma), sigma

    def advance(self, at: Iterate, accuracy: Accuracy) -> Clusters | None:
        if not self.iterations:
            self._begin(at, accuracy)
        A, b, weights = self.problem.A, self.problem.loss.b, self.problem.penalty.weights
        sigma, tau, x, Ax, y = self._sigma, self._tau, self._x, self._Ax, self._y
        for _ in self.batch(min(CHECK_EVERY, 2 + self.iterations // 4)):
            v = A.rmatvec(y)
            v *= -sigma
            v += x
            p = prox(v, weights, sigma)
            Ap = A.combine(p.support, p.values)
            x *= 1 - tau
            x[p.support] += tau * p.values
            change = Ap - Ax
            Ax = Ax + tau * change
            mismatch = Ap - b - y
            y = y + self._inverse(mismatch + tau * change)
        self._Ax, self._y, self.z = Ax, y, Ap
        self._balance(p.distance(x) / math.sqrt(sigma), math.sqrt(mismatch @ mismatch))
        return p

    def _balance(self, infeasibility: float, mismatch: float) -> None:
        """Adapt σ to balance `infeasibility` against `mismatch`, which is ‖Ap − b − y‖.

        `infeasibility` is ‖p − x‖ / √σ for the updated x, which equals |τ − 1|·√σ‖Aᵀy + ξ‖. A
        larger σ lowers it.
        """
        infeasibility *= TARGET_RESIDUAL_RATIO
        if infeasibility > RATIO_TOLERANCE * mismatch:
            vote = 1
        elif mismatch > RATIO_TOLERANCE * infeasibility:
            vote = -1
        else:
            return
        self._votes += vote
        if abs(self._votes) >= self._votes_needed:
            self._set_sigma(self._sigma * SIGMA_STEP**vote)
            self._votes, self._votes_needed = 0, self._votes_needed * VOTES_GROWTH
