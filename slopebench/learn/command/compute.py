"""What `slopebench fit` computes: a model at a given alpha, or at one that a rule selects."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from slopebench.display.progress import Advance, pass_bar, progress_bar
from slopebench.errors import InputError
from slopebench.learn.command.analysis import Analysis, Request
from slopebench.learn.command.expansion import expand
from slopebench.learn.command.held_out import HeldOut, held_out_quality
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.path import follow_path
from slopebench.learn.procedures import (
    AtAlpha,
    AtNoiseLevel,
    CrossValidation,
    DataSplitting,
    Outcome,
    Procedure,
)
from slopebench.learn.quality import Quality
from slopebench.learn.selection.select import require_splittable
from slopebench.learn.validation.fold import Candidates, Split
from slopebench.learn.validation.schedule import RunOptions, cross_validate
from slopebench.learn.validation.splits import Names
from slopebench.model.arrays import Indices, require_number
from slopebench.model.designs.chunked.design import ChunkedDesign
from slopebench.notices import Notice, Receiver, current_receiver, notify, warn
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
    family = request.settings.family
    if request.select == "fdr" and "fdr" not in family.selection_rules:
        advice = ": use --select split" * ("split" in family.selection_rules)
        raise InputError(
            f"--select fdr is for the squared loss, not the {family.name} loss{advice}"
        )
    if request.select == "split":
        require_splittable(family)
    if request.reference is not None and "reference" not in family.loss.keywords:
        raise InputError("--reference is for --loss multinomial")
    data = read_file(file, options, replace(request.purpose, target=family.target_kind))
    data = data.coded_as(family.target_kind)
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
    preparation = request.preparation._replace(
        unpenalized=keep or None, excluded=excluded, sample_weight=roles.sample_weight,
        offset=roles.offset,
    )  # fmt: skip
    family = replace(request.settings.family, reference=data.class_number(request.reference))
    sample, names = Sample(A, data.b, preparation), Names(name, data.classes or ())
    procedure = _procedure(request, sample, roles.groups, held_out := HeldOut())
    outcome = procedure.run(sample, replace(request.settings, family=family), names)
    if choice := outcome.choice:
        last, count = len(choice.splits), choice.curve.alphas.size
        notify(f"Cross-validated fold {last} of {request.folds.count}, at {count} alphas.")
        quality: Quality | None = held_out.quality(outcome.training, choice.splits, choice.point)
    elif outcome.selection and not request.folds.count_was_given:
        notify("For scores on held-out rows, give --folds. Each fold repeats the selection.")
        quality = None
    else:
        fit_folds = partial(_fit_folds, procedure, outcome, request, names)
        quality = held_out_quality(fit_folds, outcome.training, request.folds, roles.groups, names)
    for caution in outcome.cautions:
        warn(f"{caution}.")
    path = _path(outcome, request) if request.with_path else []
    return Analysis(
        **vars(outcome), request=request, data=data, name=name, quality=quality, path=path
    )


def _procedure(
    request: Request, sample: Sample, groups: Indices | None, held_out: HeldOut
) -> Procedure:
    """Return the procedure of --select. Cross-validation keeps its fits in `held_out`."""
    folds, settings = request.folds, request.settings
    if request.select == "alpha":
        return AtAlpha(require_number("--alpha", request.alpha), request.gamma)
    if request.select == "fdr":
        return AtNoiseLevel(request.sigma, request.gamma)
    if request.select == "split":
        return DataSplitting(request.plan, folds.seed, groups)
    patience = None if folds.full_path else WORSE_ALPHAS_BEFORE_STOP
    return CrossValidation(
        [settings.q], [request.gamma], folds.split(sample.y, settings.family, groups),
        RunOptions(patience, folds.jobs, request.verbose), request.select == "1se", held_out,
        N_ALPHAS,
    )  # fmt: skip


def _fit_folds(
    procedure: Procedure,
    outcome: Outcome,
    request: Request,
    names: Names,
    splits: list[Split],
    held_out: HeldOut,
) -> None:
    """Fit each fold at the outcome's alpha, or repeat its selection in each fold."""
    sample, settings = outcome.training.sample, outcome.training.settings
    if outcome.selection:
        for split in splits:  # the held-out rows get the weight zero
            weights = sample.row_weights * np.isin(np.arange(sample.size), split.train)
            part = sample.prepared(sample_weight=weights)
            held_out.keep(split, procedure.find(part, settings, names).fit)
    else:
        candidates = Candidates(settings, np.array([outcome.fit.alpha]), [request.gamma], held_out)
        options = RunOptions(n_jobs=request.folds.jobs, verbose=request.verbose)
        cross_validate(sample, candidates, splits, options)


def _path(outcome: Outcome, request: Request) -> list[LinearFit]:
    """Fit all rows at the cross-validated alphas, or else on a grid down to the fitted alpha."""
    training, alpha = outcome.training, outcome.fit.alpha
    if outcome.choice:
        alphas = outcome.choice.curve.alphas
    else:
        alphas = np.geomspace(max(training.grid(1, None)[0], alpha), alpha, N_ALPHAS)
    with progress_bar("Solving the path", alphas.size, shown=request.verbose) as advance:
        return [
            fit
            for fit, _ in follow_path(training, alphas, request.gamma, advance, stop_early=False)
        ]
