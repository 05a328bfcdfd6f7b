"""Newt-ALM: the paper's Algorithms 1 and 2."""

import math
from typing import Any, ClassVar

from slopebench.model.arrays import Floats
from slopebench.model.certificate import Accuracy, Iterate, Rule
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters, prox
from slopebench.solvers.method import Limits, Method
from slopebench.solvers.newton_system import NewtonSystem

P = dict(s0=1e2, delta=0.5, g1=10, g2=5, g3=3, ls=0, carry=0.1)
STAT = dict(trials=0, steps=0, outer=0, log=False)
MU = 1e-4
MAX_NEWTON_STEPS = 60
MAX_HALVINGS = 50
PATIENCE = 12


class NewtAlm(Method):
    description = "the paper's semismooth Newton augmented Lagrangian method"
    losses = ("squared", "logistic")
    defaults: ClassVar[dict[str, Any]] = {"linear_solver": "auto"}
    max_iter = 500

    def __init__(self, linear_solver: str = "auto") -> None:
        self._system = NewtonSystem(linear_solver)
        self.sigma = 0.0

    def start(self, problem: Problem, rule: Rule, limits: Limits) -> None:
        super().start(problem, rule, limits)
        self._best, self._since_best = math.inf, 0

    def _begin(self, at: Iterate, accuracy: Accuracy) -> None:
        y, g = at.fit.y, at.g
        self._y, self._ATy = y / accuracy.ratio, g / accuracy.ratio
        floor = P['s0'] * (y @ y) / (g @ g) if g.any() else 1.0
        self.sigma = self.sigma * P['carry'] if self.sigma else floor

    def advance(self, at: Iterate, accuracy: Accuracy) -> Clusters | None:
        if self.stalled(accuracy, PATIENCE):
            return None
        if not self.iterations:
            self._begin(at, accuracy)
        self.iterations += 1
        x, steps, met = self._minimise(at.x.dense(at.g.size))
        STAT['steps'] += steps; STAT['outer'] += 1
        if STAT['log']: print(f'   sigma {self.sigma:.1e} err before {self.rule.error(accuracy):.1e} steps {steps} {met} nnz {x.support.size} r {x.rank}')
        self.inner_iterations += steps
        if not met:
            self.sigma /= 10
            return at.x
        self.sigma *= P['g1'] if steps <= 2 else P['g2'] if steps <= 5 else P['g3']
        return x

    def _minimise(self, x: Floats) -> tuple[Clusters, int, bool]:
        A, b, weights, sigma = self.problem.A, self.problem.loss.b, self.problem.weights, self.sigma
        y = self._y
        v = x - sigma * self._ATy
        p = prox(v, weights, sigma)
        steps = 0
        while True:
            entries, z = p.basis()
            W = A.blocks(p.support, entries, p.starts)
            residual = W.matvec(z) - b - y
            size = math.sqrt(residual @ residual)
            move = x.copy()
            move[p.support] -= p.values
            met = size <= P['delta'] * math.sqrt(move @ move / sigma)
            if met or steps == MAX_NEWTON_STEPS or self.limits.expired():
                break
            d = self._system.solve(W, sigma, residual, 0.05 * size)
            if d is None:
                break
            steps += 1
            ATd = A.rmatvec(d)
            slope = -(residual @ d)
            dd = d @ d
            along = ATd[p.support] @ p.values
            square = p.values @ p.values
            alpha = 1.0
            for _ in range(MAX_HALVINGS):
                STAT['trials'] += 1
                w = v - (alpha * sigma) * ATd
                q = prox(w, weights, sigma)
                bend = along - ATd[q.support] @ q.values
                bregman = (q.values @ q.values - square) / (2 * sigma) + alpha * along
                if bregman < 1e-13 * square / sigma:
                    bregman = alpha * bend / 2
                change = alpha * slope + alpha**2 * dd / 2 + bregman
                if change <= MU * alpha * slope:
                    break
                if P['ls']:
                    end = slope + alpha * dd + bend
                    # model: linear slope until a kink, then quadratic
                    excess = change - alpha * slope
                    kink = alpha - 2 * excess / (end - slope)
                    t = kink + (alpha - kink) * (-slope) / (end - slope)
                    alpha = min(max(t, 0.1 * alpha), P['ls'] * alpha)
                else:
                    alpha /= 2
            else:
                break
            y, v, p = y + alpha * d, w, q
        if met:
            self._y, self._ATy = y, (x - v) / sigma
        return p, steps, met
