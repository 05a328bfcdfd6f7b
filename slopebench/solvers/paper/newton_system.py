"""The Newton system (I + σWWᵀ)d = r of Newt-ALM (the paper's section 3.4), and three solvers.

W = AU has a column for each cluster of the prox, which is a group of nonzeros of equal magnitude
(see `Clusters.basis` for U). σ is the penalty parameter, and CG means conjugate gradients.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpotrs

from slopebench.model.arrays import Floats
from slopebench.model.designs.base import Design
from slopebench.runtime import clock
from slopebench.solvers.cholesky import cholesky, factor_cost

LINEAR_SOLVERS = ("woodbury", "cholesky", "cg")

# A factor of this order takes 800 MB; a larger system goes to CG whatever it costs.
MAX_FACTOR_ORDER = 10_000
# The first estimate of the steps that CG needs. Each run of CG then updates the estimate.
FIRST_CG_STEPS = 60
# A CG step cut short is still a descent direction, so the line search can use it.
MAX_CG_STEPS = 500
# The Python around one CG step takes about 10 µs. Costs are in entries of a dense product.
CG_STEP_OVERHEAD = 50_000
# The preconditioner treats this many columns of W, those of the largest norm, exactly.
EXACT_COLUMNS = 16


class NewtonSystem:
    """Solves one Newton system after another, each by the cheapest way unless one is forced."""

    def __init__(self, linear_solver: str = "auto") -> None:
        self._forced = None if linear_solver == "auto" else linear_solver
        self._cg_steps = float(FIRST_CG_STEPS)

    def choose(self, W: Design) -> str:
        """Return the name of the cheapest solver for this W."""
        m, rank = W.shape
        order = min(m, rank)
        direct = W.gram_cost() + factor_cost(order)
        if order > MAX_FACTOR_ORDER or direct > self._cg_steps * (2 * W.cost + CG_STEP_OVERHEAD):
            return "cg"
        return "woodbury" if rank < m else "cholesky"

    def solve(self, W: Design, sigma: float, r: Floats, tolerance: float) -> Floats | None:
        """Return d, or None if σ is so large that rounding makes the factorisation fail.

        CG stops at a residual of `tolerance`.
        """
        if not W.shape[1]:
            return r
        way = self._forced or self.choose(W)
        if way == "cg":
            d, steps = conjugate_gradients(
                lambda v: v + sigma * W.matvec(W.rmatvec(v)),
                _preconditioner(W, sigma),
                r,
                tolerance,
            )
            self._cg_steps = (self._cg_steps + steps) / 2
            return d
        inverse = _woodbury(W, sigma) if way == "woodbury" else _cholesky(W, sigma)
        return inverse(r) if inverse else None


Operator = Callable[[Floats], Floats]


def _cholesky(W: Design, sigma: float) -> Operator | None:
    factor = cholesky(W.outer(), 1 / sigma)
    return None if factor is None else lambda r: dpotrs(factor, r / sigma, lower=True)[0]


def _woodbury(W: Design, sigma: float) -> Operator | None:
    """Invert by Woodbury's identity: (I + σWWᵀ)⁻¹ = I − W(I/σ + WᵀW)⁻¹Wᵀ."""
    factor = cholesky(W.gram(), 1 / sigma)
    if factor is None:
        return None
    return lambda r: r - W.matvec(dpotrs(factor, W.rmatvec(r), lower=True)[0])


def _preconditioner(W: Design, sigma: float) -> Operator:
    """Invert I + σWWᵀ with W's largest columns exact, and the others' part as a multiple of I.

    A dominant column, such as an intercept among sparse features, then costs CG nothing.
    """
    squares = W.column_squares()
    heavy = np.argsort(squares)[-EXACT_COLUMNS:]
    level = 1 + sigma * max(squares.sum() - squares[heavy].sum(), 0.0) / min(W.shape)
    return _woodbury(W.take(heavy), sigma / level) or np.copy


def conjugate_gradients(
    apply: Operator, precondition: Operator, r: Floats, tolerance: float
) -> tuple[Floats, int]:
    """Solve apply(d) = r, and return d and the number of steps.

    SciPy's `cg` is not used, as its overhead for a step exceeds the cost of a small product.
    """
    d, r = np.zeros(r.size), r.copy()
    direction = precondition(r)
    rho, steps = r @ direction, 0
    while steps < MAX_CG_STEPS and rho > 0:
        clock.checkpoint()
        steps += 1
        image = apply(direction)
        length = rho / (direction @ image)
        d += length * direction
        r -= length * image
        if r @ r <= tolerance**2:
            break
        z = precondition(r)
        rho, before = r @ z, rho
        direction = z + rho / before * direction
    return d, steps
