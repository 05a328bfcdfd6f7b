"""Proximal Newton by pivoting, in one kernel, for sets so small that Python would take longer.

This file prepares the kernel's arrays. `newton_loop` has the kernel.
"""

import math

import numpy as np

from slopebench.model.certificate import Rule
from slopebench.model.losses.base import Loss
from slopebench.model.penalties.base import Penalty
from slopebench.model.sorted_l1 import Clusters
from slopebench.runtime.jit import bound
from slopebench.solvers.method import Limits
from slopebench.solvers.sieve.pivoting.loop import OUT_OF_ROOM, STUCK
from slopebench.solvers.sieve.pivoting.newton_loop import NewtonIterate, newton_along
from slopebench.solvers.sieve.pivoting.pattern import COLUMNS
from slopebench.solvers.sieve.pivoting.state import State
from slopebench.solvers.sieve.subproblem import Batch, Effort, Point
from slopebench.solvers.sieve.working_set import WorkingSet

# Beyond this many entries in the set, threads and BLAS win.
MAX_ENTRIES = 1_000_000
# So they do beyond this many multiply-adds in a factorisation.
MAX_FACTOR_WORK = 10_000_000
# A sparse set is made dense if that at most doubles a product's cost, or up to this many entries.
FEW_ENTRIES = 250_000
# The kernel returns when it needs room or has used a slice of time. After this many returns, the
# Python loop takes over.
MAX_CALLS = 20


class CompiledNewton:
    """Keeps the pattern, and the curvatures that its factor was made with."""

    def __init__(self, working: WorkingSet, loss: Loss) -> None:
        self._set, self._loss = working, loss
        self._state: State | None = None
        self._version = self._epoch = -1
        self._waste = np.array([math.inf])  # see `NewtonIterate`

    def suits(self, penalty: Penalty) -> bool:
        """Whether the kernel takes this loss and penalty, and the set is small and dense enough."""
        working, (m, n) = self._set, self._set.shape
        most = min(MAX_ENTRIES, max(FEW_ENTRIES, 2 * working.design.cost))
        return penalty.is_sorted_norm and self._loss.compiled is not None and m * n <= most

    def follow(
        self, before: Point, point: Point, batch: Batch, rule: Rule, limits: Limits, effort: Effort
    ) -> tuple[int, Point]:
        """Solve a batch's points, for as long as there are few clusters and the steps go well.

        Returns the number of points that are solved, and the x at which it stopped.
        """
        loss, length, done = self._loss, self._loss.classes * self._loss.b.size, 0
        assert loss.compiled is not None and loss.sample_weight is not None
        along = bound(newton_along, loss.compiled)
        for _ in range(MAX_CALLS):
            finished = done == len(batch.weights) or limits.expired()
            if finished or not (state := self._state_at(point)):
                break
            assert point.z is not None and point.fit is not None and before.z is not None
            intercepts, derivatives = np.zeros(loss.classes), np.empty((3, length))
            intercepts[: loss.outputs] = point.fit.intercept
            at = NewtonIterate(
                loss.b, loss.sample_weight, point.x.copy(), point.z.copy(), before.z.copy(),
                intercepts, derivatives[0], derivatives[1], derivatives[2],
                np.array([point.value]), np.empty(1), self._waste,
            )  # fmt: skip
            solved, state.rank, outcome = along(
                at, state.model, state.pattern, state.prices, state.rank, batch.rest(done),
                rule.tol, rule.stop == "paper",
            )  # fmt: skip
            done, effort.work = done + solved, effort.work + state.pattern.work[0]
            g, fit = state.model.g.copy(), loss.fit(at.z)
            before = point = Point(at.x, g, at.loss.item(), at.z, fit)
            if outcome == OUT_OF_ROOM:
                self._state = None
            elif outcome == STUCK or not solved:
                break
        effort.steps = sum(batch.steps.tolist())
        return done, point

    def _state_at(self, point: Point) -> State | None:
        """Return the state with the point's pattern, or None if that has too many clusters."""
        working, state, m = self._set, self._state, self._set.shape[0]
        most = math.sqrt(2 * MAX_FACTOR_WORK / m)
        if not (state and working.epoch == self._epoch and state.holds(point.x)):
            if np.count_nonzero(point.x) > most and Clusters.of(point.x).rank > most:
                return None
            loss = self._loss
            axes = np.empty((max(1, loss.classes - 1) * loss.has_intercept, m))
            coupling = np.empty((loss.outputs, loss.b.size) if loss.coupled else (0, 0))
            state = State(COLUMNS, working.transposed(), point.x, np.empty(m), axes, coupling)
            self._state, self._waste[0] = state, math.inf
        elif working.version != self._version:
            state.replace_matrix(working.transposed())
        self._version, self._epoch = working.version, working.epoch
        return state if state.rank <= most else None
