"""One fold of a cross-validation: a warm-started path on its training rows, scored on the rest."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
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
from slopebench.model.losses import loss_named
from slopebench.model.threads import serial_blas

# A support of up to this share of the features is modest: its solver holds little beside the data.
MODEST_SHARE = 1 / 32
# A placeholder has this share of the training rows' mean weight, which is too little to move a fit.
PLACEHOLDER_WEIGHT = 1e-9


class Split(NamedTuple):
    """The positions of a fold's rows."""

    number: int  # from 1, in the splitter's order
    train: Indices
    test: Indices
    # One row of each class that `train` lacks. With next to no weight, it keeps its class in the
    # model, at a probability of next to zero.
    placeholders: tuple[int, ...] = ()

    @property
    def fitted_rows(self) -> Indices:
        """The training rows, and then the placeholders."""
        return np.r_[self.train, self.placeholders] if self.placeholders else self.train

    def training_rows(self, sample: Sample) -> Sample:
        """The part of the sample that the fold's models are fitted to."""
        part = sample.subset(self.fitted_rows)
        if not self.placeholders:
            return part
        weights = part.shares.copy()
        weights[self.train.size :] = PLACEHOLDER_WEIGHT * weights[: self.train.size].mean()
        return replace(part, sample_weight=weights)


# Given a fold, its training data and its held-out rows, it gives what scores some fits on those.
# The fits come by alpha, and for each alpha by gamma. Lower is better.
Scoring = Callable[[Split, Training, Sample], Callable[[Sequence[LinearFit]], list[float]]]


def mean_loss(
    split: Split, training: Training, held_out: Sample
) -> Callable[[Sequence[LinearFit]], list[float]]:
    """The `Scoring` by the loss's own score, averaged by the rows' weights."""
    scores = loss_named(training.settings.loss).scores
    return lambda fits: [
        float(np.average(scores(z, held_out.y), weights=held_out.sample_weight))
        for z in linear_predictors(held_out, fits)
    ]


def linear_predictors(sample: Sample, fits: Sequence[LinearFit]) -> Iterator[Floats]:
    """That of each fit, with the offset. Their features are read once."""
    features = np.unique(np.concatenate([fit.features() for fit in fits]))
    part = sample.design.take(features) if features.size else None
    for fit in fits:
        z = fit.linear_predictor(part, features, sample.y.size)
        yield z if sample.offset is None else z + sample.offset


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
        given = sample.sample_weight
        self.share = float(split.test.size if given is None else given[split.test].sum())
        self.losses: list[list[float]] = []  # by alpha and gamma
        self.solved: list[bool] = []
        self.unrelaxed: list[bool] = []  # its refit does not exist
        self.modest = True  # its support has been so far
        self.end = 0  # the position at which its present solver ends
        self._solver: tuple[Training, Iterator[LinearFit], Any] | None = None
        self._last: LinearFit | None = None

    def begin(self, end: int) -> None:
        """Make a solver for the alphas from the next one up to that position."""
        settings, alphas, _, scoring = self._candidates
        training = Training(self._split.training_rows(self._sample), settings)
        path = training.path(
            alphas[len(self.losses) : end], self._last.coefficients() if self._last else None
        )
        held_out = self._sample.subset(self._split.test)
        self._solver = training, path, scoring(self._split, training, held_out)
        self.end = end

    def go_on(self, count: int, advance: Advance) -> None:
        """Fit and score up to that many alphas more. A solver that has ended is dropped."""
        assert self._solver is not None
        (training, path, score), gammas, fits = self._solver, self._candidates.gammas, []
        for fit in islice(path, count):
            fits += (some := relaxed(training, fit, gammas))
            self.solved.append(fit.result.converged)
            self.unrelaxed.append(any(each.no_refit for each in some))
            self.modest &= fit.selected <= MODEST_SHARE * fit.shape[1]
            self._last = fit
            advance(1)
        with serial_blas:
            self.losses += np.reshape(score(fits), (-1, len(gammas))).tolist()
        if len(self.losses) == self.end:
            self._solver = None
