"""The cross-validation curve, and the rules that choose an alpha on it or end it early."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slopebench.learn.validation.fold import Split
from slopebench.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Curve:
    """The held-out loss at each alpha, such as the mean squared error."""

    alphas: Floats  # from large to small
    losses: Floats  # a row for each alpha, a column for each fold
    fold_weights: Floats  # the total weight of each fold's held-out rows
    unsolved: int = 0  # the number of fits that did not reach the tolerance
    # The indices of the alphas at which the relaxed fit of some fold does not exist.
    unrelaxed: frozenset[int] = frozenset()

    @property
    def means(self) -> Floats:
        """The mean loss at each alpha, with each fold counted by its weight."""
        return np.average(self.losses, axis=1, weights=self.fold_weights)

    @property
    def standard_errors(self) -> Floats:
        """The standard error of each mean, from the spread of the folds. Zero for one fold."""
        squares = (self.losses - self.means[:, None]) ** 2
        spread = np.average(squares, axis=1, weights=self.fold_weights)
        return np.sqrt(spread / max(1, self.fold_weights.size - 1))

    @property
    def best(self) -> int:
        """The index of the alpha with the least mean loss. In a tie, the largest alpha wins."""
        return int(np.argmin(self.means))

    @property
    def within_one_error(self) -> int:
        """The index of the largest alpha whose mean is within a standard error of the least."""
        means = self.means
        return int(np.argmax(means <= means[self.best] + self.standard_errors[self.best]))


class Choice(NamedTuple):
    """The point that a cross-validation chose, and the curves behind it."""

    curves: list[list[Curve]]  # indexed by q, then by gamma
    curve: Curve  # the curve of the chosen q and gamma
    point: int  # the index of the chosen alpha on that curve
    gamma: float
    splits: list[Split]  # the folds that were scored


def early_stopping_length(
    curves: Sequence[Curve], patience: int, margin: float = 1.0
) -> int | None:
    """Return the number of alphas after which the search can stop, or None if it must go on.

    At each alpha, only the curve with the lowest mean counts. The search stops once that mean has
    exceeded the least mean so far, by more than `margin` standard errors of the least, for
    `patience` alphas in a row.
    """
    stacked = np.array([[curve.means, curve.standard_errors] for curve in curves])
    means, errors = stacked[stacked[:, 0].argmin(axis=0), :, np.arange(stacked.shape[2])].T
    best = worse_in_a_row = 0
    for k, mean in enumerate(means):
        best = k if mean < means[best] else best
        worse_in_a_row = worse_in_a_row + 1 if mean > means[best] + margin * errors[best] else 0
        if worse_in_a_row == patience:
            return k + 1
    return None
