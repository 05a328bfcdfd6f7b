"""Choosing q, gamma and alpha by cross-validation."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from slopebench.errors import InputError
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.relaxed import relaxed
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.settings import Settings
from slopebench.learn.fitting.training import Training
from slopebench.learn.validation.curve import Curve
from slopebench.learn.validation.fold import Candidates, Scoring, Split, mean_loss
from slopebench.learn.validation.schedule import Pace, cross_validate
from slopebench.learn.validation.splits import Names, usable_splits
from slopebench.model.arrays import Indices


class Grid(NamedTuple):
    """What is tried. Each q has alphas of its own."""

    qs: Sequence[float]
    gammas: Sequence[float]
    alphas: Any  # or how many
    eps: float | None = None


@dataclass(frozen=True, eq=False)
class Choice:
    """The model that won, fitted to all rows."""

    curves: list[list[Curve]]  # by q and gamma
    curve: Curve  # of the winning two
    point: int  # on it
    gamma: float
    training: Training
    fit: LinearFit
    splits: list[Split]  # the folds that were scored
    cautions: list[str]  # about held-out rows that were not


def search(
    sample: Sample,
    settings: Settings,
    grid: Grid,
    splits: Iterable[tuple[Indices, Indices]],
    pace: Pace,
    names: Names,
    *,
    one_standard_error: bool = False,
    scoring: Scoring | None = None,
) -> Choice:
    """q and gamma are those of the least held-out loss. All are tried on the same folds."""
    curves, best, folds = [], None, None
    for q in grid.qs:
        training = Training(sample, replace(settings, q=q))
        alphas = training.grid(grid.alphas, grid.eps)
        if folds is None:
            folds, cautions = usable_splits(training, splits, names)
        candidates = Candidates(training.settings, alphas, grid.gammas, scoring or mean_loss)
        curves.append(cross_validate(sample, candidates, folds, pace))
        for gamma, curve in zip(grid.gammas, curves[-1], strict=True):
            if np.isnan(curve.losses).any():
                fold = folds[np.isnan(curve.losses).any(axis=0).argmax()]
                raise InputError(
                    f"the score is not defined on the held-out rows of fold {fold.number}"
                )
            if best is None or curve.means.min() < best[0].means.min():
                best = curve, gamma, training
    assert best is not None and folds is not None
    curve, gamma, training = best
    point = curve.within_one_error if one_standard_error else curve.best
    (fit,) = relaxed(training, training.fit(float(curve.alphas[point])), [gamma])
    return Choice(curves, curve, point, gamma, training, fit, folds, cautions)
