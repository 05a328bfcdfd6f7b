"""Tells whether the rungs of a ladder still come closer to the solution."""

import math

from slopebench.bench.records.schema import Point

# A rung gains if its duality gap is below this share of that at the last gain.
GAP_SHARE = 0.9


class Gains:
    """Counts the rungs since the last gain, for a config with the tolerance `tol`.

    Far from the solution the gap can stay near 1 while the objective falls. Near it, the objective
    is flat while the gap falls. So either counts, but the jitter of rounding does not.
    """

    def __init__(self, tol: float) -> None:
        self._tol = tol
        self._gap = self._objective = math.inf
        self.rungs_since_last = 0

    def add(self, points: list[Point], own_tol: float | None) -> None:
        """Take in a rung's answers. `own_tol` is its tolerance, or None if it counts iterations."""
        gap, objective = sum(p.gap for p in points), sum(p.objective for p in points)
        if gap < GAP_SHARE * self._gap or objective < (1 - self._tol) * self._objective:
            self._gap, self._objective = min(gap, self._gap), min(objective, self._objective)
            self.rungs_since_last = 0
        # A tolerance may still be too loose to change anything, if it is no tighter than the
        # config's or if the solver has not left zero.
        elif own_tol is None or (own_tol < self._tol and any(p.nnz for p in points)):
            self.rungs_since_last += 1
