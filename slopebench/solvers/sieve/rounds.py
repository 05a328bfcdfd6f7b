"""newt-sieve: solve on a working set, check every column with one product, and repeat.

With the other coefficients at zero, the problem on a set S is SLOPE with the first |S| weights.
"""

import math
from typing import NamedTuple

import numpy as np

from slopebench.model.arrays import Indices
from slopebench.model.certificate import Accuracy, Iterate, Rule
from slopebench.model.designs.base import Design
from slopebench.model.losses.base import Loss
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters, largest
from slopebench.solvers.driver import drive
from slopebench.solvers.method import Limits, Method
from slopebench.solvers.prox_newton import ProxNewton
from slopebench.solvers.sieve.restricted import Memory, Restricted

# The set holds this many columns beside the support, for each root of n. The root balances the
# rounds, which cost n each, against the work on the set.
SPARE_PER_ROOT = 1.5
MIN_SPARE = 32
# Columns that must enter together come with some room for their neighbours in rank.
LEADERS_ROOM = 1.2
# A set with more than this share of the columns is not worth its copy.
WHOLE_SHARE = 0.7
# While columns are still missing, a round only cuts the error to this share of the dual
# infeasibility, and of the gap: more accuracy would be undone by the next.
LOOSE_INFEASIBILITY, LOOSE_GAP = 0.02, 0.3
# A round that may be the last ends this far inside the rule, as the driver's margin asks.
LAST_ROUND = 0.9
# The support has settled once the violators outnumber it by no more than this.
SETTLED = 1.02
# This many rounds without progress mean that rounding has the last word.
PATIENCE = 6


class WorkingSet(NamedTuple):
    """Some columns of A, stored."""

    columns: Indices  # in rising order
    design: Design


class NewtSieve(Method):
    """An iteration is one round. Along a path, the set and what was learnt on it carry over."""

    description = "Newton steps on working sets: the fastest, and the default"
    max_iter = 500

    def __init__(self) -> None:
        self._memory = Memory()
        self._set: WorkingSet | None = None

    @classmethod
    def takes(cls, loss: type[Loss]) -> bool:
        return True

    def advance(self, at: Iterate, accuracy: Accuracy) -> Clusters | None:
        if self.stalled(accuracy, PATIENCE):
            return None
        self.iterations += 1
        problem, x = self.problem, at.x
        columns, design = self._set = self._choose(at, accuracy)
        if accuracy.violators <= columns.size:
            rule = Rule(self.rule.stop, LAST_ROUND * self.rule.tol)
        else:
            tol = min(LOOSE_INFEASIBILITY * (accuracy.ratio - 1), LOOSE_GAP * accuracy.gap)
            rule = Rule("gap", tol)
        whole = design is problem.A
        provisional = not whole and accuracy.violators > SETTLED * x.support.size
        if not whole:
            problem = Problem(design, problem.loss, problem.weights[: columns.size])
            x = Clusters(columns.searchsorted(x.support), x.values, x.starts)
            at = Iterate(x, at.z, at.fit, at.g[columns])
        rough = problem.loss.quadratic and accuracy.violators > columns.size
        inner: Method = Restricted(self._memory, provisional=provisional, rough=rough)
        if problem.loss.quadratic:
            inner.start(problem, rule, self.limits)
            x = inner.advance(at, accuracy) or x
        else:
            inner = ProxNewton(inner)
            x = drive(inner, problem, at, rule, Limits(inner.max_iter, self.limits.deadline)).at.x
        self.inner_iterations += inner.inner_iterations
        return x if whole else Clusters(columns[x.support], x.values, x.starts)

    def _choose(self, at: Iterate, accuracy: Accuracy) -> WorkingSet:
        """The support, and the columns with the largest gradients; the last set, if it has them."""
        A, support, last = self.problem.A, at.x.support, self._set
        n, size = A.shape[1], support.size
        spare = max(MIN_SPARE, int(SPARE_PER_ROOT * math.sqrt(n)))
        missing = max(accuracy.violators - size, 0)
        growth = max(spare, min(size, spare + 2 * missing))  # a large support may double
        count = max(size + growth, int(LEADERS_ROOM * accuracy.leaders))
        if count > WHOLE_SHARE * n and A.by_column:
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
