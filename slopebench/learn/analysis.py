"""What `slopebench fit` computes: a model at a given alpha, or at a cross-validated one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from sklearn.model_selection import KFold, StratifiedKFold

from slopebench.datasets.dataset import Notify
from slopebench.datasets.readers import read_file
from slopebench.datasets.readers.options import ReadOptions
from slopebench.errors import InputError
from slopebench.learn.folds import Curve, cross_validate
from slopebench.learn.linear import LinearFit, Settings, Training
from slopebench.model.arrays import Floats, Indices, require_number
from slopebench.model.designs.polynomial import PolynomialDesign
from slopebench.model.losses import loss_named

# As many as the estimators try.
ALPHAS = 100


@dataclass(frozen=True)
class Folds:
    """How the rows are dealt. They are shuffled, because files are often sorted."""

    count: int = 5
    seed: int = 0
    jobs: int = 1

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
) -> Analysis:
    """Fit at `alpha`; if that is None, at the alpha with the least held-out loss."""
    data = read_file(file, options, notify)
    if loss_named(settings.loss).classifies:
        data = data.as_classes()
    elif data.classes and not options.positive:
        labels = " and ".join(map(repr, data.classes))
        raise InputError(f"{file}: the target holds the labels {labels}: give --loss logistic")
    A, y = data.A, data.b
    name: Callable[[int], str] = data.name
    notify(f"Read {A.shape[0]:,} rows and {A.shape[1]:,} features.")
    if degree:
        A = PolynomialDesign(A, degree, list(map(name, range(A.shape[1]))))
        name = A.column_name
    training, curve = Training(A, y, None, settings), None
    alphas = training.grid(ALPHAS, None)
    if alpha is None:
        done = iter(range(1, folds.count + 1))
        curve = cross_validate(
            A, y, None, settings, alphas, folds.split(y, settings), n_jobs=folds.jobs,
            on_fold=lambda: notify(f"Cross-validated fold {next(done)} of {folds.count}."),
        )  # fmt: skip
        alpha = float(alphas[curve.best])
    else:
        alphas = np.geomspace(max(alphas[0], require_number("--alpha", alpha)), alpha, ALPHAS)
    path = list(training.path(alphas)) if with_path else []
    return Analysis(settings, A.shape, name, data.classes, training.fit(alpha), curve, path)
