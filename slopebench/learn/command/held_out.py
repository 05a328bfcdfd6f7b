"""The folds of `slopebench fit`, and how well their models predict the held-out rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slopebench.errors import InputError
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.settings import Settings
from slopebench.learn.fitting.training import Training
from slopebench.learn.quality import Quality, null_intercept, quality
from slopebench.learn.validation.fold import Split, linear_predictors, mean_loss
from slopebench.model.arrays import Floats, Indices
from slopebench.model.losses import loss_named
from slopebench.model.threads import ignoring_warnings

Splits = list[tuple[Indices, Indices]]


@dataclass(frozen=True)
class Folds:
    """How the rows are dealt. They are shuffled, because files are often sorted."""

    count: int = 5
    seed: int = 0
    jobs: int | None = None
    full_path: bool = False  # or stop once the loss has risen
    asked_for: bool = False  # their number was given

    def split(self, y: Floats, loss: str, groups: Indices | None) -> Splits:
        """The training and the held-out rows of each fold. Classes are dealt evenly."""
        kind = loss_named(loss)
        self._require(y.size, "rows")
        if groups is not None:
            self._require(np.unique(groups).size, "groups")
        if kind.classifies:
            return self._deal_evenly(y, groups)
        splits = self._deal(y, groups, stratified=False)
        if kind.quadratic or all(y[train].any() for train, _ in splits):
            return splits
        return self._deal_evenly(y > 0, groups)  # by chance one fold had all the counts above 0

    def _require(self, available: int, what: str) -> None:
        if available < self.count:
            advice = "lower --folds, or give --alpha" if available > 1 else "give --alpha"
            raise InputError(
                f"{self.count} folds need as many {what}, but there "
                f"{'are' if available > 1 else 'is'} {available}: {advice}"
            )

    def _deal_evenly(self, classes: Any, groups: Indices | None) -> Splits:
        """scikit-learn's splitters do this only if some class has a row for each fold."""
        largest = int(np.unique(classes, return_counts=True)[1].max())
        if largest >= self.count or groups is not None:
            return self._deal(classes, groups, stratified=largest >= self.count)
        shuffled = np.random.default_rng(self.seed).permutation(classes.size)
        order = shuffled[classes[shuffled].argsort(kind="stable")]
        tests = [np.sort(order[k :: self.count]) for k in range(self.count)]
        return [(np.setdiff1d(order, test), test) for test in tests]

    def _deal(self, y: Any, groups: Indices | None, *, stratified: bool) -> Splits:
        from sklearn.model_selection import GroupKFold, KFold, StratifiedGroupKFold, StratifiedKFold

        kinds = (KFold, StratifiedKFold) if groups is None else (GroupKFold, StratifiedGroupKFold)
        splitter = kinds[stratified](self.count, shuffle=True, random_state=self.seed)
        with ignoring_warnings("The least populated class"):  # it is named later, if it matters
            return list(splitter.split(y, y, groups))


class HeldOut:
    """A `Scoring` by the loss, which also keeps the folds' models."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._fits: dict[int, list[LinearFit]] = {}  # by the number of the fold

    def __call__(
        self, split: Split, training: Training, part: Sample
    ) -> Callable[[Sequence[LinearFit]], list[float]]:
        kept, score = self._fits.setdefault(split.number, []), mean_loss(split, training, part)

        def keep_and_score(fits: Sequence[LinearFit]) -> list[float]:
            kept.extend(fits)
            return score(fits)

        return keep_and_score

    def quality(self, sample: Sample, splits: Sequence[Split], point: int) -> Quality:
        """Of the models at that place of the grid, over all rows that were scored."""
        found: list[Floats] = []
        nulls, featureless = [], replace(sample, A=np.empty((sample.y.size, 0)))
        for split in splits:
            part = sample.subset(split.test)
            found += linear_predictors(part, [self._fits[split.number][point]])
            level = np.array(null_intercept(split.training_rows(featureless), self._settings))
            offset = np.zeros(split.test.size) if part.offset is None else part.offset
            nulls.append(level[..., None] + offset)
        used = sample.targets(np.concatenate([split.test for split in splits]))
        z, null = np.hstack(found), np.hstack(nulls)
        return quality(self._settings.loss, used.y, used.shares, z, null, used.offset)
