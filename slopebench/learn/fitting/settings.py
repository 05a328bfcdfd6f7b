"""The settings that define a model, apart from its sample and the penalty strength alpha."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, as_floats
from slopebench.model.families.base import Family
from slopebench.model.weights import bh_weights, gaussian_weights, oscar_weights

# The parameters w₁ and w₂ of the OSCAR weights. They are the defaults of the package sortedl1, so
# that alpha means the same in both packages.
OSCAR_SHAPE = (1.0, 0.5)

# The named sequences λ, as functions of the number n of penalised coefficients, the target false
# discovery rate q and the number m of rows.
SEQUENCES: dict[str, Callable[[int, float, int], Floats]] = {
    "bh": lambda n, q, m: bh_weights(n, q),
    "gaussian": gaussian_weights,
    "oscar": lambda n, q, m: oscar_weights(n, *OSCAR_SHAPE),
    "lasso": lambda n, q, m: np.ones(n),
}


@dataclass(frozen=True)
class Settings:
    """The family, the shape of the penalty and the accuracy of a fit."""

    family: Family
    weights: Any  # a key of SEQUENCES, or the sequence λ itself
    q: float  # the false discovery rate that "bh" and "gaussian" aim at
    tol: float  # the relative duality gap to reach
    max_iter: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.weights, str) and self.weights not in SEQUENCES:
            choices = ", ".join(SEQUENCES)
            raise InputError(f"unknown weights {self.weights!r}; give an array or one of {choices}")

    def sequence(self, m: int, n: int) -> Floats:
        """Return the weights λ for m rows and n penalised coefficients."""
        if isinstance(self.weights, str):
            return SEQUENCES[self.weights](n, self.q, m)
        return as_floats("weights", self.weights, 1).copy()
