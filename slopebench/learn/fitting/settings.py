"""What defines a model, apart from its data and alpha."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, as_floats
from slopebench.model.weights import bh_weights, gaussian_weights, oscar_weights

# OSCAR's w₁ and w₂. They are sortedl1's defaults, so that alpha means the same in both.
OSCAR_SHAPE = (1.0, 0.5)

SEQUENCES: dict[str, Callable[[int, float, int], Floats]] = {
    "bh": lambda n, q, m: bh_weights(n, q),
    "gaussian": gaussian_weights,
    "oscar": lambda n, q, m: oscar_weights(n, *OSCAR_SHAPE),
    "lasso": lambda n, q, m: np.ones(n),
}


@dataclass(frozen=True)
class Settings:
    """All that defines a model and its accuracy, but for alpha."""

    loss: str
    weights: Any
    q: float
    fit_intercept: bool
    standardize: bool
    tol: float
    max_iter: int | None = None
    unpenalized: Any = None  # positions of features
    reference: int | None = None  # the number of a class
    excluded: Any = None  # positions of features that are never in the model

    def __post_init__(self) -> None:
        for name in ("fit_intercept", "standardize"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}")
        if isinstance(self.weights, str) and self.weights not in SEQUENCES:
            choices = ", ".join(SEQUENCES)
            raise InputError(f"unknown weights {self.weights!r}; give an array or one of {choices}")

    def sequence(self, m: int, n: int) -> Floats:
        """The weights λ for m rows and n penalised coefficients."""
        if isinstance(self.weights, str):
            return SEQUENCES[self.weights](n, self.q, m)
        return as_floats("weights", self.weights, 1).copy()
