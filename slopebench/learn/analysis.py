"""What `slopebench fit` computes: a model at a given alpha, or at a cross-validated one."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.model_selection import KFold, StratifiedKFold

from slopebench.datasets.dataset import Dataset, Notify
from slopebench.datasets.readers import read_file
from slopebench.datasets.readers.options import ReadOptions
from slopebench.display.progress import Advance, pass_bar, progress_bar
from slopebench.errors import InputError
from slopebench.learn.linear import LinearFit, Settings, Training
from slopebench.learn.validation.curve import Curve
from slopebench.learn.validation.grid_check import crowded_out
from slopebench.learn.validation.schedule import cross_validate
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
        classes = loss_named(settings.loss).classifies
        rows = int(np.unique(y, return_counts=True)[1].min()) if classes else y.size
        if rows < self.count:
            raise InputError(
                f"{self.count} folds need as many rows{' of each class' if classes else ''}, but "
                f"there are {rows}: lower --folds, or give --alpha"
            )
        splitter = StratifiedKFold if classes else KFold
        return splitter(self.count, shuffle=True, random_state=self.seed).split(y, y)


@dataclass(frozen=True, eq=False)
class Analysis:
    """The chosen model, with how it was chosen."""

    settings: Settings
    shape: tuple[int, int]
    name: Callable[[int], str]  # of a column
    classes: tuple[str, str] | None
    fit: LinearFit
    curve: Curve | None
    path: list[LinearFit]  # on all rows; empty unless it was asked for
    crowded_out: int | None  # a feature that its small units kept out


def analyse_file(
    file: Path,
    options: ReadOptions,
    settings: Settings,
    *,
    degree: int | None,
    alpha: float | None,
    folds: Folds,
    with_path: bool,
    notify: Notify,
    verbose: bool,
) -> Analysis:
    """Fit at `alpha`; if that is None, at the alpha with the least held-out loss."""
    data = read_file(file, options, notify)
    if loss_named(settings.loss).classifies:
        data = data.as_classes()
    elif data.classes and not options.positive:
        labels = " and ".join(map(repr, data.classes))
        raise InputError(f"{file}: the target holds the labels {labels}: give --loss logistic")
    A, shape = data.A, f"{data.A.shape[0]:,} rows and {data.A.shape[1]:,} features"
    if not isinstance(A, ChunkedDesign):
        notify(f"Read {shape}.")
    else:
        notify(f"Found {shape}. They stay on disk, and are read a block at a time.")
        A.watch = pass_bar if verbose else partial(_tell_pass, notify)
    with data.placing(file):
        return _analyse(data, settings, degree, alpha, folds, with_path, notify, verbose)


def _tell_pass(notify: Notify, number: int, blocks: int) -> AbstractContextManager[Advance]:
    notify(f"Reading the data, pass {number}.")
    return progress_bar("", blocks, shown=False)


def _analyse(
    data: Dataset,
    settings: Settings,
    degree: int | None,
    alpha: float | None,
    folds: Folds,
    with_path: bool,
    notify: Notify,
    verbose: bool,
) -> Analysis:
    A, y = data.A, data.b
    name: Callable[[int], str] = data.name
    if degree:
        A = PolynomialDesign(data.in_memory().A, degree, list(map(name, range(A.shape[1]))))
        name = A.column_name
    training, curve = Training(A, y, None, settings), None
    alphas = training.grid(ALPHAS, None)
    if alpha is None:
        curve = cross_validate(
            A, y, None, settings, alphas, folds.split(y, settings),
            patience=None if folds.full_path else PATIENCE, n_jobs=folds.jobs, verbose=verbose,
        )  # fmt: skip
        alphas, alpha = curve.alphas, float(curve.alphas[curve.best])
        notify(f"Cross-validated fold {folds.count} of {folds.count}, at {alphas.size} alphas.")
    else:
        alphas = np.geomspace(max(alphas[0], require_number("--alpha", alpha)), alpha, ALPHAS)
    path = []
    with progress_bar("Solving the path", alphas.size, shown=verbose and with_path) as advance:
        for point in training.path(alphas) if with_path else ():
            path.append(point)
            advance(1)
    fit = training.fit(alpha)
    crowded = crowded_out(A, y, None, settings, fit) if curve else None
    return Analysis(settings, A.shape, name, data.classes, fit, curve, path, crowded)
