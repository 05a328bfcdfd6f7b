"""Which folds can be fitted, and which of their held-out rows can be scored.

A fold's training rows may make an outcome impossible: they lack a class, or an unpenalised feature
separates them. A held-out row with that outcome has an infinite loss at every alpha, which would
drown the differences between the alphas. Such rows are not scored, and a caution names the cause.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from slopebench.display.text import counted, listed
from slopebench.errors import InputError, OutOfMemory
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.training import Training
from slopebench.learn.validation.fold import Split, linear_predictors
from slopebench.model.arrays import Floats, Indices
from slopebench.model.losses import loss_named
from slopebench.model.threads import serial_blas

# An outcome is tested for separation if its probability, or its mean over its count, is below this.
UNLIKELY = 1e-4
# The test adds its row to the training rows with this share of their mean weight. That hardly moves
# an estimate that exists, but pulls a diverging one a long way back.
PROBE_WEIGHT = 1e-5
# A feature is blamed if it moves the linear predictor by this share of the most that any does.
BLAMED_SHARE = 0.1


class Names(NamedTuple):
    """What the user calls a feature, given its position, and each of the classes."""

    feature: Callable[[int], Any]
    classes: Sequence[Any] = ()


class Unscorable(InputError):
    """The held-out rows that are left cannot tell one model from another."""

    def __init__(self, cause: str, advice: str) -> None:
        super().__init__(cause, advice)
        self.cause, self.advice = cause, advice

    def __str__(self) -> str:
        return f"cross-validation cannot choose alpha, as {self.cause}. {self.advice}"


def usable_splits(
    training: Training, given: Iterable[tuple[Any, Any]], names: Names
) -> tuple[list[Split], list[str]]:
    """The folds that have a fit, with the rows that can score it; and cautions about the rest.

    `training` holds all rows. `given` has the training and the held-out rows of each fold.
    """
    every, screen = np.arange(training.sample.y.size), _Screen(training, names)
    splits = []
    for number, (train, test) in enumerate(given, 1):
        split = Split(number, every[train], every[test])
        if screen.weight_of(split.test) and (usable := screen.usable(split)):
            splits.append(usable)
    if cause := " and ".join(screen.causes()):
        scored = np.concatenate([every[:0], *(split.test for split in splits)])
        if not screen.can_compare(scored):
            raise Unscorable(cause, screen.advice())
        rows = counted(screen.unscored, "held-out row")
        return splits, [f"cross-validation does not score {rows}, as {cause}"] * bool(
            screen.unscored
        )
    if not splits:
        raise InputError("cv gives no fold with a held-out row of positive weight")
    return splits, []


class _Screen:
    """Looks at one fold after another, and remembers why it has left rows out."""

    def __init__(self, training: Training, names: Names) -> None:
        self._sample, self._settings, self._names = training.sample, training.settings, names
        self._loss, self._free = loss_named(training.settings.loss), training.unpenalised
        self._weights = self._sample.shares
        self.unscored = 0
        self._lacking: set[int] = set()  # the classes that some fold cannot train on
        self._without_counts: list[int] = []  # the folds whose training counts are all zero
        self._separating: set[int] = set()  # features
        self._covariates: Sample | None = None
        if self._free.size and not self._loss.quadratic:
            # A column of zeros stands for the penalised features, of which a problem needs one.
            with serial_blas:
                columns = self._sample.design.take(self._free).toarray()
            self._covariates = replace(self._sample, A=np.c_[columns, np.zeros(len(columns))])

    def weight_of(self, rows: Indices) -> float:
        """The total weight of some rows."""
        return float(self._weights[rows].sum())

    def _present(self, rows: Indices) -> Any:
        """For each class, whether one of these rows has it, with a positive weight."""
        codes = self._sample.y[rows].astype(np.int64)
        return np.bincount(codes, self._weights[rows], len(self._names.classes)) > 0

    def can_compare(self, rows: Indices) -> bool:
        """Whether these rows can tell models apart: they have two classes or a count above 0."""
        if self._loss.classifies:
            return bool(self._present(rows).sum() > 1)
        return bool(self._weights[rows] @ self._sample.y[rows])

    def usable(self, split: Split) -> Split | None:
        """The fold without the rows that it cannot score; None if it has no fit or no rows left."""
        if not self.weight_of(split.train):
            raise InputError(
                f"fold {split.number} of the cross-validation has no row of positive weight to "
                "train on"
            )
        if self._loss.quadratic:
            return split
        usable = self._with_classes(split) if self._loss.classifies else self._with_counts(split)
        if usable and self._covariates and self.weight_of(usable.test):
            usable = self._without_separated(usable, self._covariates)
        usable = usable if usable and self.weight_of(usable.test) else None
        self.unscored += split.test.size - (usable.test.size if usable else 0)
        return usable

    def _with_classes(self, split: Split) -> Split | None:
        y, present = self._sample.y, self._present(split.train)
        if present.all():
            return split
        lacking = np.flatnonzero(~present).tolist()
        self._lacking.update(lacking)
        if np.count_nonzero(present) < 2:
            return None
        return split._replace(
            test=split.test[present[y[split.test].astype(np.int64)]],
            placeholders=tuple(int(np.argmax(y == code)) for code in lacking),
        )

    def _with_counts(self, split: Split) -> Split | None:
        if self._settings.fit_intercept and not self.can_compare(split.train):
            self._without_counts.append(split.number)
            return None
        return split

    def _without_separated(self, split: Split, covariates: Sample) -> Split | None:
        """Separation is a matter of the unpenalised features alone, so only they are fitted."""
        train = split.training_rows(covariates)
        try:
            fit = self._fit(train)
        except OutOfMemory:
            raise
        except InputError:  # they separate the classes completely
            self._separating.update(self._free.tolist())
            return None
        before = self._likelihoods(fit, covariates.subset(split.test))
        (unlikely,) = np.nonzero((before < UNLIKELY) & (self._weights[split.test] > 0))
        if not unlikely.size:
            return split
        probes = split.test[unlikely]
        weights = np.r_[train.shares, np.full(probes.size, PROBE_WEIGHT * train.shares.mean())]
        probed = covariates.subset(np.r_[split.fitted_rows, probes])
        refit = self._fit(replace(probed, sample_weight=weights))
        separated = self._likelihoods(refit, covariates.subset(probes)) > math.e * before[unlikely]
        if separated.any():
            moves = np.abs(refit.coefficients() - fit.coefficients()).max(axis=0)
            moves = (moves * np.abs(covariates.A - covariates.A.mean(axis=0)).max(axis=0))[:-1]
            self._separating.update(self._free[moves >= BLAMED_SHARE * moves.max()].tolist())
        return split._replace(test=np.delete(split.test, unlikely[separated]))

    def _fit(self, covariates: Sample) -> LinearFit:
        settings = replace(
            self._settings, weights="lasso", unpenalized=np.arange(self._free.size), excluded=None
        )
        return Training(covariates, settings).fit(1.0)

    def _likelihoods(self, fit: LinearFit, rows: Sample) -> Floats:
        """The probability of each row's class, or its mean over its count."""
        with serial_blas, np.errstate(all="ignore"):
            means = self._loss.means(next(linear_predictors(rows, [fit])))
            if self._loss.classifies:
                return means[rows.y.astype(np.int64), np.arange(rows.y.size)]
            return means / rows.y

    def advice(self) -> str:
        """What to do if too few rows are left. Other folds cannot spread a single row."""
        y = self._sample.y[self._weights > 0]
        sizes = [np.count_nonzero(y == code) for code in self._lacking]
        sizes += [np.count_nonzero(y)] if self._without_counts else []
        if max(sizes, default=0) > 1:
            return "Spread those rows over the folds, or fit a given alpha"
        return "Fit a given alpha instead"

    def causes(self) -> list[str]:
        """A clause for each reason for which rows were left out."""
        causes, y = [], self._sample.y[self._weights > 0]
        if self._lacking:
            classes = listed(
                f"{self._names.classes[code]!r} ({counted(int((y == code).sum()), 'row')})"
                for code in sorted(self._lacking)
            )
            noun = "class" if len(self._lacking) == 1 else "classes"
            causes.append(f"a fold has nothing of the {noun} {classes} to train on")
        if self._without_counts:
            causes.append(
                f"the counts above 0 ({counted(int((y > 0).sum()), 'row')}) all lie outside the "
                f"training rows of fold {listed(map(str, self._without_counts))}"
            )
        if self._separating:
            features = listed(repr(self._names.feature(j)) for j in sorted(self._separating))
            subject = (
                "feature {} separates" if len(self._separating) == 1 else "features {} separate"
            )
            what = "the classes" if self._loss.classifies else "some counts of zero from the rest"
            causes.append(
                f"the unpenalised {subject.format(features)} {what} in the training rows of a fold"
            )
        return causes
