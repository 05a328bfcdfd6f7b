"""Solve a batch of points of a path on one working set, so that one pass over A checks them all."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.model.certificate import Iterate, Rule
from slopebench.model.designs.dense.design import MIN_GEMM_VECTORS, matmul
from slopebench.model.penalties.base import Penalty
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters
from slopebench.solvers.method import Guesses, Limits
from slopebench.solvers.sieve.bundles import bundles_pay
from slopebench.solvers.sieve.set_solver import SetSolver
from slopebench.solvers.sieve.subproblem import Batch, Point
from slopebench.solvers.sieve.working_set import WorkingSet

# Choosing a set and checking a batch take about 0.3 ms of Python.
BATCH_OVERHEAD = 1_500_000
# A batch's points may together cost this many times its check. A longer batch needs a larger set,
# and wastes more if a column is missing.
BATCH_WORK = 30
# Beyond this many points a batch gains nothing.
MAX_BATCH = 50
# An array for a batch may always have this many entries. Otherwise its size is a share of A's.
SMALL_ENTRIES = 150_000
# That share is this for the gradients, and for the columns that are taken in advance.
MEMORY_SHARE = 1 / 64
# A line through two points of a path is extrapolated by at most this many times their distance.
MAX_REACH = 2.0
# The set takes this many times the new columns that the extrapolated gradient predicts.
SAFETY = 2.5
# The support's gradient lies on the edge of the dual ball. This factor puts it just outside.
OUTSIDE = 1.001
# A batch that would need too many new columns is cut to this share of its points, repeatedly.
SHORTER = 0.7


class Solved(NamedTuple):
    """A point of the path that is done."""

    level: float  # of its penalty
    at: Iterate


def larger(g: Floats, other: Floats) -> Floats:
    """Return the entry of the larger magnitude in each place of two gradients, with its sign."""
    return np.where(np.abs(other) > np.abs(g), other, g)


class Lookahead:
    """`solved` holds the last two points of the path, and is kept up to date by the sieve."""

    def __init__(
        self, problem: Problem, working: WorkingSet, solver: SetSolver, solved: Sequence[Solved]
    ) -> None:
        self._problem, self._set, self._solver, self._solved = problem, working, solver, solved
        self._longest = MAX_BATCH  # a batch is at most about twice as long as the last

    def batch_size(self) -> int:
        """Return how many points the next batch should have."""
        cost, (m, n) = self._problem.A.cost, self._problem.A.shape
        most = min(max(SMALL_ENTRIES, MEMORY_SHARE * cost) / n, max(SMALL_ENTRIES, cost / 8) / m)
        if not self._set.whole:
            affordable = BATCH_WORK * (cost + BATCH_OVERHEAD) / (self._solver.effort.work + 1)
            most = min(most, affordable, self._longest)
        return max(1, int(min(most, MAX_BATCH)))

    def guess(
        self,
        path: Sequence[Penalty],
        at: Iterate,
        missed: Sequence[Iterate],
        rule: Rule,
        limits: Limits,
    ) -> Guesses | None:
        """See `Method.anticipate`. `missed` has the last batch's guesses from its first failure."""
        working, before = self._set, at if missed else self._solved[0].at
        if not working.whole and not (path := self._choose_set(path, at, missed, before)):
            return None
        self._longest = 2 * len(path) + MIN_GEMM_VECTORS
        penalties = [each.restricted(working.columns) for each in path]
        levels = np.array([self._solved[0].level, self._solved[-1].level, *(p.level for p in path)])
        strides = levels[1:] - levels[:-1]
        reaches = strides[1:] / strides[:-1]
        reaches[~((reaches > 0) & (reaches <= MAX_REACH))] = 0.0
        if missed:
            reaches[0] = 0.0
        batch = Batch.of(
            penalties, reaches, working.shape[1], 0 if at.fit.curvatures is None else at.z.size
        )
        done = self._solver.follow(
            Point.of(before, working), Point.of(at, working), penalties, batch, rule, limits
        )
        X, Z = batch.X[:done], batch.Z[:done]
        if not Z.size and working.dense and done >= MIN_GEMM_VECTORS:
            Z = matmul(X, working.transposed())
        elif not Z.size:
            Z = np.array([working.design.matvec(x) for x in X])
        return Guesses(Clusters.of_rows(X, working.columns), Z, batch.steps[:done].tolist())

    def _choose_set(
        self, path: Sequence[Penalty], at: Iterate, missed: Sequence[Iterate], before: Iterate
    ) -> Sequence[Penalty]:
        """Choose the set by the gradient that is expected at the batch's last point.

        Returns the leading points of `path` that it suits: none if the next one needs bundles.
        """
        (first_level, first), (level, last) = self._solved[0], self._solved[-1]
        kept, spare, rate = at.x.support, self._set.spare, last.g - first.g
        if before is not at:  # the prediction needs both supports
            kept = np.union1d(kept, before.x.support)
        affordable = max(int(MEMORY_SHARE * rate.size), SMALL_ENTRIES // at.z.size)
        most = max(min(3 * spare, affordable), kept.size // 2)  # of the new columns
        if self._set.append_only:  # the work then grows with the square of the set's size
            most, spare = kept.size // 7, spare // 4
        while True:
            penalty = path[-1]
            reach = (penalty.level - level) / (level - first_level) if level != first_level else 0.0
            g = last.g + min(max(reach, 0.0), len(path)) * rate
            if len(path) <= len(missed):
                g = missed[len(path) - 1].g.copy()
            g[kept] *= OUTSIDE
            _, _, leaders, violators, _ = penalty.dual_test(g)
            growth = int(SAFETY * max(violators - kept.size, 0))
            if growth <= most or len(path) == 1:
                break
            path = path[: max(1, int(SHORTER * len(path)))]
        if bundles_pay(self._problem, at.x, max(at.x.support.size, leaders), path=True):
            return []
        if missed:
            g = larger(g, missed[0].g * (penalty.level / path[0].level))
        count = max(kept.size + min(growth, most), leaders) + spare
        self._set.choose(penalty, g, kept, count, count - spare // 2)
        return path
