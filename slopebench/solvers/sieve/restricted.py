"""Least-squares SLOPE on a working set, by whichever of three methods costs least.

- Pivoting (`pivoting`) is exact and indifferent to conditioning, but each of its steps costs the
  square of the number of clusters, and it needs dense columns.
- FISTA (`restarted`) costs two products an iteration, however many clusters there are, but needs
  good conditioning. It is tried when pivoting would be dear, for as long as that would take.
- Newt-ALM takes what is left: many clusters, badly conditioned.
"""

import math

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.model.certificate import Accuracy, Iterate, Rule, evaluate
from slopebench.model.designs.base import GEMM_SPEEDUP, Design
from slopebench.model.designs.dense import DenseDesign
from slopebench.model.sorted_l1 import Clusters
from slopebench.solvers.driver import Outcome, drive
from slopebench.solvers.method import Limits, Method
from slopebench.solvers.paper.newt_alm import NewtAlm
from slopebench.solvers.paper.newton_system import factor_cost
from slopebench.solvers.sieve.compress import Compressed
from slopebench.solvers.sieve.fista import RestartedApg
from slopebench.solvers.sieve.pivoting.loop import CHANGES, OUT_OF_BUDGET, OUT_OF_ROOM, pivot

# A factor of this order fills 32 MB. Beyond it, pivoting runs at the speed of main memory.
MAX_CLUSTERS = 2000
# A Gram matrix of this order takes 128 MB.
MAX_COMPRESSED = 4000
# Sparse columns are made dense only if that takes no more than 16 MB.
MAX_DENSIFIED = 2_000_000
# Pivoting from a fair start prices about this often, and makes about this many steps a cluster.
PRICINGS = 10
STEPS_PER_CLUSTER = 2
# On a well-conditioned problem FISTA needs about this many iterations.
EASY_ITERATIONS = 50
# An iteration of FISTA costs this much beside its products: once, and for each column.
ITERATION_OVERHEAD = 200_000
COLUMN_OVERHEAD = 100
# What FISTA gets when pivoting is out of reach. Newt-ALM with CG needs about as many products.
MAX_FIRST_ORDER = 1500
# Every digit costs FISTA the same, so on a provisional set it only cuts the error by this factor.
PROVISIONAL_GAIN = 0.02
# Pivoting returns after about 0.4 s, so that limits and Ctrl-C are seen.
SLICE_COST = 2e9
# Pivoting that has cost as much as this many steps of Newt-ALM gives way to it. That happens with
# almost no penalty, when there are as many clusters as rows and each newcomer pushes another out.
NEWTON_STEPS = 40
# Newt-ALM's outer iterations in one go; the sieve then looks at the other columns.
MAX_OUTER = 50
# A tolerance below this is meant to be the last. Pivoting then goes on to the exact optimum, which
# costs it a step or two more, and leaves a margin for the certificate.
FINAL_TOL = 1e-5
FINAL_MARGIN = 1e-3


class Memory:
    """What one solve on a working set leaves for the next."""

    def __init__(self) -> None:
        self.first_order, self.newton = RestartedApg(), NewtAlm()
        self.well_conditioned = True  # until FISTA fails
        self.design: Design | None = None
        self.compressed: Compressed | None = None


class Restricted(Method):
    """One call of `advance` goes all the way to the rule.

    The set is `provisional` if more columns are expected to join it, and `rough` if they are known
    to be missing, so that the rule is only a guide.
    """

    max_iter = 2  # the second call repairs what compression or a slice of time left

    def __init__(self, memory: Memory, *, provisional: bool, rough: bool) -> None:
        self._memory, self.provisional, self.rough = memory, provisional, rough

    def advance(self, at: Iterate, accuracy: Accuracy) -> Clusters:
        if self.problem.A is not self._memory.design:
            self._memory.design, self._memory.compressed = self.problem.A, None
        self.iterations += 1
        spent = 0.0
        while True:
            at, done = self._try_first_order(at, accuracy)
            if done:
                return at.x
            if self._pivoting_cost(at.x.rank) == math.inf or spent > self._newton_cost(at.x.rank):
                return self._run(self._memory.newton, at, self.rule, MAX_OUTER).at.x
            x, ending, budget = self._pivot(at)
            if ending not in (OUT_OF_BUDGET, OUT_OF_ROOM) or self.limits.expired():
                return x
            at, spent = evaluate(self.problem, x), spent + budget * (ending == OUT_OF_BUDGET)

    def _try_first_order(self, at: Iterate, accuracy: Accuracy) -> tuple[Iterate, bool]:
        """FISTA, for as long as pivoting would take. Returns its point, and if that will do."""
        A, rule, tried = self.problem.A, self.rule, 0
        iteration = 2 * A.cost + ITERATION_OVERHEAD + COLUMN_OVERHEAD * A.shape[1]
        if self.provisional:
            rule = Rule(rule.stop, max(rule.tol, PROVISIONAL_GAIN * rule.error(accuracy)))
        while self._memory.well_conditioned:
            affordable = min(self._pivoting_cost(at.x.rank) / iteration, MAX_FIRST_ORDER)
            if affordable <= EASY_ITERATIONS:
                break
            if tried >= affordable - EASY_ITERATIONS:
                self._memory.well_conditioned = False
                break
            outcome = self._run(self._memory.first_order, at, rule, int(affordable) - tried)
            at, tried = outcome.at, tried + self._memory.first_order.iterations
            if outcome.status != "max_iter":
                return at, True
        return at, False

    def _run(self, method: Method, at: Iterate, rule: Rule, iterations: int) -> Outcome:
        outcome = drive(method, self.problem, at, rule, Limits(iterations, self.limits.deadline))
        self.inner_iterations += method.inner_iterations or method.iterations
        return outcome

    def _direct(self) -> bool:
        """Whether pivoting can work on the columns themselves."""
        A = self.problem.A
        return isinstance(A, DenseDesign) or A.shape[0] * A.shape[1] <= MAX_DENSIFIED

    def _costs(self, rank: int) -> tuple[float, float]:
        """What pivoting is expected to cost on the columns themselves, and compressed."""
        A = self.problem.A
        m, n = A.shape
        r = min(rank + CHANGES, n, m)

        def on(rows: int) -> float:
            return PRICINGS * rows * n + STEPS_PER_CLUSTER * r**2 * (rows / 2 + r)

        setup = 0.0 if self._memory.compressed else A.gram_cost() + factor_cost(n) + 20 * n**2
        return (
            on(m) if self._direct() else math.inf,
            on(n) + setup if n <= min(m, MAX_COMPRESSED) else math.inf,
        )

    def _pivoting_cost(self, rank: int) -> float:
        return min(self._costs(rank)) if rank < MAX_CLUSTERS else math.inf

    def _newton_cost(self, rank: int) -> float:
        A = self.problem.A
        step = A.shape[0] * rank**2 / (2 * GEMM_SPEEDUP) + factor_cost(rank) + 2 * A.cost
        return NEWTON_STEPS * (step + COLUMN_OVERHEAD * A.shape[1] + ITERATION_OVERHEAD)

    def _pivot(self, at: Iterate) -> tuple[Clusters, int, float]:
        """Pivot until done, or until the choice is made again. Returns x, why, and the budget."""
        A, weights = self.problem.A, self.problem.weights
        direct, compressed = self._costs(at.x.rank)
        lines: Floats
        if compressed < direct:
            self._memory.compressed = self._memory.compressed or Compressed(A)
            lines, b = self._memory.compressed.lines, self._memory.compressed.target(at)
        else:
            lines, b = np.ascontiguousarray(A.toarray().T), self.problem.loss.b
        tol = self.rule.tol
        if tol < FINAL_TOL:
            tol *= FINAL_MARGIN
        if self.rule.stop == "paper":  # η_D is absolute
            tol = min(tol, self.rule.tol / weights.sum())
        room = min(A.shape[1], MAX_CLUSTERS, 2 * at.x.rank + 8 * CHANGES)
        budget = max(SLICE_COST, min(direct, compressed))
        dual_tol = math.inf if self.rough else self.rule.tol
        x, steps, ending = pivot(lines, b, weights, *at.x, tol, dual_tol, budget, room)
        self.inner_iterations += steps
        return Clusters(*x), ending, budget
