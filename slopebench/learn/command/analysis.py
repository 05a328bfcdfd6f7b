"""What `slopebench fit` computes: a model at a given alpha, or at one that a rule selects."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from slopebench.datasets.dataset import Dataset, Notify
from slopebench.datasets.readers import read_file
from slopebench.datasets.readers.options import ReadOptions
from slopebench.display.progress import Advance, pass_bar, progress_bar
from slopebench.errors import InputError
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.noise import fit_for_discovery
from slopebench.learn.fitting.promise import Correlated, off_scale, too_correlated
from slopebench.learn.fitting.relaxed import relaxed
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.settings import Settings
from slopebench.learn.fitting.training import Training
from slopebench.learn.path import follow
from slopebench.learn.validation.grid_check import crowded_out
from slopebench.learn.validation.schedule import Pace
from slopebench.learn.validation.search import Choice, Grid, search
from slopebench.model.arrays import Floats, Indices, require_number
from slopebench.model.designs.chunked.design import ChunkedDesign
from slopebench.model.designs.polynomial import PolynomialDesign
from slopebench.model.losses import loss_named

# As many as the estimators try.
ALPHAS = 100
# The alphas with a clearly higher held-out loss after which the search ends.
PATIENCE = 5


@dataclass(frozen=True)
class Folds:
    """How the rows are dealt. They are shuffled, because files are often sorted."""

    count: int = 5
    seed: int = 0
    jobs: int | None = None
    full_path: bool = False  # or stop after PATIENCE

    def split(self, y: Floats, settings: Settings) -> Iterator[tuple[Indices, Indices]]:
        """The training and the held-out rows of each fold. Classes are dealt evenly."""
        from sklearn.model_selection import KFold, StratifiedKFold

        classes = loss_named(settings.loss).classifies
        rows = int(np.unique(y, return_counts=True)[1].min()) if classes else y.size
        if rows < self.count:
            raise InputError(
                f"{self.count} folds need as many rows{' of each class' if classes else ''}, but "
                f"there are {rows}: lower --folds, or give --alpha"
            )
        splitter = StratifiedKFold if classes else KFold
        yield from splitter(self.count, shuffle=True, random_state=self.seed).split(y, y)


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
    folds: Folds = Folds()
    with_path: bool = False
    verbose: bool = False


@dataclass(frozen=True, eq=False)
class Analysis:
    """The chosen model, with how it was chosen."""

    request: Request
    name: Callable[[int], str]  # of a feature
    classes: tuple[str, ...] | None
    training: Training
    fit: LinearFit
    path: list[LinearFit]  # on all rows; empty unless it was asked for
    choice: Choice | None = None  # of a cross-validation
    crowded_out: int | None = None  # a feature that its small units kept out
    sigma: float | None = None
    correlated: Correlated | None = None
    off_scale: bool = False


def analyse_file(file: Path, options: ReadOptions, request: Request, notify: Notify) -> Analysis:
    """Read the file, and fit it."""
    loss = loss_named(request.settings.loss)
    if request.select == "fdr" and not loss.quadratic:
        raise InputError(f"--select fdr is for the squared loss, not the {loss.name} loss")
    if request.reference is not None and not loss.multiclass:
        raise InputError("--reference is for --loss multinomial")
    data = read_file(file, options.for_many_classes() if loss.multiclass else options, notify)
    if loss.classifies:
        data = data.as_classes(many=loss.multiclass)
    elif data.classes and not options.positive:
        labels = " and ".join(map(repr, data.classes))
        raise InputError(f"{file}: the target holds the labels {labels}: give --loss logistic")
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
    A = data.A
    name: Callable[[int], str] = data.name
    if request.degree:
        A = PolynomialDesign(data.in_memory().A, request.degree, list(map(name, range(A.shape[1]))))
        name = A.column_name
    sample = Sample(A, data.b)
    settings = replace(request.settings, reference=data.class_number(request.reference))
    found = partial(Analysis, request, name, data.classes, path=[])
    if request.select in ("cv", "1se"):
        choice = _cross_validate(sample, settings, request, notify)
        analysis = found(
            choice.training, choice.fit, choice=choice, crowded_out=crowded_out(choice)
        )
    elif request.select == "fdr":
        training = Training(sample, settings)
        fit, sigma = fit_for_discovery(training, request.sigma)
        analysis = found(
            training, relaxed(training, fit, [request.gamma])[0], sigma=sigma,
            correlated=too_correlated(training, fit), off_scale=off_scale(training),
        )  # fmt: skip
    else:
        training = Training(sample, settings)
        fit = training.fit(require_number("--alpha", request.alpha))
        analysis = found(training, relaxed(training, fit, [request.gamma])[0])
    return replace(analysis, path=_path(analysis)) if request.with_path else analysis


def _cross_validate(sample: Sample, settings: Settings, request: Request, notify: Notify) -> Choice:
    folds = request.folds
    choice = search(
        sample, settings, Grid([settings.q], [request.gamma], ALPHAS),
        folds.split(sample.y, settings),
        Pace(None if folds.full_path else PATIENCE, folds.jobs, request.verbose),
        one_standard_error=request.select == "1se",
    )  # fmt: skip
    count = choice.curve.alphas.size
    notify(f"Cross-validated fold {folds.count} of {folds.count}, at {count} alphas.")
    return choice


def _path(analysis: Analysis) -> list[LinearFit]:
    """Over the alphas that were tried, or down to the one that was fitted."""
    training, request, alpha = analysis.training, analysis.request, analysis.fit.alpha
    if analysis.choice:
        alphas = analysis.choice.curve.alphas
    else:
        alphas = np.geomspace(max(training.grid(1, None)[0], alpha), alpha, ALPHAS)
    with progress_bar("Solving the path", alphas.size, shown=request.verbose) as advance:
        return [fit for fit, _ in follow(training, alphas, request.gamma, advance, early=False)]
