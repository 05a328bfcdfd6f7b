"""The Newton system (I + σWWᵀ)d = r of section 3.4, and its three solvers.

W = AU has a column for each cluster of the prox (see `Clusters.basis`).
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from slopebench.model import clock
from slopebench.model.arrays import Floats
from slopebench.model.designs.base import GEMM_SPEEDUP, Design
from slopebench.model.threads import serial_blas

LINEAR_SOLVERS = ("woodbury", "cholesky", "cg")

# A factor of this order takes 800 MB; a larger system goes to CG whatever it costs.
MAX_FACTOR_ORDER = 10_000
# CG is first expected to need this many steps; from then on, as many as it last did.
FIRST_CG_STEPS = 60
# A CG step cut short is still a descent direction, so the line search can use it.
MAX_CG_STEPS = 500
# The Python around one CG step takes about 10 µs.
CG_STEP_OVERHEAD = 50_000
# The preconditioner takes this many of the heaviest columns of W exactly.
EXACT_COLUMNS = 16


def factor_cost(order: int) -> float:
    """The cost of a Cholesky factorisation, which runs at half the speed of a matrix product."""
    return order**3 / (3 * GEMM_SPEEDUP)


def cholesky(matrix: Floats, shift: float | Floats) -> Floats | None:
    """The lower factor of matrix + diag(shift), in place. None if rounding leaves it indefinite."""
    order = matrix.shape[0]
    matrix.reshape(-1, order="F")[:: order + 1] += shift
    with serial_blas.lifted(factor_cost(order)):
        factor, failed = dpotrf(matrix, lower=True, overwrite_a=True, clean=False)
    return None if failed else factor


class NewtonSystem:
    """Solves one Newton system after another, each by the cheapest way unless one is forced."""

    def __init__(self, linear_solver: str = "auto") -> None:
        self._forced = None if linear_solver == "auto" else linear_solver
        self._cg_steps = float(FIRST_CG_STEPS)

    def choose(self, W: Design) -> str:
        """The name of the cheapest solver for this W."""
        m, rank = W.shape
        order = min(m, rank)
        direct = W.gram_cost() + factor_cost(order)
        if order > MAX_FACTOR_ORDER or direct > self._cg_steps * (2 * W.cost + CG_STEP_OVERHEAD):
            return "cg"
        return "woodbury" if rank < m else "cholesky"

    def solve(self, W: Design, sigma: float, r: Floats, tolerance: float) -> Floats | None:
        """d, with a residual of at most `tolerance` if CG is used. None if σ is too large."""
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
    """(I + σWWᵀ)⁻¹ = I − W(I/σ + WᵀW)⁻¹Wᵀ."""
    factor = cholesky(W.gram(), 1 / sigma)
    if factor is None:
        return None
    return lambda r: r - W.matvec(dpotrs(factor, W.rmatvec(r), lower=True)[0])


def _preconditioner(W: Design, sigma: float) -> Operator:
    """The inverse of the part of V that its heaviest columns give, the rest as a multiple of I.

    A dominant column, such as an intercept among sparse features, then costs CG nothing.
    """
    squares = W.column_squares()
    heavy = np.argsort(squares)[-EXACT_COLUMNS:]
    level = 1 + sigma * max(squares.sum() - squares[heavy].sum(), 0.0) / min(W.shape)
    return _woodbury(W.take(heavy), sigma / level) or np.copy


def conjugate_gradients(
    apply: Operator, precondition: Operator, r: Floats, tolerance: float
) -> tuple[Floats, int]:
    """Solve apply(d) = r. SciPy's `cg` costs more per step than a product on a working set."""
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
