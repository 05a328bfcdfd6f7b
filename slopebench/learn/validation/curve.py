"""The held-out loss along a path, and what follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from slopebench.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Curve:
    """The held-out loss at each alpha, such as the mean squared error."""

    alphas: Floats  # falling
    losses: Floats  # a row for each alpha, a column for each fold
    shares: Floats  # the total weight of each fold's held-out rows
    unsolved: int = 0  # how many of the fits are not certified
    unrelaxed: frozenset[int] = frozenset()  # the positions at which some fold has no refit

    @property
    def means(self) -> Floats:
        """Over all held-out rows, by their weights."""
        return np.average(self.losses, axis=1, weights=self.shares)

    @property
    def standard_errors(self) -> Floats:
        """Of the means, from the spread of the folds. Zero for a single fold."""
        squares = (self.losses - self.means[:, None]) ** 2
        spread = np.average(squares, axis=1, weights=self.shares)
        return np.sqrt(spread / max(1, self.shares.size - 1))

    @property
    def best(self) -> int:
        """The position of the least mean; of the largest alpha, if several tie."""
        return int(np.argmin(self.means))

    @property
    def within_one_error(self) -> int:
        """The position of the largest alpha whose mean is within a standard error of the least."""
        means = self.means
        return int(np.argmax(means <= means[self.best] + self.standard_errors[self.best]))


def end_of_patience(curves: Sequence[Curve], patience: int) -> int | None:
    """How many points it took for all curves to be clearly above the least mean for `patience`.

    Clearly is by more than the standard error of that mean. None if that has not happened.
    """
    every = np.array([[curve.means, curve.standard_errors] for curve in curves])
    means, errors = every[every[:, 0].argmin(axis=0), :, np.arange(every.shape[2])].T
    best = risen = 0
    for k, mean in enumerate(means):
        best = k if mean < means[best] else best
        risen = risen + 1 if mean > means[best] + errors[best] else 0
        if risen == patience:
            return k + 1
    return None
