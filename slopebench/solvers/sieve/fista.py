"""FISTA with restarts and a step that can grow again: the sieve's first-order phase."""

from slopebench.model.arrays import Floats
from slopebench.model.sorted_l1 import Clusters
from slopebench.solvers.paper.apg import Apg

# The step grows by a tenth an iteration, while it stays this far within the curvature last met.
RELAXATION = 0.9
HEADROOM = 1.3
# A check costs a sort but no product, so it can come every few iterations.
CHECK_EVERY = 3


class RestartedApg(Apg):
    """Converges linearly, at a rate set by the conditioning of the clusters near the solution."""

    check_every = CHECK_EVERY
    keeps_curvature = True  # here it can fall again

    def _adapt(self, old: Clusters, new: Clusters, move: Floats, curvature: float) -> None:
        if move[new.support] @ new.values < move[old.support] @ old.values:
            self._t = 1.0  # the momentum points uphill
        self.curvature = min(self.curvature, max(RELAXATION * self.curvature, HEADROOM * curvature))
