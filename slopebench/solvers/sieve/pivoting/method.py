"""Pivoting as an `InnerMethod`: its cost, and the state that it keeps between subproblems."""

import math

from slopebench.model.arrays import Floats
from slopebench.model.certificate import Rule
from slopebench.model.designs.base import GEMM_SPEEDUP
from slopebench.model.designs.dense.row_kernels import copy
from slopebench.runtime.clock import SLICE_COST
from slopebench.runtime.jit import kernel
from slopebench.solvers.cholesky import factor_cost
from slopebench.solvers.sieve.hessian.hessian import Hessian
from slopebench.solvers.sieve.pivoting.descent import CLUSTER_OVERHEAD
from slopebench.solvers.sieve.pivoting.loop import (
    CHANGES_PER_PRICING,
    OUT_OF_ROOM,
    PRICING_COLUMN_COST,
    SOLVED,
    STUCK,
    find_gradient,
    pivot,
)
from slopebench.solvers.sieve.pivoting.pattern import COLUMNS, GRAM, Model, Pattern
from slopebench.solvers.sieve.pivoting.pricing import Prices
from slopebench.solvers.sieve.pivoting.state import State
from slopebench.solvers.sieve.subproblem import (
    POINTS_PER_SETUP,
    Batch,
    Effort,
    InnerMethod,
    Point,
    Subproblem,
)

# A factor of this order fills 128 MB.
MAX_CLUSTERS = 4000
# From this order on, the factor comes from main memory, which takes twice as long.
CACHED_ORDER = 1200
# The Python that makes a Gram matrix and its right-hand side takes about 60 µs.
GRAM_OVERHEAD = 300_000
# A tolerance below this is meant to be the last. Pivoting then goes on to the exact optimum, which
# costs it a step or two more, and leaves a margin for the certificate.
FINAL_TOL = 1e-5
# That is, it goes on to this share of the tolerance.
FINAL_MARGIN = 1e-3


def pivoting_tolerance(rule: Rule, weights: Floats) -> float:
    """Return the failure of the optimality conditions that the rule allows."""
    tol = rule.tol * FINAL_MARGIN if rule.tol < FINAL_TOL else rule.tol
    return min(tol, rule.tol / weights.sum()) if rule.stop == "paper" else tol  # η_D is absolute


class Pivoting(InnerMethod):
    """Exact, and indifferent to conditioning. A change of the pattern costs r² for r clusters."""

    def __init__(self) -> None:
        self._state: State | None = None
        self._hessian: Hessian | None = None
        self._version = self._epoch = -1  # of the working set
        self._anchor: Point | None = None
        self._last: Point | None = None
        self._form = COLUMNS  # the cheaper one, as `cost` last found

    def _continues(self, task: Subproblem) -> bool:
        """Whether the kept factor is that of the task's point."""
        state, hessian = self._state, task.hessian
        if state is None or hessian is not self._hessian or hessian.set.epoch != self._epoch:
            return False
        return task.point is self._last or state.holds(task.point.x)

    def cost(self, task: Subproblem) -> float:
        if not task.goal.penalty.is_sorted_norm:
            return math.inf
        hessian, state = task.hessian, self._state
        (m, n), changes = hessian.shape, task.changes
        form = state.form if state and self._continues(task) else None
        rank = state.rank if state and form is not None else task.rank()
        if rank >= MAX_CLUSTERS or task.pivoting_is_stuck:
            return math.inf
        # About half of the changes that a pricing makes are kept.
        r, pricings = min(rank + CHANGES_PER_PRICING, n, m), 2 + 2 * changes / CHANGES_PER_PRICING
        shared = 2 * changes * r * (r + CLUSTER_OVERHEAD) + pricings * PRICING_COLUMN_COST * n
        on_columns = pricings * (n + r) * m + changes * r * m / 2 + hessian.densifying_cost()
        gram = (GRAM_OVERHEAD + hessian.gram_cost()) / min(task.horizon, POINTS_PER_SETUP)
        on_gram = pricings * r * n + gram
        # A factor is lost when another method moves x, so fewer subproblems share it.
        if form != COLUMNS:
            on_columns += self._factor_cost(COLUMNS, rank, hessian) / math.sqrt(task.horizon)
        if form != GRAM:
            on_gram += self._factor_cost(GRAM, rank, hessian) / math.sqrt(task.horizon)
        self._form = GRAM if on_gram < on_columns else COLUMNS
        return shared * (1 + min(r / CACHED_ORDER, 1)) + min(on_columns, on_gram)

    @staticmethod
    def _factor_cost(form: int, rank: int, hessian: Hessian) -> float:
        m, n = hessian.shape
        products = 20 * n if form == GRAM else m * (4 + rank / (2 * GEMM_SPEEDUP))
        return factor_cost(rank) + rank * products

    def run(self, task: Subproblem, budget: float) -> bool:
        state, weights = self._prepare(task), task.goal.penalty.weights
        tol = pivoting_tolerance(task.goal.rule, weights)
        dual_tol = math.inf if task.goal.rough else task.goal.rule.tol
        state.pattern.work[0] = 0.0
        state.rank, steps, outcome, _ = pivot(
            state.model, state.pattern, state.prices, state.rank, weights, tol, dual_tol,
            min(budget, SLICE_COST),
        )  # fmt: skip
        task.steps += steps
        task.pivots += steps
        task.work += state.pattern.work[0]
        task.point = self._last = task.point_at(state.model.x.copy(), state.model.g.copy())
        if outcome == OUT_OF_ROOM:
            self._state = None
        task.pivoting_is_stuck = outcome == STUCK
        task.changes = max(task.changes, task.pivots)
        return outcome == SOLVED

    def follow(self, task: Subproblem, batch: Batch, effort: Effort) -> tuple[int, Point]:
        """Go on from a solved task through a batch, for as long as that is quick.

        Returns the number of points that are solved, and the x at which it stopped.
        """
        state = self._state
        if state is None or task.point is not self._last:
            return 0, task.point
        tol = pivoting_tolerance(task.goal.rule, batch.weights.max(axis=0))
        state.pattern.work[0] = 0.0
        done, state.rank = _pivot_along(
            state.model, state.pattern, state.prices, state.rank, batch, tol, task.goal.rule.tol
        )
        effort.add(int(batch.steps.sum()), state.pattern.work[0], 0.0)
        self._last = task.point_at(state.model.x.copy(), state.model.g.copy())
        return done, self._last

    def _prepare(self, task: Subproblem) -> State:
        """Return the state for the task's quadratic, at its point."""
        hessian, state, form = task.hessian, self._state, self._form
        goes_on = state is not None and state.form == form and self._continues(task)
        if state and goes_on and task.point is self._last and task.anchor is self._anchor:
            return state
        matrix = hessian.gram() if form == GRAM else hessian.set.transposed()
        if state is None or not goes_on:
            self._state = None  # frees its memory first
            factors = () if form == GRAM else hessian.row_factors()
            state = State(form, matrix, task.point.x, *factors)
            state.factorise()
            hessian.invested += self._factor_cost(form, state.rank, hessian)
        elif hessian.set.version != self._version:
            state.replace_matrix(matrix)
        self._state, self._hessian, self._anchor = state, hessian, task.anchor
        self._version, self._epoch = hessian.set.version, hessian.set.epoch
        anchor = task.anchor
        state.model.b[:] = hessian.times(anchor.x) - anchor.g if form == GRAM else task.target()
        if task.point is anchor:
            state.model.g[:] = anchor.g
        else:
            find_gradient(state.model, state.pattern, state.rank)
        return state


@kernel
def _pivot_along(
    model: Model, pattern: Pattern, prices: Prices, r: int, batch: Batch, tol: float,
    dual_tol: float,
) -> tuple[int, int]:  # fmt: skip
    """Call `pivot` for each point of a batch. Return how many are solved, and r."""
    for k in range(batch.steps.size):
        budget = pattern.work[0] + SLICE_COST / batch.steps.size
        r, batch.steps[k], outcome, _ = pivot(
            model, pattern, prices, r, batch.weights[k], tol, dual_tol, budget
        )
        if outcome != SOLVED:
            return k, r
        copy(model.x, batch.X[k])
    return batch.steps.size, r
