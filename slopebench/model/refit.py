"""Unpenalised fits to a few columns, by Newton's method.

They serve the relaxed fit, the estimate of the noise level and data splitting. The `Loss` itself
minimises over the intercept and the unpenalised features, so the matrix A holds neither. A `Fit` is
the loss at a linear predictor z.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpstrf
from scipy.sparse.linalg import LinearOperator, cg

from slopebench.model.arrays import Floats
from slopebench.model.designs.base import Design
from slopebench.model.families.base import Family
from slopebench.model.losses.base import Fit, Loss
from slopebench.model.losses.curvature import Curvature
from slopebench.model.losses.newton import minimise
from slopebench.runtime import clock

# The Gram matrix of this many columns takes 200 MB. With more, conjugate gradients are used.
MAX_GRAM_COLUMNS = 5000
# The relative residual at which conjugate gradients stop.
CG_TOL = 1e-10
# A column is dropped as collinear if the others explain all but this fraction of its squared norm.
COLLINEARITY_TOL = 1e-11
# If Newton's last step still changes some row's linear predictor by more than this, and the loss by
# next to nothing, then no minimum exists.
DIVERGENT_CHANGE = 0.05


class NoFit(Exception):
    """The unpenalised loss has no minimum, or no unique one. The message says why."""


class Refit(NamedTuple):
    """The coefficients x of an unpenalised fit, and the loss at x."""

    x: Floats
    fit: Fit
    rank: int  # of A, after projecting out the intercept and the unpenalised features


def least_squares(A: Design, loss: Loss) -> Refit:
    """Minimise a quadratic loss. A second Newton step corrects the rounding error of the first."""
    x, fit = np.zeros(A.shape[1]), loss.fit(np.zeros(A.shape[0]))
    solve, rank = _hessian_solver(A, loss.curvature(fit))
    for _ in range(2):
        x -= solve(A.rmatvec(fit.gradient))
        fit = loss.fit(A.matvec(x))
    return Refit(x, fit, rank)


def newton_estimate(A: Design, loss: Loss, x: Floats, fit: Fit) -> Floats:
    """Return the coefficients after one Newton step from x, where the loss is `fit`.

    A column that the others explain gets the coefficient 0.
    """
    curvature = loss.curvature(fit)
    times_x = curvature.root_transposed_times(curvature.root_times(A.matvec(x)))
    return _hessian_solver(A, curvature)[0](A.rmatvec(times_x - fit.gradient))


def maximum_likelihood(A: Design, family: Family, loss: Loss, x: Floats) -> tuple[Floats, Fit]:
    """Minimise a family's loss from a nearby x, and return the coefficients and the fit there.

    Raises NoFit if the columns separate the data, so that the coefficients diverge.
    """
    if family.loss.quadratic:
        return least_squares(A, loss)[:2]

    def newton_step(fit: Fit) -> tuple[Floats, Floats]:
        move = -_hessian_solver(A, loss.curvature(fit))[0](A.rmatvec(fit.gradient))
        return move, A.matvec(move)

    weights = np.ones(loss.b.size) if loss.sample_weight is None else loss.sample_weight
    start = x, (z := A.matvec(x)), loss.fit(z)
    null_loss, floor = loss.fit(np.zeros(z.size)).value, family.separating_loss(weights)
    x, fit, status, change = minimise(loss, start, newton_step, null_loss, floor)
    still_moves = np.abs(change[np.tile(weights > 0, loss.outputs)]).max() > DIVERGENT_CHANGE
    if family.separation_phrase and (
        status == "unbounded" or (status == "converged" and still_moves)
    ):
        raise NoFit(f"the selected features separate {family.separation_phrase}")
    if status == "unbounded":
        raise NoFit("Newton's method found no minimum")
    return x, fit


def _hessian_solver(A: Design, curvature: Curvature) -> tuple[Callable[[Floats], Floats], int]:
    """Return a function that solves a linear system with the Hessian, and the Hessian's rank.

    Pivoted Cholesky finds the collinear columns, whose entries of the solution are 0. With too many
    columns for that, the rank is taken to be full.
    """
    # The Hessian is AᵀDA − WᵀW, where W accounts for the intercept and the unpenalised features.
    n, W = A.shape[1], curvature.free_part(A)
    if n > MAX_GRAM_COLUMNS:
        return _cg_solver(A, curvature, W), n
    gram = curvature.gram_rows(A, None)
    norms = np.sqrt(np.maximum(gram.diagonal(), 0))
    norms[norms == 0] = math.inf
    hessian = (gram - W.T @ W) / norms / norms[:, None]
    factor, order, rank, _ = dpstrf(hessian, COLLINEARITY_TOL)
    if hessian.diagonal().max() <= COLLINEARITY_TOL:  # LAPACK takes any positive first pivot
        rank = 0
    kept = order[:rank] - 1

    def solve(g: Floats) -> Floats:
        x = np.zeros(n)
        if rank:
            x[kept] = cho_solve(
                (factor[:rank, :rank], False), (g / norms)[kept], check_finite=False
            )
        return x / norms

    return solve, rank


def _cg_solver(A: Design, curvature: Curvature, W: Floats) -> Callable[[Floats], Floats]:
    """Return a function that solves with the Hessian by Jacobi-preconditioned CG."""

    def times(v: Floats) -> Floats:
        clock.checkpoint()
        return A.rmatvec(curvature.times(A.matvec(v))) - (W @ v) @ W

    diagonal, shape = curvature.gram_diagonal(A), (A.shape[1],) * 2
    diagonal[diagonal <= 0] = 1.0
    hessian = LinearOperator(shape, times, dtype=float)
    jacobi = LinearOperator(shape, lambda v: v / diagonal, dtype=float)
    return lambda g: cg(hessian, g, rtol=CG_TOL, M=jacobi)[0]
