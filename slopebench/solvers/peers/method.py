"""Runs a peer, another package's solver, at ever tighter tolerances until our rule holds."""

import numpy as np

from slopebench.errors import InputError
from slopebench.model.certificate import Accuracy, Iterate, Rule
from slopebench.model.designs.centered import CenteredDesign
from slopebench.model.designs.stacked import StackedDesign
from slopebench.model.problem import Problem
from slopebench.model.sorted_l1 import Clusters
from slopebench.runtime.blas import serial_blas
from slopebench.solvers.method import Limits, Method
from slopebench.solvers.peers.base import Peer


class PeerMethod(Method):
    """Each iteration is one whole run of the peer, from zero.

    The time therefore includes the runs that were too loose. For a fair timing, use the benchmark
    command `slopebench run`.
    """

    def __init__(self, peer: Peer) -> None:
        self._peer, self.max_iter = peer, len(peer.tolerances)

    def start(self, problem: Problem, rule: Rule, limits: Limits) -> None:
        self._peer.require()
        super().start(problem, rule, limits)

    def advance(self, at: Iterate, accuracy: Accuracy) -> Clusters | None:
        A, loss, peer = self.problem.A, self.problem.loss, self._peer
        if isinstance(A, StackedDesign):
            A = A.base
        if isinstance(A, CenteredDesign) and loss.has_intercept:
            A = A.base  # the peer fits an intercept, which makes centring needless
        sample_weight = np.ones(1) if loss.sample_weight is None else loss.sample_weight
        if isinstance(A, CenteredDesign) or np.ptp(sample_weight) or not peer.takes(type(loss)):
            raise InputError(
                f"{peer.name} takes no sample_weight or offset here, and no intercept with the "
                "squared loss: centre and weight the data first"
            )
        if self.iterations >= len(peer.tolerances):
            return None
        with serial_blas.lifted(np.inf), peer.threads(A.shape):
            x, passes = peer.fit(
                peer.prepare(A),
                loss.b,
                self.problem.penalty.weights / sample_weight[0],
                tol=peer.tolerances[self.iterations],
                loss=loss.name,
                fit_intercept=loss.has_intercept,
            )
        self.iterations += 1
        self.inner_iterations += passes or 0
        return Clusters.of(np.ascontiguousarray(x, dtype=np.float64))
