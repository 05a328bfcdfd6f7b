"""What `slopebench fit` computes: a model at a given alpha, or at one that a rule selects."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from slopebench.display.progress import Advance, pass_bar, progress_bar
from slopebench.errors import InputError
from slopebench.learn.command.expansion import expand
from slopebench.learn.command.held_out import Folds, HeldOut
from slopebench.learn.fitting.fdr_assumptions import Correlated, off_scale, too_correlated
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.noise import fit_for_discovery
from slopebench.learn.fitting.relaxed import relaxed
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.separation import divergence_cautions
from slopebench.learn.fitting.settings import Settings
from slopebench.learn.fitting.training import Training
from slopebench.learn.path import follow
from slopebench.learn.quality import Quality
from slopebench.learn.validation.fold import Candidates
from slopebench.learn.validation.grid_check import crowded_out
from slopebench.learn.validation.schedule import Pace, cross_validate
from slopebench.learn.validation.search import Choice, Grid, search
from slopebench.learn.validation.splits import Names, Unscorable, usable_splits
from slopebench.model.arrays import Indices, require_number
from slopebench.model.designs.chunked.design import ChunkedDesign
from slopebench.model.losses import loss_named
from slopebench.readers.coding import Purpose
from slopebench.readers.dataset import Dataset, Notify
from slopebench.readers.files import read_file
from slopebench.readers.options import ReadOptions

# As many as the estimators try.
ALPHAS = 100
# The alphas with a clearly higher held-out loss after which the search ends.
PATIENCE = 5
# Where no rule needs folds, they are fitted unasked only up to this many entries.
SMALL = 5_000_000


@dataclass(frozen=True)
class Request:
    """What the command line asks for, beside the file."""

    settings: Settings
    select: str  # "cv", "1se", "fdr", or "alpha" for one that is given
    alpha: float | None = None
    sigma: float | None = None
    gamma: float = 1.0
    degree: int | None = None
    reference: str | None = None  # a label
    folds: Folds = field(default_factory=Folds)
    purpose: Purpose = field(default_factory=Purpose)
    with_path: bool = False
    verbose: bool = False


@dataclass(frozen=True, eq=False)
class Analysis:
    """The chosen model, with how it was chosen."""

    request: Request
    data: Dataset
    name: Callable[[int], str]  # of a feature
    training: Training
    fit: LinearFit
    path: list[LinearFit]  # on all rows; empty unless it was asked for
    choice: Choice | None = None  # of a cross-validation
    crowded_out: int | None = None  # a feature that its small units kept out
    sigma: float | None = None
    correlated: Correlated | None = None
    off_scale: bool = False
    quality: Quality | None = None  # on held-out rows

    @property
    def classes(self) -> tuple[str, ...] | None:
        """The labels that the target codes."""
        return self.data.classes

    @property
    def features(self) -> int:
        """How many there are to choose from, or always in the model."""
        excluded = self.training.settings.excluded
        return self.fit.shape[1] - (0 if excluded is None else excluded.size)


def analyse_file(file: Path, options: ReadOptions, request: Request, notify: Notify) -> Analysis:
    """Read the file, and fit it."""
    loss = loss_named(request.settings.loss)
    if request.select == "fdr" and not loss.quadratic:
        raise InputError(f"--select fdr is for the squared loss, not the {loss.name} loss")
    if request.reference is not None and not loss.multiclass:
        raise InputError("--reference is for --loss multinomial")
    kind: Any = "classes" if loss.multiclass else "two classes" if loss.classifies else "numbers"
    data = read_file(file, options, notify, replace(request.purpose, target=kind))
    if loss.classifies:
        data = data.as_classes(many=loss.multiclass)
    A, shape = data.A, f"{data.A.shape[0]:,} rows and {data.A.shape[1]:,} features"
    if not isinstance(A, ChunkedDesign):
        notify(f"Read {shape}.")
    else:
        notify(f"Found {shape}. They stay on disk, and are read a block at a time.")
        A.watch = pass_bar if request.verbose else partial(_tell_pass, notify)
    with data.placing(file):
        return _analyse(data, request, notify)


def _tell_pass(notify: Notify, number: int, blocks: int) -> AbstractContextManager[Advance]:
    notify(f"Reading the data, pass {number}.")
    return progress_bar("", blocks, shown=False)


def _analyse(data: Dataset, request: Request, notify: Notify) -> Analysis:
    A, roles, excluded, keep = data.A, data.roles, None, list(data.roles.keep)
    name: Callable[[int], str] = data.name
    if request.degree:
        A, excluded = expand(data, request.degree)
        name, keep = A.column_name, [j + 1 for j in keep]  # the constant comes first
    sample = Sample(A, data.b, roles.sample_weight, roles.offset)
    settings = replace(
        request.settings, reference=data.class_number(request.reference), unpenalized=keep or None,
        excluded=excluded,
    )  # fmt: skip
    found = partial(Analysis, request, data, name, path=[])
    names = Names(name, data.classes or ())
    if request.select in ("cv", "1se"):
        choice, quality = _cross_validate(sample, settings, request, roles.groups, names, notify)
        analysis = found(
            choice.training, choice.fit, choice=choice, crowded_out=crowded_out(choice),
            quality=quality,
        )  # fmt: skip
    else:
        training = Training(sample, settings)
        if request.select == "fdr":
            fit, sigma = fit_for_discovery(training, request.sigma)
            correlated, scale = too_correlated(training, fit), off_scale(training)
            found = partial(found, sigma=sigma, correlated=correlated, off_scale=scale)
        else:
            fit = training.fit(require_number("--alpha", request.alpha))
        quality = _quality_at(training, fit.alpha, request, roles.groups, names, notify)
        analysis = found(training, relaxed(training, fit, [request.gamma])[0], quality=quality)
    _warn(divergence_cautions(analysis.training, name), notify)
    return replace(analysis, path=_path(analysis)) if request.with_path else analysis


def _cross_validate(
    sample: Sample,
    settings: Settings,
    request: Request,
    groups: Indices | None,
    names: Names,
    notify: Notify,
) -> tuple[Choice, Quality | None]:
    folds, held_out = request.folds, HeldOut(settings)
    splits = folds.split(sample.y, settings.loss, groups)
    choice = search(
        sample, settings, Grid([settings.q], [request.gamma], ALPHAS), splits,
        Pace(None if folds.full_path else PATIENCE, folds.jobs, request.verbose), names,
        one_standard_error=request.select == "1se", scoring=held_out,
    )  # fmt: skip
    count = choice.curve.alphas.size
    notify(f"Cross-validated fold {folds.count} of {folds.count}, at {count} alphas.")
    _warn(choice.cautions, notify)
    return choice, held_out.quality(sample, choice.splits, choice.point)


def _quality_at(
    training: Training,
    alpha: float,
    request: Request,
    groups: Indices | None,
    names: Names,
    notify: Notify,
) -> Quality | None:
    """Of an alpha that was not cross-validated. Unless folds were asked for, it is optional."""
    sample, settings, folds = training.sample, training.settings, request.folds
    if not folds.asked_for and (sample.entries > SMALL or sample.design.remote):
        notify("For scores on held-out rows, give --folds.")
        return None
    held_out = HeldOut(settings)
    try:
        dealt = folds.split(sample.y, settings.loss, groups)
        splits, cautions = usable_splits(training, dealt, names)
        candidates = Candidates(settings, np.array([alpha]), [request.gamma], held_out)
        cross_validate(sample, candidates, splits, Pace(n_jobs=folds.jobs, verbose=request.verbose))
    except Unscorable as error:
        if folds.asked_for:
            raise InputError(f"there are no scores on held-out rows, as {error.cause}") from None
        notify(f"There are no scores on held-out rows, as {error.cause}.")
        return None
    except InputError:
        if folds.asked_for:
            raise
        notify("There are too few rows for scores on held-out ones.")
        return None
    _warn(cautions, notify)
    return held_out.quality(sample, splits, 0)


def _warn(cautions: list[str], notify: Notify) -> None:
    for caution in cautions:
        notify(f"Warning: {caution}.")


def _path(analysis: Analysis) -> list[LinearFit]:
    """Over the alphas that were tried, or down to the one that was fitted."""
    training, request, alpha = analysis.training, analysis.request, analysis.fit.alpha
    if analysis.choice:
        alphas = analysis.choice.curve.alphas
    else:
        alphas = np.geomspace(max(training.grid(1, None)[0], alpha), alpha, ALPHAS)
    with progress_bar("Solving the path", alphas.size, shown=request.verbose) as advance:
        return [fit for fit, _ in follow(training, alphas, request.gamma, advance, early=False)]
