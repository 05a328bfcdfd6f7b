"""Proximal Newton steps by pivoting, in one kernel: for problems too small to repay Python.

`sieve/newton.py` is the same method for any size, and describes it.
"""

import math

import numpy as np

from slopebench.model.certificate import Rule
from slopebench.model.losses.base import Fit, Loss
from slopebench.model.sorted_l1 import Clusters
from slopebench.runtime.jit import bound
from slopebench.solvers.method import Limits
from slopebench.solvers.sieve.pivoting.loop import OUT_OF_ROOM, STUCK
from slopebench.solvers.sieve.pivoting.newton_loop import Rows, newton_along
from slopebench.solvers.sieve.pivoting.pattern import COLUMNS
from slopebench.solvers.sieve.pivoting.state import State
from slopebench.solvers.sieve.subproblem import Batch, Effort, Point
from slopebench.solvers.sieve.working_set import WorkingSet

# Beyond this many entries in the set, or multiply-adds in a factor, threads and BLAS win.
MAX_ENTRIES, MAX_FACTOR_WORK = 1_000_000, 20_000_000
# A sparse set is made dense if that costs its products no more than this factor.
SPARSITY = 2
# The kernel returns for more room or after a slice of time. More often than this, it is lost.
MAX_CALLS = 20


class CompiledNewton:
    """Keeps the pattern, and the curvatures that its factor was made with."""

    def __init__(self, working: WorkingSet, loss: Loss) -> None:
        self._set, self._loss = working, loss
        self._state: State | None = None
        self._version = self._epoch = -1
        self._waste = math.inf  # the work that old curvatures have cost

    def forget(self) -> None:
        """Make the factor anew next time."""
        self._waste = math.inf

    def suits(self) -> bool:
        """Whether the loss is compiled, and the set small and dense enough."""
        working, (m, n) = self._set, self._set.shape
        return self._loss.compiled is not None and m * n <= min(
            MAX_ENTRIES, SPARSITY * working.design.cost
        )

    def follow(
        self, before: Point, point: Point, batch: Batch, rule: Rule, limits: Limits, effort: Effort
    ) -> tuple[int, Point]:
        """Solve a batch's points, for as long as there are few clusters and the steps go well.

        Returns how many are solved, and where it has got to.
        """
        loss, m, done = self._loss, self._set.shape[0], 0
        assert loss.compiled is not None and loss.sample_weight is not None
        along = bound(newton_along, loss.compiled)
        for _ in range(MAX_CALLS):
            if (
                done == len(batch.weights)
                or limits.expired()
                or not (state := self._state_at(point))
            ):
                break
            assert point.z is not None and before.z is not None
            rows = Rows(
                loss.b, loss.sample_weight, point.x.copy(), point.z.copy(), np.empty(m),
                np.empty(m), before.z.copy(),
            )  # fmt: skip
            solved, state.rank, outcome, value, intercept, self._waste = along(
                state.model, state.pattern, state.prices, rows, batch.rest(done),
                state.rank, point.value, rule.stop == "paper", rule.tol,
                self._waste,
            )  # fmt: skip
            done, effort.work = done + solved, effort.work + state.pattern.work[0]
            fit = Fit(value, rows.y, intercept, rows.curvatures)
            before = point = Point(rows.x, state.model.g.copy(), value, rows.z, fit)
            if outcome == OUT_OF_ROOM:
                self._state = None
            elif outcome == STUCK or not solved:
                break
        effort.steps = sum(batch.steps.tolist())
        return done, point

    def _state_at(self, point: Point) -> State | None:
        """The state with the point's pattern; None if that has too many clusters."""
        working, state, m = self._set, self._state, self._set.shape[0]
        most = math.sqrt(2 * MAX_FACTOR_WORK / m)
        if not (state and working.epoch == self._epoch and state.holds(point.x)):
            if np.count_nonzero(point.x) > most and Clusters.of(point.x).rank > most:
                return None
            axis = np.empty(m if self._loss.has_intercept else 0)
            state = self._state = State(COLUMNS, working.lines(), point.x, np.empty(m), axis)
            self._waste = math.inf
        elif working.version != self._version:
            state.replace_lines(working.lines())
        self._version, self._epoch = working.version, working.epoch
        return state if state.rank <= most else None
