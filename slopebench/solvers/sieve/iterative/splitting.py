"""ADMM on the primal, or Douglas-Rachford splitting: for many clusters, badly conditioned.

An iteration takes the prox of the penalty and that of the quadratic, both in the metric ρ·diag(d).
The second needs (H + ρ diag(d))⁻¹, which one float32 factorisation turns into one pass over a
matrix B. It is applied to a vector that vanishes at the solution, so its rounding does too.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg.blas import ssymv, ssyrk, strsm
from scipy.linalg.lapack import spotrf, strtri

from slopebench.model.arrays import Floats
from slopebench.model.designs.base import GEMM_SPEEDUP
from slopebench.runtime import clock
from slopebench.runtime.blas import serial_blas
from slopebench.solvers.sieve.hessian import single
from slopebench.solvers.sieve.hessian.hessian import Hessian
from slopebench.solvers.sieve.hessian.single import square_times
from slopebench.solvers.sieve.iterative.base import Iterative
from slopebench.solvers.sieve.subproblem import Subproblem

# ρ is this many times the size of the weights over that of x. From 1 to 10 do about equally well.
BALANCE = 3.0
# A factorisation is kept while its ρ is within this factor of that.
RHO_BAND = 4.0
# Below this share of the Hessian's norm, ρ drowns in the rounding of float32.
LEAST_RHO = 3e-6
# Over-relaxation, which may be up to 2.
RELAXATION = 1.8
# A check takes two float64 products, which is some five iterations.
CHECK_EVERY = 20
# A digit takes about this many iterations.
PACE = 60.0
# With more columns than this many times the rows, the rows' system is the cheaper one.
WIDE_RATIO = 1.6
# A factor of this order fills 400 MB.
MAX_ORDER = 10_000
# Float32 does this many more multiply-adds than float64, with the second thread that BLAS gets.
SINGLE_SPEEDUP = 2.5
# The norm is needed to within a factor of two.
POWER_STEPS = 4


class Splitting(Iterative):
    """Its pace hardly depends on the conditioning, but each new working set costs a factor."""

    _factored: tuple[Hessian, int] | None = None
    _rho = _wanted = 0.0

    def usual_pace(self, task: Subproblem) -> float:
        return PACE

    @staticmethod
    def _is_wide(task: Subproblem) -> bool:
        m, n = task.hessian.shape
        return n > WIDE_RATIO * m and task.hessian.set.lines_cost() < math.inf

    def product_cost(self, task: Subproblem) -> float:
        m, n = task.hessian.shape
        return (
            single.ENTRY_COST * n * (m if self._is_wide(task) else n / 2) + 2 * m * n / CHECK_EVERY
        )

    def setup_cost(self, task: Subproblem) -> float:
        hessian, (m, n) = task.hessian, task.hessian.shape
        if self._factored == (hessian, hessian.set.version):
            return 0.0
        speed = GEMM_SPEEDUP * SINGLE_SPEEDUP
        if not task.rank() or (m if self._is_wide(task) else n) > MAX_ORDER:
            return math.inf
        if self._is_wide(task):
            return m * m * (n + m / 6) / speed + 25 * m * n
        gram = m * n * (n / 2 / speed + 20) if hessian.set.dense else hessian.gram_cost()
        return gram + n**3 / 3 / speed

    def _balanced_rho(self, task: Subproblem) -> float:
        x, d = task.point.x, self.metric.d
        order = np.argsort(-np.abs(x))[: np.count_nonzero(x)]
        pull, size = task.weights[: order.size] ** 2 @ (1 / d[order]), x @ (d * x)
        return min(1.0, BALANCE * math.sqrt(pull / size)) if size else 1.0

    def restart(self, task: Subproblem) -> None:
        hessian, point = task.hessian, task.point
        self._scales, wanted = np.sqrt(self.metric.d), self._balanced_rho(task)
        if self._factored != (hessian, hessian.set.version) or not self._suits(wanted):
            self._factorise(task, wanted)
        # Start from a subgradient: the gradient's nearest point in the dual ball.
        pull = -point.g / (self._rho * self.metric.d)
        self._v = point.x + pull - self.metric.prox(pull, task.weights, 1 / self._rho)

    def _suits(self, wanted: float) -> bool:
        return self._wanted / RHO_BAND <= wanted <= self._wanted * RHO_BAND

    def _factorise(self, task: Subproblem, wanted: float) -> None:
        hessian, scales = task.hessian, self._scales
        self._factored = self._B = None
        self._wide, self._wanted, cost = self._is_wide(task), wanted, self.setup_cost(task)
        with serial_blas.lifted(cost):
            if self._wide or hessian.set.dense:
                A = hessian.single_design(scales)
                square = ssyrk(1.0, A.T, trans=self._wide)
            else:
                square = np.triu(hessian.gram() / scales / scales[:, None]).astype(np.float32, "F")
            self._rho = max(wanted, LEAST_RHO * _norm(square))
            clock.checkpoint()
            R = self._cholesky(square)
            clock.checkpoint()
            if self._wide:  # B = R⁻ᵀA, so that the inverse is (I − BᵀB) / ρ
                self._B = strsm(1.0, R, A.T, side=1, overwrite_b=True).T
            else:  # B = R⁻ᵀ, so that the inverse is BᵀB
                self._B = strtri(R, overwrite_c=True)[0].T
        self._factored = hessian, hessian.set.version
        hessian.invested += cost

    def _cholesky(self, square: Any) -> Any:
        """R with RᵀR = square + ρI. If rounding leaves that indefinite, ρ is raised."""
        while True:
            shifted = square.copy(order="F")
            shifted.reshape(-1, order="F")[:: len(square) + 1] += self._rho
            R, failed = spotrf(shifted, overwrite_a=True)
            if not failed or not self._rho < math.inf:
                return R
            self._rho *= 10

    def _solve(self, e: Floats) -> Floats:
        """ρ(H + ρI)⁻¹e, in the variables in which the metric is the identity."""
        if self._wide:
            return e - square_times(self._B, e)
        return self._rho * square_times(self._B, e, lower=True)

    def iterate(self, task: Subproblem, count: int) -> int:
        if not self._suits(wanted := self._balanced_rho(task)):
            before = self._rho
            self._factorise(task, wanted)
            self._v = task.point.x + (self._v - task.point.x) * (before / self._rho)
        prox, weights, scales, rho, v = (
            self.metric.prox,
            task.weights,
            self._scales,
            self._rho,
            self._v,
        )
        x, done = prox(v, weights, 1 / rho), 0
        while done < count and task.error() > task.aim() and not task.limits.expired():
            # The quadratic's prox is taken relative to the last point whose gradient is exact.
            origin = task.point.x
            offset = origin + task.point.g / (rho * self.metric.d)
            for _ in range(CHECK_EVERY):
                p = origin + self._solve(scales * (2 * x - v - offset)) / scales
                v = v + RELAXATION * (p - x)
                x, done = prox(v, weights, 1 / rho), done + 1
                if task.limits.expired():
                    break
            task.point = task.point_at(x)
        self._v = v
        return done


def _norm(upper: Any) -> float:
    """About the largest eigenvalue of a symmetric matrix, given its upper triangle."""
    v, size = np.random.default_rng(0).standard_normal(len(upper), np.float32), 1.0
    for _ in range(POWER_STEPS):
        v = ssymv(1 / np.linalg.norm(v), upper, v)
        size = float(np.linalg.norm(v))
        if not size:
            break
    return size
