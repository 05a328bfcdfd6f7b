"""What `slopebench fit` computes: a model at a given alpha, or at one that a rule selects."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from slopebench.display.progress import Advance, pass_bar, progress_bar
from slopebench.errors import InputError
from slopebench.learn.command.analysis import Analysis, Request
from slopebench.learn.command.expansion import expand
from slopebench.learn.command.held_out import HeldOut, held_out_quality, warn_each
from slopebench.learn.fitting.fdr_assumptions import off_scale, too_correlated
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.noise import fit_for_discovery
from slopebench.learn.fitting.relaxed import relaxed
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.separation import covariate_cautions
from slopebench.learn.fitting.settings import Settings
from slopebench.learn.fitting.training import Training
from slopebench.learn.path import follow_path
from slopebench.learn.quality import Quality
from slopebench.learn.selection.refit import refit
from slopebench.learn.selection.select import Selection, require_loss, select
from slopebench.learn.validation.fold import Candidates, Split
from slopebench.learn.validation.grid_check import omitted_for_small_scale
from slopebench.learn.validation.schedule import RunOptions, cross_validate
from slopebench.learn.validation.search import Choice, Grid, search
from slopebench.learn.validation.splits import Names
from slopebench.model.arrays import Indices, require_number
from slopebench.model.designs.chunked.design import ChunkedDesign
from slopebench.model.losses import loss_named
from slopebench.notices import Notice, Receiver, current_receiver, notify
from slopebench.readers.dataset import Dataset
from slopebench.readers.files import read_file
from slopebench.readers.options import ReadOptions

# The number of alphas in a grid, which is the same as the estimators' default.
N_ALPHAS = 100
# The search ends after this many alphas in a row whose held-out loss is more than a standard error
# above the least.
WORSE_ALPHAS_BEFORE_STOP = 5


def analyse_file(file: Path, options: ReadOptions, request: Request) -> Analysis:
    """Read the file, and fit the requested model."""
    data = _read(file, options, request)
    with data.locating_bad_values(file):
        return _analyse(data, request)


def _read(file: Path, options: ReadOptions, request: Request) -> Dataset:
    """Check that the request suits its loss, and read the file with a target of that kind."""
    loss = loss_named(request.settings.loss)
    if request.select == "fdr" and not loss.quadratic:
        advice = "" if loss.multiclass else ": use --select split"
        raise InputError(f"--select fdr is for the squared loss, not the {loss.name} loss{advice}")
    if request.select == "split":
        require_loss(loss.name)
    if request.reference is not None and not loss.multiclass:
        raise InputError("--reference is for --loss multinomial")
    kind: Any = "numbers" if loss.quadratic else "counts"
    kind = "classes" if loss.multiclass else "two classes" if loss.classifies else kind
    data = read_file(file, options, replace(request.purpose, target=kind))
    if loss.classifies:
        data = data.as_classes(many=loss.multiclass)
    A, shape = data.A, f"{data.A.shape[0]:,} rows and {data.A.shape[1]:,} features"
    if not isinstance(A, ChunkedDesign):
        notify(f"Read {shape}.")
    else:
        notify(f"Found {shape}. They stay on disk, and are read a block at a time.")
        A.watch = pass_bar if request.verbose else partial(_tell_pass, current_receiver())
    return data


def _tell_pass(receiver: Receiver, number: int, blocks: int) -> AbstractContextManager[Advance]:
    """Announce a pass over data on disk with a line of text, in place of a progress bar."""
    receiver(Notice(f"Reading the data, pass {number}."))  # any fold's thread may begin a pass
    return progress_bar("", blocks, shown=False)


def _analyse(data: Dataset, request: Request) -> Analysis:
    """Choose alpha by the requested rule, fit the model, and score it on held-out rows."""
    A, roles, excluded, keep = data.A, data.roles, None, list(data.roles.keep)
    name: Callable[[int], str] = data.name
    if request.degree:
        A, excluded = expand(data, request.degree)
        name, keep = A.column_name, [j + 1 for j in keep]  # column 0 is the constant
    sample = Sample(A, data.b, roles.sample_weight, roles.offset)
    settings = replace(
        request.settings, reference=data.class_number(request.reference), unpenalized=keep or None,
        excluded=excluded,
    )  # fmt: skip
    make_analysis = partial(Analysis, request, data, name, path=[])
    names = Names(name, data.classes or ())
    if request.select in ("cv", "1se"):
        choice, quality = _cross_validate(sample, settings, request, roles.groups, names)
        analysis = make_analysis(
            choice.training, choice.fit, choice=choice, quality=quality,
            small_scale_feature=omitted_for_small_scale(choice),
        )  # fmt: skip
    elif request.select == "split":
        training, quality = Training(sample, settings), None
        discover = partial(_discover, request, roles.groups, names)
        selection, fit = discover(training)
        if request.folds.count_was_given:
            fit_folds = partial(_discover_in_folds, discover, training)
            quality = held_out_quality(fit_folds, training, request.folds, roles.groups, names)
        else:
            notify("For scores on held-out rows, give --folds. Each fold repeats the selection.")
        analysis = make_analysis(training, fit, selection=selection, quality=quality)
    else:
        training = Training(sample, settings)
        if request.select == "fdr":
            fit, sigma = fit_for_discovery(training, request.sigma)
            correlated, is_off_scale = too_correlated(training, fit), off_scale(training)
            make_analysis = partial(
                make_analysis, sigma=sigma, correlated=correlated, off_scale=is_off_scale
            )
        else:
            fit = training.fit(require_number("--alpha", request.alpha))
        fit_folds = partial(_fit_folds_at, training, request, fit.alpha)
        quality = held_out_quality(fit_folds, training, request.folds, roles.groups, names)
        analysis = make_analysis(
            training, relaxed(training, fit, [request.gamma])[0], quality=quality
        )
    warn_each(covariate_cautions(analysis.training, name))
    return replace(analysis, path=_path(analysis)) if request.with_path else analysis


def _cross_validate(
    sample: Sample,
    settings: Settings,
    request: Request,
    groups: Indices | None,
    names: Names,
) -> tuple[Choice, Quality | None]:
    """Choose alpha by cross-validation, and measure the held-out predictions at that alpha."""
    folds, held_out = request.folds, HeldOut()
    splits = folds.split(sample.y, settings.loss, groups)
    patience = None if folds.full_path else WORSE_ALPHAS_BEFORE_STOP
    choice = search(
        sample, settings, Grid([settings.q], [request.gamma], N_ALPHAS), splits,
        RunOptions(patience, folds.jobs, request.verbose), names,
        one_standard_error=request.select == "1se", scoring=held_out,
    )  # fmt: skip
    count = choice.curve.alphas.size
    notify(f"Cross-validated fold {len(choice.splits)} of {folds.count}, at {count} alphas.")
    warn_each(choice.cautions)
    return choice, held_out.quality(choice.training, choice.splits, choice.point)


def _discover(
    request: Request, groups: Indices | None, names: Names, training: Training
) -> tuple[Selection, LinearFit]:
    """Select features by data splitting, and refit the discoveries."""
    random = np.random.RandomState(request.folds.seed)
    selection = select(training, request.plan, random, names, groups)
    return selection, replace(refit(training, selection.discoveries()), alpha=selection.alpha)


def _discover_in_folds(
    discover: Callable[[Training], tuple[Selection, LinearFit]],
    training: Training,
    splits: list[Split],
    held_out: HeldOut,
) -> None:
    """Select and refit in each fold, where the held-out rows have the weight zero."""
    sample = training.sample
    for split in splits:
        weights = sample.row_weights * np.isin(np.arange(sample.y.size), split.train)
        part = Training(replace(sample, sample_weight=weights), training.settings)
        held_out.keep(split, discover(part)[1])


def _fit_folds_at(
    training: Training, request: Request, alpha: float, splits: list[Split], held_out: HeldOut
) -> None:
    """Fit each fold at one alpha."""
    candidates = Candidates(training.settings, np.array([alpha]), [request.gamma], held_out)
    options = RunOptions(n_jobs=request.folds.jobs, verbose=request.verbose)
    cross_validate(training.sample, candidates, splits, options)


def _path(analysis: Analysis) -> list[LinearFit]:
    """Fit all rows at the cross-validated alphas, or else on a grid down to the fitted alpha."""
    training, request, alpha = analysis.training, analysis.request, analysis.fit.alpha
    if analysis.choice:
        alphas = analysis.choice.curve.alphas
    else:
        alphas = np.geomspace(max(training.grid(1, None)[0], alpha), alpha, N_ALPHAS)
    with progress_bar("Solving the path", alphas.size, shown=request.verbose) as advance:
        return [
            fit
            for fit, _ in follow_path(training, alphas, request.gamma, advance, stop_early=False)
        ]
