"""`LinearFit`, the fitted model at one alpha."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import Design
from slopebench.solvers.result import Result


@dataclass(frozen=True, eq=False)
class LinearFit:
    """A fitted model, stored by its nonzero coefficients.

    The coefficients form a matrix of `shape`, with a column for each feature. It has one row, or
    with the multinomial loss one for each class. A position is an index into the flattened matrix.

    `result` is the solver's plain SLOPE solution, in the solver's units. `values` and `intercept`
    are in the units of the data, and may be relaxed (see `relaxed`).
    """

    alpha: float
    result: Result
    shape: tuple[int, int]
    # The positions of the selected coefficients, by falling magnitude, and then of the unpenalised.
    support: Indices
    values: Floats  # the coefficients at those positions
    n_selected: int  # the number of nonzero penalised coefficients
    intercept: Any  # a number, or one for each class
    objective: float  # the mean loss plus the penalty, of the plain SLOPE solution
    no_refit_reason: str = ""  # why a requested relaxed fit does not exist; otherwise empty

    def coefficients(self) -> Floats:
        """Return the dense matrix of coefficients."""
        coefficients = np.zeros(self.shape[0] * self.shape[1])
        coefficients[self.support] = self.values
        return coefficients.reshape(self.shape)

    def clusters(self) -> list[Indices]:
        """Return the selected positions, grouped by equal magnitude in `result`, largest first."""
        support = self.support[: self.n_selected]
        if self.result.clusters == support.size:
            return list(support[:, None].copy())
        magnitudes = np.abs(self.result.values[: self.n_selected])
        ordered = support[np.lexsort((support, -magnitudes))]
        ends = [0, *((magnitudes[1:] != magnitudes[:-1]).nonzero()[0] + 1).tolist(), support.size]
        return [ordered[start:stop] for start, stop in pairwise(ends)]

    def features(self) -> Indices:
        """Return the feature of each position in `support`."""
        return self.support % self.shape[1]

    def linear_predictor(self, columns: Design | None, features: Indices, m: int) -> Floats:
        """Return Ax + c for m rows: a vector, or for a multinomial fit a row for each class.

        `columns` holds the columns `features` of A, and is None if there are none. `features` is
        sorted, and includes every feature of this fit.
        """
        rows, places = self.support // self.shape[1], features.searchsorted(self.features())
        z = np.zeros((self.shape[0], m))
        for k in range(self.shape[0] if columns else 0):
            assert columns is not None
            in_row = rows == k
            z[k] = columns.combine(places[in_row], self.values[in_row])
        return z[0] + self.intercept if self.shape[0] == 1 else z + self.intercept[:, None]
