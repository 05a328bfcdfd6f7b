"""newt-sieve: solve on a working set, check every column with one product, and repeat."""

import math
from typing import NamedTuple

import numpy as np

from slopebench.model.arrays import Indices
from slopebench.model.certificate import Accuracy, Iterate, Rule
from slopebench.model.design import Design
from slopebench.model.loss import SquaredLoss
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters, largest
from slopebench.solvers.driver import drive
from slopebench.solvers.method import Limits, Method
from slopebench.solvers.prox_newton import ProxNewton
from slopebench.solvers.restricted import Restricted, LOG

Q = dict(root=1.5, loose=0.02, cap=0.3, least=32)
PATIENCE = 6


class WorkingSet(NamedTuple):
    """Some columns of A, stored."""

    columns: Indices  # in rising order
    design: Design


class NewtSieve(Method):
    description = "Newton steps on working sets: the fastest, and the default"
    losses = ("squared", "logistic")
    max_iter = 500

    def __init__(self) -> None:
        self._restricted = Restricted()
        self._set: WorkingSet | None = None

    def advance(self, at: Iterate, accuracy: Accuracy) -> Clusters | None:
        if self.stalled(accuracy, PATIENCE):
            return None
        self.iterations += 1
        problem, x = self.problem, at.x
        columns, design = self._set = self._choose(at, accuracy)
        if accuracy.violators <= columns.size:
            rule = Rule(self.rule.stop, self.rule.tol * 0.9)
        else:
            tol = min(Q['loose'] * (accuracy.ratio - 1), Q['cap'] * accuracy.gap)
            rule = Rule("gap", tol)
        if LOG[0]:
            import time
            print(f'{time.perf_counter()%100*1e3:.1f} round gap {accuracy.gap:.1e} obj {accuracy.objective:.8g} nnz {x.support.size} r {x.rank} lead {accuracy.leaders} viol {accuracy.violators} S {columns.size} tol {rule.tol:.0e}')
        whole = design is problem.A
        if not whole:
            problem = Problem(design, problem.loss, problem.weights[: columns.size])
            x = Clusters(columns.searchsorted(x.support), x.values, x.starts)
            at = Iterate(x, at.z, at.fit, at.g[columns])
        inner: Method = self._restricted
        if isinstance(problem.loss, SquaredLoss):
            inner.start(problem, rule, self.limits)
            x = self._restricted.advance(at, accuracy)
        else:
            inner = ProxNewton(inner)
            x = drive(inner, problem, at, rule, Limits(inner.max_iter, self.limits.deadline)).at.x
        self.inner_iterations += inner.inner_iterations
        return x if whole else Clusters(columns[x.support], x.values, x.starts)

    def _choose(self, at: Iterate, accuracy: Accuracy) -> WorkingSet:
        """The support, and the columns with the largest gradients."""
        A, support, last = self.problem.A, at.x.support, self._set
        n, size = A.shape[1], support.size
        spare = max(Q['least'], int(Q['root'] * math.sqrt(n)))
        missing = max(accuracy.violators - size, 0)
        count = max(size + max(spare, min(size, spare + 2 * missing)), int(1.2 * accuracy.leaders))
        if count > 0.7 * n and A.by_column:
            return last if last and last.design is A else WorkingSet(np.arange(n), A)
        g = at.g.copy()
        g[support] = 0.0
        ranked = np.concatenate([support, largest(g, count - size)])
        if last and accuracy.violators <= last.columns.size <= 2 * count:
            needed = ranked[: size + missing + spare // 4]
            if (last.columns.take(last.columns.searchsorted(needed), mode="clip") == needed).all():
                return last
        self._set = last = None  # free the old columns before the new are stored
        ranked.sort()
        return WorkingSet(ranked, A.take(ranked))
