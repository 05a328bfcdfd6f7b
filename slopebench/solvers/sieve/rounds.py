"""newt-sieve: solve on a working set, check every column with one product, and repeat.

With the other coefficients at zero, the problem on a set S is SLOPE with the first |S| weights.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.model.certificate import Accuracy, Iterate, Rule
from slopebench.model.designs.base import Design
from slopebench.model.losses.base import Loss
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters
from slopebench.solvers.driver import drive
from slopebench.solvers.method import Guesses, Limits, Method, Weights
from slopebench.solvers.paper.newt_alm import NewtAlm
from slopebench.solvers.sieve.lookahead import Lookahead, Solved
from slopebench.solvers.sieve.pivoting.loop import CHANGES
from slopebench.solvers.sieve.screening import Screening
from slopebench.solvers.sieve.set_solver import SetSolver
from slopebench.solvers.sieve.subproblem import Goal, Point
from slopebench.solvers.sieve.working_set import LEADERS_ROOM, WorkingSet

# While columns are still missing, a round only cuts the error to this share of the dual
# infeasibility, and of the gap: more accuracy would be undone by the next.
LOOSE_INFEASIBILITY, LOOSE_GAP = 0.02, 0.3
# A round that may be the last ends this far inside the rule, as the driver's margin asks.
LAST_ROUND = 0.9
# The support has settled once the violators outnumber it by no more than this.
SETTLED = 1.02
# Until then an iterative method, which pays the same for every digit, cuts the error by this only.
PROVISIONAL_GAIN = 0.02
# The set may well hold the answer if the support fills no more than this share of it, and the
# round began with a gradient within this factor of the dual ball.
ROOMY, NEAR = 0.4, 2.5
# A round costs about this many products with A, with the change of the set, and 0.2 ms of Python.
ROUND_PRODUCTS, ROUND_OVERHEAD = 2, 1_000_000
# Pivoting takes a step for each missing cluster, and this share of the last round's again.
LINGERING = 0.25
# After this many rounds without progress, Newt-ALM gets the whole problem.
MAX_IDLE_ROUNDS = 4


class NewtSieve(Method):
    """An iteration is one round. Along a path, the set and what was learnt on it carry over."""

    description = "Newton steps on working sets: the fastest, and the default"
    max_iter = 500

    def __init__(self) -> None:
        self._solved: deque[Solved] = deque(maxlen=2)
        self._started = False

    @classmethod
    def takes(cls, loss: type[Loss]) -> bool:
        return True

    def for_design(self, A: Design) -> Method:
        return Screening(NewtSieve) if A.remote else self

    def start(self, problem: Problem, rule: Rule, limits: Limits) -> None:
        super().start(problem, rule, limits)
        self._best: tuple[float, Clusters] | None = None
        self._gave_up, self._last_rule = False, Rule(rule.stop, LAST_ROUND * rule.tol)
        if not self._started:
            self._start_afresh()

    def _start_afresh(self) -> None:
        self._started, self._set = True, WorkingSet(self.problem.A)
        self._solver = SetSolver(self._set, self.problem.loss)
        self._lookahead = Lookahead(self.problem.A, self._set, self._solver, self._solved)

    def abandon(self) -> None:
        self._start_afresh()

    def advance(self, at: Iterate, accuracy: Accuracy) -> Clusters | None:
        error = self.rule.error(accuracy)
        if self._best is None or error < self._best[0]:
            self._best = error, at.x
        if self._gave_up:
            return None
        if self.stalled(accuracy, MAX_IDLE_ROUNDS):
            return self._last_resort(at)
        self.iterations += 1
        working, version = self._set, self._set.version
        size, spare = at.x.support.size, working.spare
        missing = max(accuracy.violators - size, 0)
        growth = max(spare, min(size, spare + 2 * missing))  # a large support may double
        count = max(size + growth, int(LEADERS_ROOM * accuracy.leaders))
        needed = size + missing + spare // 4 if accuracy.violators <= working.shape[1] else count
        working.choose(at.x.support, at.g, count, needed)
        if self._idle_checks and working.version == version:
            self._solver.forget()
        goal = self._goal(at.x, accuracy, missing)
        point = self._solver.solve(Point.of(at, working), goal)
        self.inner_iterations += self._solver.effort.steps
        hopeful = (
            goal.rough and accuracy.ratio < NEAR and self._solver.effort.work < goal.round_cost
        )
        if hopeful and np.count_nonzero(point.x) <= ROOMY * point.x.size:
            # Going on to the rule itself costs less than the round that it may save.
            goal = goal._replace(rule=self._last_rule, rough=False, changes=0.0)
            point = self._solver.solve(point, goal)
            self.inner_iterations += self._solver.effort.steps
        x = Clusters.of(point.x)
        self.z = working.design.combine(x.support, x.values) if point.z is None else point.z
        return working.extend(x)

    def _goal(self, x: Clusters, accuracy: Accuracy, missing: int) -> Goal:
        """How far this round is worth solving, and how far pivoting would have to go."""
        A, (m, size) = self.problem.A, self._set.shape
        rule, rough = self._last_rule, accuracy.violators > size
        if rough:
            tol = min(LOOSE_INFEASIBILITY * (accuracy.ratio - 1), LOOSE_GAP * accuracy.gap)
            rule = Rule("gap", tol)
        provisional = not self._set.whole and accuracy.violators > SETTLED * x.support.size
        # The clusters may double, but cannot go far beyond the number of rows.
        newcomers = min(missing, x.rank + CHANGES, max(m - x.rank, x.rank // 4))
        return Goal(
            self.problem.weights[:size],
            rule,
            self.limits,
            changes=newcomers + LINGERING * self._solver.effort.changes,
            # A rough round may leave a few columns far outside the dual ball. Twice is a stall.
            rough=rough and not self._idle_checks,
            gain=PROVISIONAL_GAIN * provisional,
            round_cost=ROUND_PRODUCTS * A.cost + ROUND_OVERHEAD,
            on_path=bool(self._solved),
        )

    def _last_resort(self, at: Iterate) -> Clusters:
        """Newt-ALM on the whole problem; if that does no better, the best x so far."""
        assert self._best is not None
        self.iterations += 1
        self._gave_up, self.z = True, None
        method = NewtAlm.for_loss(type(self.problem.loss), {})
        limits = Limits(method.max_iter, self.limits.deadline)
        outcome = drive(method, self.problem, at, self.rule, limits)
        self.inner_iterations += method.inner_iterations
        return outcome.at.x if self.rule.error(outcome.accuracy) < self._best[0] else self._best[1]

    def finish(self, weights: Floats, at: Iterate) -> None:
        self._solved.append(Solved(weights[0], at))

    def foresight(self) -> int:
        return self._lookahead.batch_size()

    def anticipate(
        self, path: Sequence[Weights], at: Iterate, missed: Sequence[Iterate], limits: Limits
    ) -> Guesses:
        return self._lookahead.guess(path, at, missed, self._last_rule, limits)
