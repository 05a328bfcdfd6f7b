"""The family of Poisson regression."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices
from slopebench.model.families.base import Family, Predicted
from slopebench.model.losses.poisson import MAX_EXPONENT, PoissonLoss

# Residuals below this fraction of the counts cannot be certified, as they are rounded anew in every
# Newton step.
MIN_RELATIVE_RESIDUAL = 1e-7


class Poisson(Family):
    """Counts or rates, whose mean is exp(z)."""

    loss = PoissonLoss
    score_name = "mean Poisson deviance"
    loss_per_score = 0.5
    target_kind = "counts"
    needed_strata = (1,)
    needed_rows_phrase, events_phrase = "a count above 0", "counts above 0"
    separation_phrase = "counts of zero from the rest"

    def encode(self, y: Any, sample_weight: Floats | None) -> tuple[Floats, Any]:
        y, _ = super().encode(y, sample_weight)
        if y.min() < 0:
            i = np.argmax(y < 0)
            raise InputError(f"y must be counts or rates from 0 up, but y[{i}] = {y[i]}")
        return y, None

    def negligible_loss(self, y: Floats, weights: Floats, null_loss: Callable[[], float]) -> float:
        return MIN_RELATIVE_RESIDUAL**2 * float(weights @ y) / 2

    def strata(self, y: Floats) -> Indices:
        return (y > 0).astype(np.int64)

    def is_informative(self, y: Floats) -> bool:
        return bool(y.any())

    def plausibilities(self, z: Floats, y: Floats) -> Floats:
        """Return each row's mean divided by its count."""
        return self.means(z) / y

    def unlikely_outcomes(self, rows: Predicted, threshold: float) -> tuple[Indices, Floats]:
        """Return the rows whose mean makes even the average count unlikely, with that count."""
        typical = np.full(len(rows.y), np.average(rows.y, weights=rows.weights))
        (found,) = (self.plausibilities(rows.z, typical) < threshold).nonzero()
        return found, typical[found]

    def row_scores(self, z: Floats, y: Floats) -> Floats:
        """Return the deviances, in a form that does not cancel if a mean is near its count."""
        t = z - np.log(y + (y == 0))
        excess = np.exp(np.minimum(z, MAX_EXPONENT)) - y
        excess = np.where((np.abs(t) < 1) & (y > 0), y * np.expm1(np.minimum(t, 1)), excess)
        return 2 * (excess - y * t)

    def means(self, z: Floats) -> Floats:
        return np.exp(z)

    def explanation(self, labels: Sequence[str]) -> str:
        return "The model gives the log mean."
