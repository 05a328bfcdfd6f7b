"""newt-sieve: Newt-ALM on working sets."""

import numpy as np

from slopebench.model.certificate import Accuracy, Iterate, Rule, measure
from slopebench.model.problem import Problem
from slopebench.model.loss import SquaredLoss
from slopebench.model.sorted_l1 import Clusters, largest
from slopebench.solvers.driver import drive
from slopebench.solvers.method import Limits, Method
from slopebench.solvers.newt_alm import NewtAlm, STAT
from slopebench.solvers.prox_newton import ProxNewton

Q = dict(base=300, grow=1.0, loose=0.1)


class NewtSieve(Method):
    description = "Newt-ALM on working sets: the fastest, and the default"
    losses = ("squared", "logistic")
    max_iter = 500

    def __init__(self) -> None:
        self._inner = NewtAlm()

    def advance(self, at: Iterate, accuracy: Accuracy) -> Clusters | None:
        if self.stalled(accuracy, 5):
            return None
        self.iterations += 1
        problem, x = self.problem, at.x
        size = x.support.size
        count = max(size + max(Q['base'], int(Q['grow'] * size)), int(1.2 * accuracy.leaders))
        g = at.g.copy()
        g[x.support] = 0
        S = np.concatenate([x.support, largest(g, count - size)])
        sub = Problem(problem.A.take(S), problem.loss, problem.weights[: S.size])
        start = Iterate(Clusters(np.arange(size), x.values, x.starts), at.z, at.fit, at.g[S])
        error = self.rule.error(accuracy)
        inner = self._inner if isinstance(problem.loss, SquaredLoss) else ProxNewton(self._inner)
        if accuracy.violators <= count or accuracy.gap * Q['loose'] < 1e-5:
            rule = Rule(self.rule.stop, self.rule.tol / 2)
        else:
            rule = Rule("gap", accuracy.gap * Q['loose'])
        if STAT['log']: print(f'round gap {accuracy.gap:.1e} obj {accuracy.objective:.8g} nnz {size} r {x.rank} lead {accuracy.leaders} viol {accuracy.violators} S {S.size}')
        x = drive(inner, sub, start, rule, Limits(100, self.limits.deadline)).at.x
        self.inner_iterations += inner.inner_iterations
        return Clusters(S[x.support], x.values, x.starts)
