"""Choosing q, gamma and alpha by cross-validation.

alpha is the strength of the penalty, q shapes its sequence of weights, and gamma blends the SLOPE
fit with an unpenalised refit (see `fitting.relaxed`).
"""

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
from slopebench.learn.validation.fold import Candidates, Scoring, Split, family_score
from slopebench.learn.validation.schedule import RunOptions, cross_validate
from slopebench.learn.validation.splits import Names, usable_splits
from slopebench.model.arrays import Indices


class Grid(NamedTuple):
    """The parameter values to try. Each q gets a separate grid of alphas."""

    qs: Sequence[float]
    gammas: Sequence[float]
    alphas: Any  # the alphas, or their number
    eps: float | None = None  # the ratio of the last alpha to the first, if a number is given


@dataclass(frozen=True, eq=False)
class Choice:
    """The result of a search: the chosen model, fitted to all rows, and the curves behind it."""

    curves: list[list[Curve]]  # indexed by q, then by gamma
    curve: Curve  # the curve of the chosen q and gamma
    point: int  # the index of the chosen alpha on that curve
    gamma: float
    training: Training
    fit: LinearFit
    splits: list[Split]  # the folds that were scored
    cautions: list[str]  # warnings about held-out rows that were not scored


def search(
    sample: Sample,
    settings: Settings,
    grid: Grid,
    splits: Iterable[tuple[Indices, Indices]],
    options: RunOptions,
    names: Names,
    *,
    one_standard_error: bool = False,
    scoring: Scoring | None = None,
) -> Choice:
    """Cross-validate every point of the grid on the same folds, and fit the best to all rows.

    q and gamma are taken from the curve with the least held-out loss. alpha is at the minimum of
    that curve, or with `one_standard_error` is the largest within a standard error of the minimum.
    """
    curves, best, folds = [], None, None
    for q in grid.qs:
        training = Training(sample, replace(settings, q=q))
        alphas = training.grid(grid.alphas, grid.eps)
        if folds is None:
            folds, cautions = usable_splits(training, splits, names)
        candidates = Candidates(training.settings, alphas, grid.gammas, scoring or family_score)
        curves.append(cross_validate(sample, candidates, folds, options))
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
