"""What `slopebench fit` computes: a model at a given alpha, or at a cross-validated one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.model_selection import KFold, StratifiedKFold

from slopebench.errors import InputError
from slopebench.learn.folds import Curve, cross_validate
from slopebench.learn.linear import LinearFit, Settings, Training
from slopebench.model.arrays import Floats, require_number

# As many as the estimators try.
ALPHAS = 100


@dataclass(frozen=True)
class Folds:
    """How the rows are dealt. They are shuffled, because files are often sorted."""

    count: int = 5
    seed: int = 0
    jobs: int = 1


@dataclass(frozen=True, eq=False)
class Analysis:
    """The chosen model, with how it was chosen."""

    settings: Settings
    shape: tuple[int, int]
    fit: LinearFit
    curve: Curve | None
    path: list[LinearFit]  # on all rows; empty unless it was asked for


def analyse(
    A: Any,
    y: Floats,
    settings: Settings,
    alpha: float | None,
    folds: Folds,
    *,
    with_path: bool,
    notify: Callable[[str], object],
) -> Analysis:
    """Fit at `alpha`; if that is None, at the alpha with the least held-out loss."""
    training, curve = Training(A, y, None, settings), None
    alphas = training.grid(ALPHAS, None)
    if alpha is None:
        logistic = settings.loss == "logistic"
        rows = int(min(y.sum(), y.size - y.sum())) if logistic else y.size
        if rows < folds.count:
            raise InputError(
                f"{folds.count} folds need as many rows{' of each class' if logistic else ''}, but "
                f"there are {rows}: lower --folds, or give --alpha"
            )
        splitter = (StratifiedKFold if logistic else KFold)(
            folds.count, shuffle=True, random_state=folds.seed
        )
        done = iter(range(1, folds.count + 1))
        curve = cross_validate(
            A, y, None, settings, alphas, splitter.split(y, y), n_jobs=folds.jobs,
            on_fold=lambda: notify(f"Cross-validated fold {next(done)} of {folds.count}."),
        )  # fmt: skip
        alpha = float(alphas[curve.best])
    else:
        alphas = np.geomspace(max(alphas[0], require_number("--alpha", alpha)), alpha, ALPHAS)
    path = list(training.path(alphas)) if with_path else []
    return Analysis(settings, A.shape, training.fit(alpha), curve, path)
