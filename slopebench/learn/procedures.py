"""The ways to get from a sample to one model. The estimators and `slopebench fit` both run these.

A procedure only finds the model, and what the user should know about it. Its caller words the
warnings, as the remedy is a parameter of an estimator or a flag of the command.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slopebench.errors import InputError
from slopebench.learn.fitting.fdr_assumptions import Correlated, off_scale, too_correlated
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.noise import fit_for_discovery
from slopebench.learn.fitting.relaxed import relaxed
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.separation import covariate_cautions
from slopebench.learn.fitting.settings import Settings
from slopebench.learn.fitting.training import Training
from slopebench.learn.selection.refit import refit
from slopebench.learn.selection.select import Plan, Selection, select
from slopebench.learn.validation.curve import Choice
from slopebench.learn.validation.fold import Candidates, Scoring
from slopebench.learn.validation.grid_check import ends_too_soon, omitted_for_small_scale
from slopebench.learn.validation.schedule import RunOptions, cross_validate
from slopebench.learn.validation.splits import Names, usable_splits
from slopebench.model.arrays import Floats, Indices
from slopebench.runtime.blas import serial_blas


@dataclass(eq=False)
class Outcome:
    """A model that is fitted to all rows, with how it was found."""

    training: Training
    fit: LinearFit
    cautions: Sequence[str] = ()  # warnings that name no option, each without its full stop
    choice: Choice | None = None  # the result of the cross-validation, if that chose alpha
    small_scale_feature: int | None = None  # a feature left out only as its scale is small
    ends_too_soon: bool = False  # whether an alpha below the grid might have done better
    # The next three fields are set only by `AtNoiseLevel`.
    sigma: float | None = None  # the noise level, given or estimated
    correlated: Correlated | None = None  # a pair of features that is too correlated
    off_scale: bool = False  # whether some feature is far from unit variance
    selection: Selection | None = None  # by data splitting; `fit` then refits its discoveries


class Procedure(ABC):
    """A rule that chooses alpha, or the features themselves, with the options of that rule."""

    def run(self, sample: Sample, settings: Settings, names: Names) -> Outcome:
        """Find the model. `names` serves the messages."""
        outcome = self.find(sample, settings, names)
        outcome.cautions = [*outcome.cautions, *covariate_cautions(outcome.training, names.feature)]
        return outcome

    @abstractmethod
    def find(self, sample: Sample, settings: Settings, names: Names) -> Outcome:
        """Do what `run` does, but without the checks that all procedures share."""


@dataclass
class AtAlpha(Procedure):
    """The fit at a given alpha, which is relaxed if gamma is below 1."""

    alpha: float
    gamma: float
    start: Floats | None = None  # coefficients to start from; ignored if their shape is wrong

    def find(self, sample: Sample, settings: Settings, names: Names) -> Outcome:
        with serial_blas:
            training = Training(sample, settings)
            shape_matches = self.start is not None and self.start.shape == training.shape
            fit = training.fit(self.alpha, self.start if shape_matches else None)
            return Outcome(training, relaxed(training, fit, [self.gamma])[0])


@dataclass
class AtNoiseLevel(Procedure):
    """The fit that aims at a false discovery rate among uncorrelated features."""

    sigma: float | None  # None to estimate it
    gamma: float

    def find(self, sample: Sample, settings: Settings, names: Names) -> Outcome:
        with serial_blas:
            training = Training(sample, settings)
            fit, sigma = fit_for_discovery(training, self.sigma)
            return Outcome(
                training, relaxed(training, fit, [self.gamma])[0], sigma=sigma,
                correlated=too_correlated(training, fit), off_scale=off_scale(training),
            )  # fmt: skip


@dataclass
class CrossValidation(Procedure):
    """The fit at the q, gamma and alpha that predict held-out rows best, on the same folds.

    q and gamma are taken from the curve with the least held-out loss. alpha is at the minimum of
    that curve, or with `one_standard_error` is the largest within a standard error of the minimum.
    """

    qs: Sequence[float]  # each gets a separate grid of alphas
    gammas: Sequence[float]
    splits: Iterable[tuple[Indices, Indices]]
    options: RunOptions
    one_standard_error: bool
    scoring: Scoring
    alphas: Any  # the alphas, or their number
    eps: float | None = None  # the ratio of the last alpha to the first, if a number is given

    def find(self, sample: Sample, settings: Settings, names: Names) -> Outcome:
        curves, best, folds = [], None, None
        for q in self.qs:
            training = Training(sample, replace(settings, q=q))
            alphas = training.grid(self.alphas, self.eps)
            if folds is None:
                folds, cautions = usable_splits(training, self.splits, names)
            candidates = Candidates(training.settings, alphas, self.gammas, self.scoring)
            curves.append(cross_validate(sample, candidates, folds, self.options))
            for gamma, curve in zip(self.gammas, curves[-1], strict=True):
                if (undefined := np.isnan(curve.losses).any(axis=0)).any():
                    raise InputError(folds[undefined.argmax()].undefined_score)
                if best is None or curve.means.min() < best[0].means.min():
                    best = curve, gamma, training
        assert best is not None and folds is not None
        curve, gamma, training = best
        point = curve.within_one_error if self.one_standard_error else curve.best
        (fit,) = relaxed(training, training.fit(float(curve.alphas[point])), [gamma])
        choice = Choice(curves, curve, point, gamma, folds)
        return Outcome(
            training, fit, cautions, choice, omitted_for_small_scale(training, fit),
            ends_too_soon(choice, training, fit),
        )  # fmt: skip


@dataclass
class DataSplitting(Procedure):
    """The features that data splitting selects. See `select`."""

    plan: Plan
    random_state: Any  # a seed, which gives the same halves in every run, or a generator
    row_groups: Indices | None
    refits: bool = True  # if not, the outcome's fit has the covariates alone

    def find(self, sample: Sample, settings: Settings, names: Names) -> Outcome:
        training, state = Training(sample, settings), self.random_state
        random = np.random.RandomState(state) if isinstance(state, int) else state
        selection = select(training, self.plan, random, names, self.row_groups)
        features = selection.discoveries() if self.refits else np.zeros(0, np.int64)
        fit = replace(refit(training, features), alpha=selection.alpha)
        return Outcome(training, fit, selection=selection)
