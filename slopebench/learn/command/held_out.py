"""The folds of `slopebench fit`, and how well their models predict the held-out rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from slopebench.errors import InputError
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.settings import Settings
from slopebench.learn.quality import Quality, null_intercept, quality
from slopebench.learn.validation.fold import linear_predictors, mean_loss
from slopebench.model.arrays import Floats, Indices
from slopebench.model.losses import loss_named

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
        from sklearn.model_selection import GroupKFold, KFold, StratifiedGroupKFold, StratifiedKFold

        classes = loss_named(loss).classifies
        rows = int(np.unique(y, return_counts=True)[1].min()) if classes else y.size
        what = f"rows{' of each class' if classes else ''}"
        if groups is not None and (count := np.unique(groups).size) < rows:
            rows, what = count, "groups"
        if rows < self.count:
            raise InputError(
                f"{self.count} folds need as many {what}, but there are {rows}: lower --folds, or "
                "give --alpha"
            )
        kinds = (KFold, StratifiedKFold) if groups is None else (GroupKFold, StratifiedGroupKFold)
        splitter = kinds[classes](self.count, shuffle=True, random_state=self.seed)
        return list(splitter.split(y, y, groups))


class HeldOut:
    """A `Scoring` by the loss, which also keeps the folds' models."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._fits: dict[bytes, list[LinearFit]] = {}  # by the held-out rows

    def __call__(self, rows: Indices, part: Sample) -> Callable[[Sequence[LinearFit]], list[float]]:
        kept, score = self._fits.setdefault(rows.tobytes(), []), mean_loss(self._settings.loss)

        def keep_and_score(fits: Sequence[LinearFit]) -> list[float]:
            kept.extend(fits)
            return score(rows, part)(fits)

        return keep_and_score

    def quality(self, sample: Sample, splits: Splits, point: int) -> Quality:
        """Of the models at that place of the grid, over all rows."""
        found, nulls, seen = [], [], []
        for train, test in splits:
            if fits := self._fits.get(test.tobytes()):
                part = sample.subset(test)
                (z,) = linear_predictors(part, fits[point : point + 1])
                level = np.array(null_intercept(sample.targets(train), self._settings))
                offset = np.zeros(test.size) if part.offset is None else part.offset
                found.append(z)
                nulls.append(level[..., None] + offset)
                seen.append(test)
        used = sample.targets(np.concatenate(seen))
        z, null = np.hstack(found), np.hstack(nulls)
        return quality(
            self._settings.loss, used.y, used.shares, z, null, ranks=used.offset is not None,
            offset=used.offset,
        )  # fmt: skip
