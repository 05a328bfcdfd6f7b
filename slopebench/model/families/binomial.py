"""The family of logistic regression, for two classes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices
from slopebench.model.families.multinomial import Multinomial
from slopebench.model.losses.logistic import LogisticLoss


class Binomial(Multinomial):
    """The classes 0 and 1. z is a vector, and holds the log odds of class 1."""

    loss = LogisticLoss
    target_kind = "two classes"
    selection_rules = ("split",)
    needed_strata, needed_rows_phrase = (0, 1), "both classes"

    def encode(self, y: Any, sample_weight: Floats | None) -> tuple[Floats, Any]:
        codes, classes = super().encode(y, sample_weight)
        if classes.size > 2:
            raise InputError(f"the {self.name} loss needs two classes, but y has {classes.size}")
        return codes, classes

    def class_scores(self, z: Floats) -> Floats:
        return np.array([-z, z])

    def log_means(self, z: Floats) -> Floats:
        return log_expit(self.class_scores(z))

    def means(self, z: Floats) -> Floats:
        return expit(self.class_scores(z))

    def likeliest(self, z: Floats) -> Indices:
        return (z > 0).astype(np.int64)

    def row_scores(self, z: Floats, y: Floats) -> Floats:
        return np.logaddexp(0.0, (1 - 2 * y) * z)

    def outputs(self, labels: Sequence[str] | None) -> int:
        if (count := super().outputs(labels)) > 2:
            raise ValueError(f"the {self.name} loss does not go with {count} classes")
        return 1

    def explanation(self, labels: Sequence[str]) -> str:
        return f"The model gives the log odds of {labels[1]!r} against {labels[0]!r}."
