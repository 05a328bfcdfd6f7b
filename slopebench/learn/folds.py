"""Cross-validation: one warm-started path for each fold."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from slopebench.errors import InputError
from slopebench.learn.linear import Settings, Training
from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.polynomial import PolynomialDesign
from slopebench.model.losses import loss_named
from slopebench.model.problem import as_design


@dataclass(frozen=True, eq=False)
class Curve:
    """The held-out loss along a path: mean squared error, or mean log loss."""

    alphas: Floats  # falling
    losses: Floats  # a row for each alpha, a column for each fold
    unsolved: int  # how many of those fits are not certified

    @property
    def means(self) -> Floats:
        return self.losses.mean(axis=1)

    @property
    def standard_errors(self) -> Floats:
        return self.losses.std(axis=1, ddof=1) / np.sqrt(self.losses.shape[1])

    @property
    def best(self) -> int:
        """The position of the least mean; of the largest alpha, if several tie."""
        return int(np.argmin(self.means))


def cross_validate(
    A: Any,
    y: Floats,
    sample_weight: Floats | None,
    settings: Settings,
    alphas: Floats,
    splits: Iterable[tuple[Indices, Indices]],
    *,
    n_jobs: int | None = None,
    on_fold: Callable[[], object] = lambda: None,
) -> Curve:
    """Fit each training part, standardised by its own rows alone, and score it on the rest."""
    folds = [
        (train, test)
        for train, test in splits
        if y[test].size and (sample_weight is None or sample_weight[test].any())
    ]
    if not folds:
        raise InputError("cv gives no fold with a held-out row of positive weight")
    # Threads share the data and the compiled kernels, which release the interpreter's lock.
    scores = Parallel(n_jobs, prefer="threads", return_as="generator")(
        delayed(_score)(A, y, sample_weight, settings, alphas, train, test) for train, test in folds
    )
    losses, unsolved = [], 0
    for fold_losses, fold_unsolved in scores:
        losses.append(fold_losses)
        unsolved += fold_unsolved
        on_fold()
    return Curve(alphas, np.column_stack(losses), unsolved)


def _score(
    A: Any,
    y: Floats,
    sample_weight: Floats | None,
    settings: Settings,
    alphas: Floats,
    train: Indices,
    test: Indices,
) -> tuple[list[float], int]:
    """One fold's held-out loss at each alpha, and its number of fits that are not certified."""
    train_weight = None if sample_weight is None else sample_weight[train]
    test_weight = None if sample_weight is None else sample_weight[test]
    seen = y[train] if train_weight is None else y[train][train_weight > 0]
    loss = loss_named(settings.loss)
    if np.unique(seen).size < (2 if loss.classifies else 1):
        lacking = "only one class" if seen.size else "no row of positive weight"
        raise InputError(f"a fold of the cross-validation has {lacking} to train on")
    training = Training(_rows(A, train), y[train], train_weight, settings)
    held_out, truth = as_design(_rows(A, test)), y[test]
    losses, unsolved = [], 0
    for fit in training.path(alphas):
        errors = loss.scores(fit.predict(held_out), truth)
        losses.append(float(np.average(errors, weights=test_weight)))
        unsolved += not fit.result.converged
    return losses, unsolved


def _rows(A: Any, rows: Indices) -> Any:
    return PolynomialDesign(A.X[rows], A.degree) if isinstance(A, PolynomialDesign) else A[rows]
