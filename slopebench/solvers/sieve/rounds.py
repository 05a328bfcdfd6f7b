"""newt-sieve: solve on a working set, check every column with one product, and repeat.

With the other coefficients at zero, the problem on a set has the same form as the whole.
"""

import math
from collections import deque
from collections.abc import Sequence

from slopebench.model.certificate import Accuracy, Iterate, Rule
from slopebench.model.designs.base import Design
from slopebench.model.losses.base import Loss
from slopebench.model.penalties.base import Penalty
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters
from slopebench.solvers.driver import drive
from slopebench.solvers.method import Guesses, Limits, Method
from slopebench.solvers.paper.newt_alm import NewtAlm
from slopebench.solvers.sieve.bundles import bundled_round, bundles_pay, columns_in_play
from slopebench.solvers.sieve.lookahead import Lookahead, Solved
from slopebench.solvers.sieve.pivoting.loop import CHANGES_PER_PRICING
from slopebench.solvers.sieve.screening import Screening
from slopebench.solvers.sieve.set_solver import SetSolver
from slopebench.solvers.sieve.subproblem import Goal, Point
from slopebench.solvers.sieve.working_set import ENTERING_ROOM, WorkingSet

# While columns are still missing, more accuracy would be undone by the next round. So a round only
# cuts the error to this share of the dual infeasibility,
ROUGH_INFEASIBILITY = 0.02
# and to this share of the gap.
ROUGH_GAP = 0.3
# A round that may be the last solves to this share of the tolerance, within the driver's margin.
LAST_ROUND = 0.9
# The support has settled once the columns outside the dual ball are at most this many times it.
SETTLED = 1.02
# Until then, FISTA and splitting stop once the error has fallen to this share of its start.
UNSETTLED_REDUCTION = 0.02
# After this many rounds without progress, Newt-ALM gets the whole problem, if it takes the penalty.
MAX_IDLE_ROUNDS = 4
# Newt-ALM is not tried if the weights are below this share of the gradient at zero. They are then
# smaller than a gradient's rounding errors, and no method could reach a certificate.
GRADIENT_ROUNDING = 2.0**-52


class NewtSieve(Method):
    """An iteration is one round. Along a path, the set and its factorisations carry over."""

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
        self._best: tuple[float, Clusters] | None = None  # the least error so far, and its x
        self._bundled_rounds = 0
        self._set_failed = self._gave_up = False
        self._last_rule = Rule(rule.stop, LAST_ROUND * rule.tol)
        if not self._started:
            self.abandon()

    def abandon(self) -> None:
        self._started, self._set = True, WorkingSet(self.problem.A)
        self._solver = SetSolver(self._set, self.problem.loss)
        self._lookahead = Lookahead(self.problem, self._set, self._solver, self._solved)

    def advance(self, at: Iterate, accuracy: Accuracy) -> Clusters | None:
        error = self.rule.error(accuracy)
        if self._best is None or error < self._best[0]:
            self._best = error, at.x
        if self._gave_up:
            return None
        self.iterations, self.z, self.fit = self.iterations + 1, None, None
        if self.stalled(accuracy, MAX_IDLE_ROUNDS) or self._set_failed:
            return self._last_resort(at)
        columns, rounds = columns_in_play(at.x, accuracy), self._bundled_rounds
        if self._idle_checks or not bundles_pay(self.problem, at.x, columns, rounds):
            return self._round_on_set(at, accuracy)
        x, self.z, steps = bundled_round(self.problem, at, accuracy, rounds)
        self._bundled_rounds += 1
        self.inner_iterations += steps
        return x

    def _round_on_set(self, at: Iterate, accuracy: Accuracy) -> Clusters:
        if self._idle_checks:  # the factors may have gathered rounding errors
            self.abandon()
        working, size, spare = self._set, at.x.support.size, self._set.spare
        missing = max(accuracy.violators - size, 0)
        growth = max(spare, min(size, spare + 2 * missing))  # a large support may double
        count = max(size + growth, int(ENTERING_ROOM * accuracy.leaders))
        needed = size + missing + spare // 4 if accuracy.violators <= working.shape[1] else count
        working.choose(self.problem.penalty, at.g, at.x.support, count, needed)
        point = self._solver.solve(Point.of(at, working), self._goal(at.x, accuracy, missing))
        self.inner_iterations += self._solver.effort.steps
        self._set_failed = self._solver.effort.failed
        x, self.fit = Clusters.of(point.x), point.fit
        self.z = working.design.combine(x.support, x.values) if point.z is None else point.z
        return working.to_columns(x)

    def _goal(self, x: Clusters, accuracy: Accuracy, missing: int) -> Goal:
        """Decide how far to solve this round, and estimate how much the pattern will change."""
        m, size = self._set.shape
        rule, rough = self._last_rule, accuracy.violators > size
        if rough:
            infeasibility = accuracy.ratio - 1 or math.inf  # with a ridge term, there is none
            rule = Rule("gap", min(ROUGH_INFEASIBILITY * infeasibility, ROUGH_GAP * accuracy.gap))
        unsettled = not self._set.whole and accuracy.violators > SETTLED * x.support.size
        # The clusters may double, but cannot go far beyond the number of rows. Some of the last
        # round's changes will be made again.
        entering = min(missing, x.rank + CHANGES_PER_PRICING, max(m - x.rank, x.rank // 4))
        return Goal(
            self.problem.penalty.restricted(self._set.columns),
            rule,
            self.limits,
            changes=entering + self._solver.effort.changes / 4,
            # After a round without progress, dual feasibility on the set is required too.
            rough=rough and not self._idle_checks,
            on_path=bool(self._solved),
            enough=UNSETTLED_REDUCTION if unsettled else 0.0,
        )

    def _last_resort(self, at: Iterate) -> Clusters:
        """Run Newt-ALM on the whole problem. If that does no better, return the best x so far."""
        assert self._best is not None
        self._gave_up = True
        if not self.problem.penalty.is_sorted_norm:
            return self._best[1]
        if self.problem.penalty.level < GRADIENT_ROUNDING * abs(self.problem.at_zero()[1]).max():
            return at.x
        method = NewtAlm.for_loss(type(self.problem.loss), {})
        limits = Limits(method.max_iter, self.limits.deadline)
        outcome = drive(method, self.problem, at, self.rule, limits)
        self.inner_iterations += method.inner_iterations
        return outcome.at.x if self.rule.error(outcome.accuracy) < self._best[0] else self._best[1]

    def finish(self, penalty: Penalty, at: Iterate) -> None:
        self._solved.append(Solved(penalty.level, at))

    def foresight(self) -> int:
        return self._lookahead.batch_size()

    def anticipate(
        self, path: Sequence[Penalty], at: Iterate, missed: Sequence[Iterate], limits: Limits
    ) -> Guesses | None:
        return self._lookahead.guess(path, at, missed, self._last_rule, limits)
