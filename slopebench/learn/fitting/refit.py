"""A fit to some columns with no penalty, by Newton's method."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpstrf
from scipy.sparse.linalg import LinearOperator, cg

from slopebench.model import clock
from slopebench.model.arrays import Floats
from slopebench.model.designs.base import Design
from slopebench.model.losses.base import Fit, Loss
from slopebench.model.losses.curvature import Curvature

# A Gram matrix of this order takes 200 MB. Beyond it, conjugate gradients go to this residual.
MAX_ORDER, CG_TOL = 5000, 1e-10
# A column whose square is explained by others to within this share adds nothing to them.
COLLINEAR = 1e-11
# A fit that exists takes a dozen steps. One that does not moves by about 1 a step for ever.
MAX_STEPS = 60
# A step that promises less than this share of the loss is the last. If it is still this long, the
# fit does not exist.
LAST_DECREASE, LONG_STEP = 1e-11, 0.05
# Changes of the loss below this share of it are rounding. So is a step shorter than this.
ROUNDING, MIN_STEP = 1e-12, 1e-10


class NoFit(Exception):
    """The loss has no least value. The message says why."""


class Refit(NamedTuple):
    """The coefficients, with the loss there."""

    x: Floats
    fit: Fit
    rank: int  # of the columns, beside those that the loss minimises out


def least_squares(A: Design, loss: Loss) -> Refit:
    """For a loss that is quadratic. The second step takes out the first one's rounding."""
    x, fit = np.zeros(A.shape[1]), loss.fit(np.zeros(A.shape[0]))
    solve, rank = _solver(A, loss.curvature(fit))
    for _ in range(2):
        x -= solve(A.rmatvec(fit.y))
        fit = loss.fit(A.matvec(x))
    return Refit(x, fit, rank)


def maximum_likelihood(A: Design, loss: Loss, x: Floats, *, classifies: bool) -> Refit:
    """For a loss of classes or counts, from a point near by."""
    shares = np.ones(loss.b.size) if loss.sample_weight is None else loss.sample_weight
    seen, fit = np.tile(shares > 0, loss.outputs), loss.fit(z := A.matvec(x))
    # Below this loss, every row is on the right side.
    separated = math.log(2) * shares[shares > 0].min() if classifies else -math.inf
    unit = ROUNDING * loss.fit(np.zeros(z.size)).value
    for _ in range(MAX_STEPS):
        clock.checkpoint()
        if not fit.value > separated:
            break
        solve, rank = _solver(A, loss.curvature(fit))
        move, step, scale = -solve(A.rmatvec(fit.y)), 1.0, fit.value + unit
        change = A.matvec(move)
        last = -float(fit.y @ change) <= LAST_DECREASE * scale
        if last and np.abs(change[seen]).max() > LONG_STEP:
            break
        while not (trial := loss.fit(z + step * change)).value <= fit.value + ROUNDING * scale:
            if (step := step / 4) < MIN_STEP:
                return Refit(x, fit, rank)
        x, z, fit = x + step * move, z + step * change, trial
        if last:
            return Refit(x, fit, rank)
    what = "the classes" if classifies else "some counts of zero from the rest"
    raise NoFit(f"the selected features separate {what}")


def _solver(A: Design, curvature: Curvature) -> tuple[Callable[[Floats], Floats], int]:
    """What solves a system with the Hessian, giving 0 to columns that add nothing; and its rank."""
    n, W = A.shape[1], curvature.free_part(A)
    if n > MAX_ORDER:
        return _by_gradients(A, curvature, W), n
    gram = curvature.gram_rows(A, None)
    sizes = np.sqrt(np.maximum(gram.diagonal(), 0))
    sizes[sizes == 0] = math.inf
    factor, order, rank, _ = dpstrf((gram - W.T @ W) / sizes / sizes[:, None], COLLINEAR)
    kept = order[:rank] - 1

    def solve(g: Floats) -> Floats:
        x = np.zeros(n)
        if rank:
            x[kept] = cho_solve(
                (factor[:rank, :rank], False), (g / sizes)[kept], check_finite=False
            )
        return x / sizes

    return solve, rank


def _by_gradients(A: Design, curvature: Curvature, W: Floats) -> Callable[[Floats], Floats]:
    def times(v: Floats) -> Floats:
        clock.checkpoint()
        return A.rmatvec(curvature.times(A.matvec(v))) - (W @ v) @ W

    diagonal, shape = curvature.gram_diagonal(A), (A.shape[1],) * 2
    diagonal[diagonal <= 0] = 1.0
    hessian = LinearOperator(shape, times, dtype=float)
    jacobi = LinearOperator(shape, lambda v: v / diagonal, dtype=float)
    return lambda g: cg(hessian, g, rtol=CG_TOL, M=jacobi)[0]
