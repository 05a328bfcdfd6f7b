"""One fold of a cross-validation: a warm-started path on its training rows, scored on the rest.

The path is fitted a few alphas at a time, so that `schedule` can interleave the folds. Each gamma
gives one relaxed version of the fit at an alpha (see `fitting.relaxed`).
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from slopebench.display.progress import Advance
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.relaxed import relaxed
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.settings import Settings
from slopebench.learn.fitting.training import Training
from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import Design
from slopebench.model.families.base import Predicted
from slopebench.runtime.blas import serial_blas

# A support counts as small up to this fraction of the features. The solver then needs little memory
# beside the data.
SMALL_SUPPORT_FRACTION = 1 / 32
# The weight of a placeholder row (see `Split`), relative to the mean weight of the training rows.
# It is too small to move a fit.
PLACEHOLDER_WEIGHT = 1e-9


class Split(NamedTuple):
    """The positions of a fold's rows."""

    number: int  # from 1, in the splitter's order
    train: Indices
    test: Indices
    # One row of each class that `train` lacks. Such a row is fitted with a tiny weight, which keeps
    # its class in the model with a probability near zero.
    placeholders: tuple[int, ...] = ()

    @property
    def fitted_rows(self) -> Indices:
        """The training rows, and then the placeholders."""
        return np.r_[self.train, self.placeholders] if self.placeholders else self.train

    @property
    def undefined_score(self) -> str:
        """The message for a score that is NaN in this fold."""
        return f"the score is not defined on the held-out rows of fold {self.number}"

    def training_rows(self, sample: Sample) -> Sample:
        """Return the part of the sample that the fold's models are fitted to."""
        part = sample.subset(self.fitted_rows)
        if not self.placeholders:
            return part
        weights = part.row_weights.copy()
        weights[self.train.size :] = PLACEHOLDER_WEIGHT * weights[: self.train.size].mean()
        return part.prepared(sample_weight=weights)


# A `Scoring` is called with a fold's split, training data and held-out rows. It returns a function
# that gives the held-out loss of each fit in a list, where lower is better. The fits are ordered by
# alpha, and for each alpha by gamma.
Scoring = Callable[[Split, Training, Sample], Callable[[Sequence[LinearFit]], list[float]]]


def family_score(
    split: Split, training: Training, held_out: Sample
) -> Callable[[Sequence[LinearFit]], list[float]]:
    """Return a function that gives each fit's held-out score, as its family defines that.

    This is the default `Scoring`.
    """

    def score(fit: LinearFit, rows: Predicted) -> float:
        return training.family.held_out_score(rows, lambda: next(predict(training.sample, [fit])))

    return lambda fits: list(map(score, fits, predict(held_out, fits)))


def predict(sample: Sample, fits: Sequence[LinearFit]) -> Iterator[Predicted]:
    """Yield the sample's rows with each fit's linear predictor.

    The columns that any of the fits uses are read once, for all of them, unless they are too many.
    """
    features = np.unique(np.concatenate([fit.features() for fit in fits]))
    part: Design | None
    if sample.design.too_many_to_copy(features.size):
        part, features = sample.design, np.arange(sample.design.shape[1])
    else:
        part = sample.design.take(features) if features.size else None
    for fit in fits:
        yield sample.predicted(fit.linear_predictor(part, features, sample.size))


class Candidates(NamedTuple):
    """The models that each fold fits, and how they are scored."""

    settings: Settings
    alphas: Floats
    gammas: Sequence[float]
    scoring: Scoring


class Fold:
    """The fits to some training rows, standardised by those alone, and their held-out losses."""

    def __init__(self, sample: Sample, candidates: Candidates, split: Split) -> None:
        self._sample, self._candidates, self._split = sample, candidates, split
        self.held_out_weight = float(sample.row_weights[split.test].sum())
        self.losses: list[list[float]] = []  # indexed by alpha, then by gamma
        self.solved: list[bool] = []  # for each alpha, whether the fit converged
        self.unrelaxed: list[bool] = []  # for each alpha, whether no relaxed fit exists
        self.support_is_small = True  # at every alpha so far
        self.end = 0  # the current solver covers the alphas before this index
        self._solver: tuple[Training, Iterator[LinearFit], Any] | None = None
        self._last: LinearFit | None = None

    def begin(self, end: int) -> None:
        """Set up a solver for the alphas from the first unfitted one up to `end`, exclusive.

        The solver is warm-started from the fold's last fit.
        """
        settings, alphas, _, scoring = self._candidates
        training = Training(self._split.training_rows(self._sample), settings)
        path = training.path(
            alphas[len(self.losses) : end], self._last.coefficients() if self._last else None
        )
        held_out = self._sample.subset(self._split.test)
        self._solver = training, path, scoring(self._split, training, held_out)
        self.end = end

    def fit_next(self, count: int, advance: Advance) -> None:
        """Fit and score up to `count` more alphas, and free the solver if it has reached `end`."""
        assert self._solver is not None
        (training, path, score), gammas, fits = self._solver, self._candidates.gammas, []
        for fit in islice(path, count):
            fits += (by_gamma := relaxed(training, fit, gammas))
            self.solved.append(fit.result.converged)
            self.unrelaxed.append(any(each.no_refit_reason for each in by_gamma))
            self.support_is_small &= fit.n_selected <= SMALL_SUPPORT_FRACTION * fit.shape[1]
            self._last = fit
            advance(1)
        with serial_blas:
            self.losses += np.reshape(score(fits), (-1, len(gammas))).tolist()
        if len(self.losses) == self.end:
            self.free_solver()

    def free_solver(self) -> None:
        """Drop the solver, and forget any fits that were not scored."""
        self._solver, self.end = None, len(self.losses)
        del self.solved[self.end :], self.unrelaxed[self.end :]
