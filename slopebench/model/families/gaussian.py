"""The family of least-squares regression."""

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.model.families.base import Family, Measure, Predicted
from slopebench.model.losses.squared import SquaredLoss


class Gaussian(Family):
    """Real numbers, with the squared loss."""

    loss = SquaredLoss
    score_name = "mean squared error"
    loss_per_score = 0.5
    selection_rules = ("split", "fdr")

    def row_scores(self, z: Floats, y: Floats) -> Floats:
        return (z - y) ** 2

    def measures(self, rows: Predicted, null_score: float) -> dict[Measure, float]:
        score = np.float64(self.score(rows))
        return {
            Measure("r2", "R²", True): 1 - score / null_score,
            Measure("rmse", "Root mean squared error"): np.sqrt(score),
        }
