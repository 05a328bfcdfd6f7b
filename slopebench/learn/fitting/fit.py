"""The model at one alpha."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import Design
from slopebench.solvers.result import Result


@dataclass(frozen=True, eq=False)
class LinearFit:
    """`result` is SLOPE's, in the solver's units. The rest is in the data's, and may be relaxed.

    The coefficients are a matrix: one row, or with the multinomial loss one for each class.
    """

    alpha: float
    result: Result
    shape: tuple[int, int]
    support: Indices  # in the flattened matrix: the selected, largest first, then the unpenalised
    values: Floats
    selected: int
    intercept: Any  # a number, or one for each class
    objective: float
    no_refit: str = ""  # why it is not relaxed, though it should be

    def coefficients(self) -> Floats:
        """The matrix, zeros included."""
        coefficients = np.zeros(self.shape[0] * self.shape[1])
        coefficients[self.support] = self.values
        return coefficients.reshape(self.shape)

    def clusters(self) -> list[Indices]:
        """The selected positions, grouped by the magnitude that the penalty sees, largest first."""
        support = self.support[: self.selected]
        if self.result.clusters == support.size:
            return list(support[:, None].copy())
        sizes = np.abs(self.result.values[: self.selected])
        ordered = support[np.lexsort((support, -sizes))]
        ends = [0, *((sizes[1:] != sizes[:-1]).nonzero()[0] + 1).tolist(), support.size]
        return [ordered[start:stop] for start, stop in pairwise(ends)]

    def features(self) -> Indices:
        """The feature of each position in `support`."""
        return self.support % self.shape[1]

    def linear_predictor(self, part: Design | None, features: Indices, m: int) -> Floats:
        """For m rows, of which `part` holds these sorted features. A row for each class."""
        rows, places = self.support // self.shape[1], features.searchsorted(self.features())
        z = np.zeros((self.shape[0], m))
        for k in range(self.shape[0] if part else 0):
            assert part is not None
            own = rows == k
            z[k] = part.combine(places[own], self.values[own])
        return z[0] + self.intercept if self.shape[0] == 1 else z + self.intercept[:, None]
