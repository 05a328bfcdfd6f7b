"""One fold of a cross-validation: a warm-started path on its training rows, scored on the rest."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from slopebench.display.progress import Advance
from slopebench.errors import InputError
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

# Given the numbers and the sample of the held-out rows, it gives what scores some fits on them.
# Lower is better.
Scoring = Callable[[Indices, Sample], Callable[[Sequence[LinearFit]], list[float]]]


def mean_loss(loss: str) -> Scoring:
    """The loss's own score, averaged by the rows' weights."""

    def on(rows: Indices, held_out: Sample) -> Callable[[Sequence[LinearFit]], list[float]]:
        def score(fits: Sequence[LinearFit]) -> list[float]:
            scores = loss_named(loss).scores
            return [
                float(np.average(scores(z, held_out.y), weights=held_out.sample_weight))
                for z in linear_predictors(held_out, fits)
            ]

        return score

    return on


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

    def __init__(self, sample: Sample, candidates: Candidates, train: Any, test: Any) -> None:
        self._sample, self._candidates, every = sample, candidates, np.arange(sample.y.size)
        self._train, self._test = every[train], every[test]
        given = sample.sample_weight
        self.share = float(self._test.size if given is None else given[self._test].sum())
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
        rows = self._sample.subset(self._train)
        seen = rows.y if rows.sample_weight is None else rows.y[rows.sample_weight > 0]
        lacking = "" if seen.size else "no row of positive weight"
        if seen.size and loss_named(settings.loss).classifies:
            count, every = np.unique(seen).size, int(self._sample.y.max()) + 1
            lacking = f"only {'one class' if count == 1 else f'{count} classes'}" * (count < every)
        if lacking:
            raise InputError(f"a fold of the cross-validation has {lacking} to train on")
        training = Training(rows, settings)
        path = training.path(
            alphas[len(self.losses) : end], self._last.coefficients() if self._last else None
        )
        self._solver = training, path, scoring(self._test, self._sample.subset(self._test))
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
