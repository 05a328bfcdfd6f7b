"""Find the folds that can be fitted, and the held-out rows that can be scored.

A fold's training rows may make an outcome impossible: they lack a class, or an unpenalised feature
separates them. A held-out row with that outcome has an infinite loss at every alpha, which would
drown the differences between the alphas. Such rows are not scored, and a warning names the cause.
Nor is a fold scored whose unpenalised features would fit any target on its training rows.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from slopebench.display.text import counted, listed
from slopebench.errors import InputError, OutOfMemory
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.separation import CovariateModel, covariates_of, separation_clause
from slopebench.learn.fitting.training import Training
from slopebench.learn.validation.fold import Split
from slopebench.model.arrays import Floats, Indices


class Names(NamedTuple):
    """The user's names, for messages: a function that names a feature, and the class labels."""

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
    """Return the folds that can be fitted, less their unscorable rows, and a list of warnings.

    `training` holds all rows. `given` has the training and the held-out rows of each fold.
    """
    all_rows, checker = np.arange(training.sample.size), _SplitChecker(training, names)
    splits = []
    for number, (train, test) in enumerate(given, 1):
        split = Split(number, all_rows[train], all_rows[test])
        if checker.weight_of(split.test) and (usable := checker.usable(split)):
            splits.append(usable)
    if cause := " and ".join(checker.causes()):
        scored = np.concatenate([all_rows[:0], *(split.test for split in splits)])
        if not training.family.is_informative(checker.target_of(scored)):
            raise Unscorable(cause, checker.advice())
        rows = counted(checker.unscored, "held-out row")
        if checker.unscored:
            return splits, [f"cross-validation does not score {rows}, as {cause}"]
    if not splits:
        raise InputError("cv gives no fold with a held-out row of positive weight")
    return splits, []


class _SplitChecker:
    """Checks one fold after another, and records why held-out rows were left out."""

    def __init__(self, training: Training, names: Names) -> None:
        self._sample, self._settings, self._names = training.sample, training.settings, names
        self._family, self._unpenalised = training.family, training.unpenalised
        self._weights = self._sample.row_weights
        self.unscored = 0  # the number of held-out rows that were left out
        self._lacking: set[int] = set()  # the classes that some fold cannot train on
        self._without_events: list[int] = []  # the folds with, say, no count above 0 to train on
        self._separating: set[int] = set()  # the unpenalised features that separate some fold
        self._saturated: list[int] = []  # the folds whose covariates and intercept fit any target
        self._training = training

    @cached_property
    def _covariates(self) -> Sample | None:
        return covariates_of(self._training)

    def weight_of(self, rows: Indices) -> float:
        """Return the total weight of some rows."""
        return float(self._weights[rows].sum())

    def target_of(self, rows: Indices) -> Floats:
        """Return the target of those of the rows that have a positive weight."""
        return self._sample.y[rows[self._weights[rows] > 0]]

    def usable(self, split: Split) -> Split | None:
        """Return the fold less its unscorable rows, or None if it cannot be fitted or scored."""
        if not self.weight_of(split.train):
            raise InputError(
                f"fold {split.number} of the cross-validation has no row of positive weight to "
                "train on"
            )
        if self._is_saturated(split.train[self._weights[split.train] > 0]):
            self._saturated.append(split.number)
            self.unscored += split.test.size
            return None
        usable = self._with_known_outcomes(split)
        if (
            usable
            and self._family.separation_phrase
            and self._covariates
            and self.weight_of(usable.test)
        ):
            usable = self._without_separated(usable, self._covariates)
        usable = usable if usable and self.weight_of(usable.test) else None
        self.unscored += split.test.size - (usable.test.size if usable else 0)
        return usable

    def _is_saturated(self, rows: Indices) -> bool:
        """Return whether the unpenalised features and the intercept fit any y on these rows."""
        intercept = int(self._sample.preparation.fit_intercept)
        if self._unpenalised.size + intercept < rows.size or not self._covariates:
            return False
        columns = self._covariates.A[rows]
        columns = columns - intercept * columns[0]
        sizes = np.abs(columns).max(axis=0)
        rank = int(np.linalg.matrix_rank(columns / (sizes + (sizes == 0))))
        return rank + intercept >= rows.size

    def _with_known_outcomes(self, split: Split) -> Split | None:
        """Drop the held-out rows of classes that the training rows lack, and keep those classes.

        Each is kept in the model by a placeholder: see `Split`.
        Returns None if the training rows cannot be fitted, as with one class, or with an intercept
        and only counts of zero.
        """
        y, family, train = self._sample.y, self._family, self.target_of(split.train)
        self._lacking.update(lacking := family.absent_classes(train, y))
        if not family.is_informative(train) and (lacking or self._sample.preparation.fit_intercept):
            self._without_events += [] if lacking else [split.number]
            return None
        if not lacking:
            return split
        return split._replace(
            test=split.test[~np.isin(y[split.test], lacking)],
            placeholders=tuple(int(np.argmax(y == code)) for code in lacking),
        )

    def _without_separated(self, split: Split, covariates: Sample) -> Split | None:
        """Drop the held-out rows whose outcome a separating unpenalised feature rules out."""
        try:
            model = CovariateModel(split.training_rows(covariates), self._settings)
        except OutOfMemory:
            raise
        except InputError:  # the unpenalised features separate the classes completely
            self._separating.update(self._unpenalised.tolist())
            return None
        held_out = replace(covariates.targets(split.test), A=covariates.A[split.test])
        rows, blamed = model.impossible(held_out)
        self._separating.update(self._unpenalised[blamed].tolist())
        return split._replace(test=np.delete(split.test, rows))

    def advice(self) -> str:
        """Return what the user can do if too few held-out rows are left.

        Other folds help only if the rare outcome occurs in more than one row.
        """
        if self._saturated:
            return "Leave fewer features unpenalised"
        rare = self._lacking | ({1} if self._without_events else set())  # stratum 1 has the events
        if max(map(self._stratum_size, rare), default=0) > 1:
            return "Spread those rows over the folds, or fit a given alpha"
        return "Fit a given alpha instead"

    def _stratum_size(self, stratum: int) -> int:
        """Return the number of rows of positive weight in a class, or another of the strata."""
        strata = self._family.strata(self._sample.y)
        return int(np.count_nonzero(strata[self._weights > 0] == stratum))

    def causes(self) -> list[str]:
        """Return a clause for each reason for which rows were left out."""
        causes = []
        if self._saturated:
            causes.append(
                f"the training rows of fold {listed(map(str, self._saturated))} are too few for "
                f"{counted(self._unpenalised.size, 'unpenalised feature')}"
            )
        if self._lacking:
            classes = listed(
                f"{self._names.classes[code]!r} ({counted(self._stratum_size(code), 'row')})"
                for code in sorted(self._lacking)
            )
            noun = "class" if len(self._lacking) == 1 else "classes"
            causes.append(f"a fold has nothing of the {noun} {classes} to train on")
        if self._without_events:
            causes.append(
                f"the {self._family.events_phrase} ({counted(self._stratum_size(1), 'row')}) all "
                f"lie outside the training rows of fold {listed(map(str, self._without_events))}"
            )
        if self._separating:
            cause = separation_clause(self._separating, self._names.feature, self._family)
            causes.append(f"{cause} in a fold")
        return causes
