"""The held-out loss along a path, and what follows from it."""

from dataclasses import dataclass, replace

import numpy as np

from slopebench.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Curve:
    """The held-out loss at each alpha, such as the mean squared error."""

    alphas: Floats  # falling
    losses: Floats  # a row for each alpha, a column for each fold
    shares: Floats  # the total weight of each fold's held-out rows
    unsolved: int  # how many of the fits are not certified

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

    def until_risen(self, patience: int) -> "Curve | None":
        """The curve up to where it has been clearly above its least mean for `patience` points.

        Clearly is by more than the standard error of that mean. None if that has not happened.
        """
        means, errors, best, risen = self.means, self.standard_errors, 0, 0
        for k, mean in enumerate(means):
            best = k if mean < means[best] else best
            risen = risen + 1 if mean > means[best] + errors[best] else 0
            if risen == patience:
                return replace(self, alphas=self.alphas[: k + 1], losses=self.losses[: k + 1])
        return None
