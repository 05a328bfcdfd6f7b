"""The sieve on a design whose passes are slow: it solves on candidates that are held in memory.

A round of the sieve would take two passes, one to fetch its columns and one to check them. So
many more columns are fetched than it would ask for, in their stored type, and it runs on those to
the end. This is the batch screening of Qian and others (2020), for a sorted norm.
"""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.certificate import Accuracy, Iterate, Rule
from slopebench.model.penalties.base import Penalty
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters
from slopebench.solvers.driver import TOLERANCE_MARGIN, drive
from slopebench.solvers.method import Guesses, Limits, Method
from slopebench.solvers.path import Path
from slopebench.solvers.sieve.bundles import bundled_round, bundles_pay, columns_in_play
from slopebench.solvers.sieve.lookahead import Solved, larger
from slopebench.solvers.sieve.working_set import ENTERING_ROOM

# The candidates are at least this share of the columns,
LEAST_SHARE = 1 / 32
# at least this many,
LEAST_COUNT = 256
# and at least this many times the support.
ROOM = 3
# After k rounds that miss columns, they at least double, and may reach k² × this × the support.
MOST_ROOM = 8
# Columns that are only likely to be needed may take this share of a solve's memory.
MEMORY_SHARE = 0.2
# A pass checks up to this many points of a path.
BATCH = 25
# Their gradients may take this share of a solve's memory.
BATCH_SHARE = 0.45
# A batch ends once this share of the candidates is selected, as others are then surely missing.
CROWDED = 0.6
# Nothing is fetched if all columns are held that would enter with the gradient scaled by this.
GRADIENT_MARGIN = 1.2
# A line through two points of a path is extrapolated by at most this many times their distance.
MAX_REACH = 8.0
# The solve ends after this many rounds without progress.
MAX_IDLE_SOLVES = 2


class Screening(Method):
    """An iteration is one whole solve on the candidates, by a method that `inner` makes."""

    max_iter = 500
    guesses_first_point = True

    def __init__(self, inner: Callable[[], Method]) -> None:
        self._inner = inner
        self._solved: deque[Solved] = deque(maxlen=2)
        self._selected: Indices = np.zeros(0, np.int64)  # nonzero so far, except in large clusters
        self._count = 0  # the number of candidates that was asked for last

    def start(self, problem: Problem, rule: Rule, limits: Limits) -> None:
        super().start(problem, rule, limits)
        self._screened = 0  # the rounds of this solve that ran on candidates

    def advance(self, at: Iterate, accuracy: Accuracy) -> Clusters | None:
        if self.stalled(accuracy, MAX_IDLE_SOLVES):
            return None
        in_play, rounds = columns_in_play(at.x, accuracy), self.iterations
        self.iterations += 1
        if not self._idle_checks and bundles_pay(self.problem, at.x, in_play, rounds):
            x, self.z, steps = bundled_round(self.problem, at, accuracy, rounds)
            self.inner_iterations += steps
            return x
        # At first, thousands of correlated columns may lie outside the dual ball, and few enter.
        if self._screened:
            wanted = min(1.5 * accuracy.violators, MOST_ROOM * at.x.support.size)
            self._count = max(2 * self._count, int(wanted * self._screened**2))
        self._screened += 1
        columns, problem = self._screen(at, at.g, accuracy.leaders, self.problem.penalty)
        method, x = self._inner(), Clusters.of(at.x.dense(at.g.size)[columns])
        start = Iterate(x, at.z, at.fit, at.g[columns])
        limits = Limits(method.max_iter, self.limits.deadline)
        end = drive(method, problem, start, self._inner_rule(), limits).at
        self.inner_iterations += method.inner_iterations
        self.z = end.z
        return end.x._replace(support=columns[end.x.support])

    def _inner_rule(self) -> Rule:
        return Rule(self.rule.stop, TOLERANCE_MARGIN * self.rule.tol)

    def _screen(
        self,
        at: Iterate,
        g: Floats,
        leaders: int,
        penalty: Penalty,
        enough: Indices | None = None,
    ) -> tuple[Indices, Problem]:
        """Hold the candidates at the gradient g. Return all held columns, and the problem on them.

        Nothing is fetched if the support and the columns in `enough` are held already.
        """
        A, n = self.problem.A, g.size
        kept, held = np.union1d(self._selected, at.x.support), A.held()
        needed = min(n, kept.size + max(int(ENTERING_ROOM * leaders) - at.x.support.size, 1))
        count = max(LEAST_COUNT, int(LEAST_SHARE * n), ROOM * at.x.support.size, needed)
        affordable = int(MEMORY_SHARE * A.budget.bytes_per_solve / A.budget.bytes_per_column)
        # What others have fetched, such as the folds before a refit, is worth keeping at first.
        inherited = held[: 0 if self._count else None]
        self._count = min(n, max(count, self._count), max(needed + kept.size, affordable))
        wanted = np.arange(n)
        if self._count < n:
            others = penalty.candidates(g, kept, self._count)[kept.size :]
            wanted = np.concatenate([kept, inherited, others])
        if enough is not None and np.isin(np.concatenate([kept, enough]), held).all():
            wanted = wanted[np.isin(wanted, held)]
        held, design = A.hold(wanted)
        return held, Problem(design, self.problem.loss, penalty.restricted(held))

    def finish(self, penalty: Penalty, at: Iterate) -> None:
        self._solved.append(Solved(penalty.level, at))
        if not bundles_pay(self.problem, at.x, at.x.support.size):
            self._selected = np.union1d(self._selected, at.x.support)

    def foresight(self) -> int:
        (m, n), budget = self.problem.A.shape, self.problem.A.budget.bytes_per_solve
        return max(1, min(BATCH, int(BATCH_SHARE * budget / (8 * (n + 4 * m)))))

    def anticipate(
        self, path: Sequence[Penalty], at: Iterate, missed: Sequence[Iterate], limits: Limits
    ) -> Guesses | None:
        g = self._expected_gradient(path, at, missed)
        leaders = path[0].dual_test((missed[0] if missed else at).g).leaders
        if bundles_pay(self.problem, at.x, max(at.x.support.size, leaders)):
            return None
        likely = None if missed else self._likely(g, path[0])
        columns, problem = self._screen(at, g, leaders, path[0], likely)
        x0, method = at.x.dense(g.size)[columns], self._inner()
        results = Path(
            method, self._inner_rule(), method.max_iter, budget=limits.left(), paper=False
        ).results(problem.with_penalty, [each.restricted(columns) for each in path], x0)
        points, images, steps = [], [], []
        for result in results:
            x = Clusters.of(result.x)
            points.append(x._replace(support=columns[x.support]))
            images.append(problem.A.combine(x.support, x.values))
            steps.append(result.inner_iterations)
            crowded = columns.size < g.size and x.support.size > CROWDED * columns.size
            if crowded or not result.converged or len(points) >= self.foresight():
                break
        self._count = max(self._count, ROOM * points[-1].support.size)
        return Guesses(points, np.array(images), steps)

    def _likely(self, g: Floats, penalty: Penalty) -> Indices:
        """Return the columns that are near to entering, for a g from `_expected_gradient`."""
        violators = penalty.dual_test(GRADIENT_MARGIN * penalty.level * g).violators
        return penalty.candidates(g, np.zeros(0, np.int64), max(1, violators))

    def _expected_gradient(
        self, path: Sequence[Penalty], at: Iterate, missed: Sequence[Iterate]
    ) -> Floats:
        """Estimate each column's largest gradient over the batch, over the penalty's level."""
        g = at.g / path[0].level
        for guess, penalty in zip(missed, path, strict=False):
            g = larger(g, guess.g / penalty.level)
        if missed or not self._solved:
            return g
        (first_level, first), (level, last) = self._solved[0], self._solved[-1]
        if first_level > level > path[-1].level:
            reach = min(MAX_REACH, (level - path[-1].level) / (first_level - level))
            ahead = last.g + reach * (last.g - first.g)
            g = larger(g, ahead / (level - reach * (first_level - level)))
        return g
