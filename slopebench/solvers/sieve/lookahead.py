"""Several points of a path on one working set, so that one pass over A can check them all."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slopebench.model.certificate import Iterate, Rule
from slopebench.model.designs.base import Design
from slopebench.model.designs.dense.design import MIN_GEMM_VECTORS, matmul
from slopebench.model.sorted_l1 import Clusters, dual_violation
from slopebench.solvers.method import Guesses, Limits, Weights
from slopebench.solvers.sieve.set_solver import SetSolver
from slopebench.solvers.sieve.subproblem import Batch, Point
from slopebench.solvers.sieve.working_set import LEADERS_ROOM, WorkingSet

# Choosing a set and checking a batch take about 0.3 ms of Python, and a point 20 µs.
BATCH_OVERHEAD, POINT_OVERHEAD = 1_500_000, 100_000
# The points of a batch may together cost this many times its check, as a miss wastes them.
BATCH_WORK = 40
# Beyond this many points a batch gains nothing.
MAX_BATCH = 50
# The vectors of a batch take up to this many entries, or this share of A's: the first for those as
# long as a row of A, the second for those as long as a column.
BATCH_ENTRIES, ROW_SHARE, COLUMN_SHARE = 150_000, 1 / 64, 1 / 8
# A line through two points of a path is trusted for this many times their distance.
MAX_REACH = 2.0
# The columns that enter are among this many times those whose extrapolated gradient says so.
SAFETY = 2.5
# The support's gradient lies on the edge of the dual ball. This counts it among the violators.
ON_THE_EDGE = 1.001
# A batch is cut short until those are at most this many times the spare columns, or this share of
# the support. Each try keeps this share of the points.
SPARES, SUPPORT_SHARE, SHORTER = 3, 0.5, 0.7
# To save memory, they are also at most this share of all columns, or have at most so many entries.
ROOM_SHARE, ROOM_ENTRIES = 1 / 64, 100_000


class Solved(NamedTuple):
    """A point of the path that is done."""

    level: float  # its first weight
    at: Iterate


class Lookahead:
    """`solved` holds the last two points, and is kept up to date by the sieve."""

    def __init__(
        self, A: Design, working: WorkingSet, solver: SetSolver, solved: Sequence[Solved]
    ) -> None:
        self._A, self._set, self._solver, self._solved = A, working, solver, solved
        self._size = MAX_BATCH

    def batch_size(self) -> int:
        """How many points the next batch should have."""
        cost, (m, n) = self._A.cost, self._A.shape
        most = min(
            max(BATCH_ENTRIES, ROW_SHARE * cost) / n, max(BATCH_ENTRIES, COLUMN_SHARE * cost) / m
        )
        if not self._set.whole:
            work = self._solver.effort.work + POINT_OVERHEAD
            most = min(most, BATCH_WORK * (cost + BATCH_OVERHEAD) / work, self._size)
        return max(1, int(min(most, MAX_BATCH)))

    def guess(
        self,
        path: Sequence[Weights],
        at: Iterate,
        missed: Sequence[Iterate],
        rule: Rule,
        limits: Limits,
    ) -> Guesses:
        """See `Method.anticipate`."""
        working = self._set
        before = at if missed else self._solved[0].at
        if not working.whole:
            path = self._foresee(path, at, missed, before)
        self._size = 2 * len(path) + MIN_GEMM_VECTORS
        weights = np.array([each[: working.shape[1]] for each in path])
        levels = np.concatenate([[self._solved[0].level, self._solved[-1].level], weights[:, 0]])
        strides = levels[1:] - levels[:-1]
        reaches = strides[1:] / strides[:-1]
        reaches[~((reaches > 0) & (reaches <= MAX_REACH))] = 0.0
        if missed:
            reaches[0] = 0.0
        batch = Batch.of(weights, reaches, 0 if at.fit.curvatures is None else at.z.size)
        done = self._solver.follow(
            Point.of(before, working), Point.of(at, working), batch, rule, limits
        )
        X, Z = batch.X[:done], batch.Z[:done]
        if not Z.size:
            many = working.dense and done >= MIN_GEMM_VECTORS
            Z = (
                matmul(X, working.lines())
                if many
                else np.array([working.design.matvec(x) for x in X])
            )
        return Guesses(Clusters.of_rows(X, working.columns), Z, batch.steps[:done].tolist())

    def _foresee(
        self, path: Sequence[Weights], at: Iterate, missed: Sequence[Iterate], before: Iterate
    ) -> Sequence[Weights]:
        """Choose the set by the last point's expected gradient. Returns the points it suits."""
        (first_level, first), (level, last) = self._solved[0], self._solved[-1]
        kept, spare, rate = at.x.support, self._set.spare, last.g - first.g
        room = min(SPARES * spare, max(int(ROOM_SHARE * rate.size), ROOM_ENTRIES // at.z.size))
        if before is not at:
            gone = np.ones(rate.size, bool)
            gone[kept] = False
            kept = np.concatenate([kept, before.x.support[gone[before.x.support]]])
        while True:
            weights = path[-1][:]
            reach = (weights[0] - level) / (level - first_level) if level != first_level else 0.0
            scores = last.g + min(max(reach, 0.0), len(path)) * rate
            if len(path) <= len(missed):
                scores = missed[len(path) - 1].g.copy()
            scores[kept] *= ON_THE_EDGE
            _, _, leaders, violators = dual_violation(scores, weights, 1.0)
            growth = int(SAFETY * max(violators - kept.size, 0))
            most = max(room, int(SUPPORT_SHARE * kept.size))
            if growth <= most or len(path) == 1:
                break
            path = path[: max(1, int(SHORTER * len(path)))]
        if missed:
            scores = np.maximum(np.abs(scores), np.abs(missed[0].g) * (weights[0] / path[0][0]))
        count = max(kept.size + spare + min(growth, most), int(LEADERS_ROOM * leaders))
        self._set.choose(kept, scores, count, count - spare // 2)
        return path
