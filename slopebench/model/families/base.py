"""`Family`: all that depends on the kind of target, from its loss to its predictions.

Throughout, y is the encoded target, with a row for each sample, and z is the linear predictor,
including the intercept and any offset. z is a vector, or has a row for each class of a multinomial
model. `weights` has the weight of each sample.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices, as_floats, require_finite
from slopebench.model.losses.base import Loss, PreparedLoss

# Residuals below this fraction of the target keep fewer than six digits in float64, which is too
# few to certify a fit to them.
MIN_RELATIVE_RESIDUAL = 1e-10


class Predicted(NamedTuple):
    """Some rows, with a model's linear predictor for them."""

    z: Floats
    y: Floats
    weights: Floats


class Measure(NamedTuple):
    """A measure of how well a model predicts."""

    key: str  # its name in JSON
    title: str
    is_fraction: bool = False  # a fraction is printed with three decimals
    by_chance: float | None = None  # for a measure of ranking, its value if all rows tie


@dataclass(frozen=True)
class Family:
    """The defaults suit a target of real numbers, for which any rows can be fitted.

    A subclass sets `loss` and `score_name`, and defines `row_scores` or else `score`.
    """

    loss: ClassVar[type[Loss]]
    score_name: ClassVar[str]  # what `score` is called, such as "mean squared error"
    loss_per_score: ClassVar[float] = 1.0  # the mean of the loss divided by `score`
    # What a file reader must find: "numbers", "counts", "two classes" or "classes".
    target_kind: ClassVar[Any] = "numbers"
    target_columns: ClassVar[int] = 1  # y is a vector, or else a matrix with this many columns
    # The values of --select that suit the family, beside cross-validation.
    selection_rules: ClassVar[tuple[str, ...]] = ("split",)

    reference: int | None = None  # the number of a class whose coefficients are fixed at zero

    @property
    def name(self) -> str:
        """The name of the loss, which is the family's key in FAMILIES."""
        return self.loss.name

    # The target and its loss

    def encode(self, y: Any, sample_weight: Floats | None) -> tuple[Floats, Any]:
        """Check a user's target. Return it as the loss takes it, with its class labels or None."""
        return require_finite("y", as_floats("y", y, 1 + (self.target_columns > 1))), None

    def prepare(
        self, y: Floats, sample_weight: Floats | None, fit_intercept: bool, offset: Floats | None
    ) -> PreparedLoss:
        """Build the loss for this target, after checking that it takes the options."""
        options = {"offset": offset, "reference": self.reference}
        given = {name: value for name, value in options.items() if value is not None}
        for name in given.keys() - self.loss.keywords:
            raise InputError(f"the {self.name} loss takes no {name}")
        return self.loss.prepare(y, sample_weight, fit_intercept, **given)

    def negligible_loss(self, y: Floats, weights: Floats, null_loss: Callable[[], float]) -> float:
        """Return the summed loss up to which a fit is exact, as far as float64 can certify.

        `null_loss` computes that of the model with no features.
        """
        return MIN_RELATIVE_RESIDUAL**2 * null_loss()

    # Dealing rows into folds and halves

    always_stratifies: ClassVar[bool] = False  # if not, only where plain folds cannot be fitted
    needed_strata: ClassVar[tuple[int, ...]] = ()  # each half must hold rows of these strata
    # The next two are parts of messages.
    needed_rows_phrase: ClassVar[str] = ""  # those rows, as in "each half needs both classes"
    events_phrase: ClassVar[str] = ""  # the rows of stratum 1, if a fit needs one of them

    def strata(self, y: Floats) -> Indices:
        """Return a number for each row. The rows of each number are dealt out evenly."""
        return np.zeros(len(y), np.int64)

    def is_informative(self, y: Floats) -> bool:
        """Return whether these rows suffice to fit an intercept, or to tell two models apart."""
        return bool(len(y))

    def absent_classes(self, y: Floats, y_all: Floats) -> list[int]:
        """Return the classes of `y_all` that y lacks, so that its model cannot predict them."""
        return []

    # Separation: features that predict some outcomes perfectly, so that their estimates diverge

    # It completes "the features separate …" in messages. It is empty if they never can.
    separation_phrase: ClassVar[str] = ""

    def plausibilities(self, z: Floats, y: Floats) -> Floats:
        """Return a number for each row that tends to 0 as z rules its outcome out."""
        raise NotImplementedError

    def unlikely_outcomes(self, rows: Predicted, threshold: float) -> tuple[Indices, Floats]:
        """Return the rows and outcomes, seen or not, that are less plausible than the threshold."""
        raise NotImplementedError

    def separating_loss(self, weights: Floats) -> float:
        """Return a summed loss so small that it proves separation."""
        return -np.inf

    # Scores

    def row_scores(self, z: Floats, y: Floats) -> Floats:
        """Return each row's loss in the unit of `score_name`."""
        raise NotImplementedError

    def score(self, rows: Predicted) -> float:
        """Return the loss for each unit of weight, in the unit of `score_name`."""
        return float(self.row_scores(rows.z, rows.y) @ rows.weights / rows.weights.sum())

    def held_out_score(self, held_out: Predicted, training: Callable[[], Predicted]) -> float:
        """Return a fold's score, where lower is better. `training` predicts its training rows."""
        return self.score(held_out)

    def measures(self, rows: Predicted, null_score: float) -> dict[Measure, float]:
        """Return what reports say of these predictions. `null_score` is that of no features."""
        score = np.float64(self.score(rows))
        return {
            Measure("deviance_explained", "Deviance explained", True): 1 - score / null_score,
            Measure("mean_deviance", "Mean deviance"): score,
        }

    # Predictions

    def means(self, z: Floats) -> Floats:
        """Return the expected target of each row, or a row of probabilities for each class."""
        return z

    def predicted_classes(self, labels: Sequence[str] | None) -> Sequence[str] | None:
        """Return the labels among which the model chooses, given those of its target, or None."""
        return None

    def outputs(self, labels: Sequence[str] | None) -> int:
        """Return the number of rows of coefficients. Raise ValueError for unsuitable labels."""
        return 1

    def predictions(self, z: Floats, labels: Sequence[str] | None) -> dict[str, Any]:
        """Return the columns of `slopebench predict`, by heading. A NaN in z gives NaN or None."""
        return {"prediction": self.means(z)}

    def explanation(self, labels: Sequence[str]) -> str:
        """Return a sentence that says what z stands for, or nothing if it is the target itself."""
        return ""
