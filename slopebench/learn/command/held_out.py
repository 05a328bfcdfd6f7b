"""The folds of `slopebench fit`, and how well their models predict the held-out rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slopebench.errors import InputError
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.separation import CovariateModel, covariates_of
from slopebench.learn.fitting.training import Training
from slopebench.learn.quality import Quality, quality
from slopebench.learn.validation.fold import Split, family_score, predict
from slopebench.learn.validation.splits import Names, Unscorable, usable_splits
from slopebench.model.arrays import Floats, Indices
from slopebench.model.families.base import Family
from slopebench.notices import notify, warn
from slopebench.runtime.memory import how_many_fit
from slopebench.runtime.warning_filters import ignoring_warnings

Splits = list[tuple[Indices, Indices]]

# If alpha is not cross-validated, folds serve only to report held-out scores. Unless the user gives
# --folds, they are fitted only for data with up to this many entries.
MAX_ENTRIES_FOR_DEFAULT_FOLDS = 5_000_000


@dataclass(frozen=True)
class Folds:
    """The options of the command's cross-validation, and the splits that they give.

    The rows are shuffled, because files are often sorted.
    """

    count: int = 5
    seed: int = 0
    jobs: int | None = None
    full_path: bool = False  # if False, the search stops once the held-out loss has risen
    count_was_given: bool = False  # whether the user gave --folds

    def split(self, y: Floats, family: Family, groups: Indices | None) -> Splits:
        """Return the training and the held-out rows of each fold, stratified if y needs that."""
        m, strata = len(y), family.strata(y)
        self._require(m, "rows")
        if groups is not None:
            self._require(np.unique(groups).size, "groups")
        how_many_fit(f"{self.count:,} folds of {m:,} rows", self.count, self.count, 16 * m)
        if not family.always_stratifies:
            splits = self._sklearn_split(strata, groups, stratified=False)
            if all(family.is_informative(y[train]) for train, _ in splits):
                return splits
        return self._stratified_split(strata, groups)

    def _require(self, available: int, what: str) -> None:
        """Raise InputError if there are fewer rows or groups than folds."""
        if available < self.count:
            advice = "lower --folds" if available > 1 else "give --alpha, and no --folds"
            raise InputError(
                f"{self.count} folds need as many {what}, but there "
                f"{'are' if available > 1 else 'is'} {available}: {advice}"
            )

    def _stratified_split(self, classes: Any, groups: Indices | None) -> Splits:
        """Return folds that spread each class evenly.

        scikit-learn's splitters can stratify only if some class has a row for each fold. Otherwise
        the rows are sorted by class and assigned to the folds in rotation, or with groups are not
        stratified.
        """
        largest = int(np.unique(classes, return_counts=True)[1].max())
        if largest >= self.count or groups is not None:
            return self._sklearn_split(classes, groups, stratified=largest >= self.count)
        shuffled = np.random.default_rng(self.seed).permutation(classes.size)
        order = shuffled[classes[shuffled].argsort(kind="stable")]
        tests = [np.sort(order[k :: self.count]) for k in range(self.count)]
        return [(np.setdiff1d(order, test), test) for test in tests]

    def _sklearn_split(self, y: Any, groups: Indices | None, *, stratified: bool) -> Splits:
        """Return the folds of the scikit-learn splitter that suits these options."""
        from sklearn.model_selection import GroupKFold, KFold, StratifiedGroupKFold, StratifiedKFold

        kinds = (KFold, StratifiedKFold) if groups is None else (GroupKFold, StratifiedGroupKFold)
        splitter = kinds[stratified](self.count, shuffle=True, random_state=self.seed)
        # `usable_splits` reports a rare class if it affects the scores.
        with ignoring_warnings("The least populated class"):
            return list(splitter.split(y, y, groups))


class HeldOut:
    """The default `Scoring`, which here also keeps every fit for `quality` to measure later."""

    def __init__(self) -> None:
        self._fits: dict[int, list[LinearFit]] = {}  # by fold number, one fit for each alpha

    def __call__(
        self, split: Split, training: Training, held_out: Sample
    ) -> Callable[[Sequence[LinearFit]], list[float]]:
        kept, score = (
            self._fits.setdefault(split.number, []),
            family_score(split, training, held_out),
        )

        def keep_and_score(fits: Sequence[LinearFit]) -> list[float]:
            losses = score(fits)  # first, as the same alphas come again if the memory runs out here
            kept.extend(fits)
            return losses

        return keep_and_score

    def keep(self, split: Split, fit: LinearFit) -> None:
        """Record a fold's only fit, which was made without this `Scoring`."""
        self._fits[split.number] = [fit]

    def quality(self, whole: Training, splits: Sequence[Split], point: int) -> Quality:
        """Measure the folds' fits at the alpha of index `point`, pooling all held-out rows."""
        sample, covariates, by_fold = whole.sample, covariates_of(whole), []
        featureless = replace(sample, A=np.empty((sample.size, 0)))
        for split in splits:
            held_out, train = sample.subset(split.test), split.training_rows(featureless)
            intercept = np.array(train.preparation.null_model(train.y, whole.family)[1])
            null = held_out.predicted(intercept[..., None] + np.zeros(held_out.size))
            models = [*predict(held_out, [self._fits[split.number][point]]), null]
            if covariates:
                model = CovariateModel(split.training_rows(covariates), whole.settings)
                models.append(model.predict(replace(held_out, A=covariates.A[split.test])))
            by_fold.append([each.z for each in models])
        used = sample.targets(np.concatenate([split.test for split in splits]))
        return quality(whole.family, used, *map(np.hstack, zip(*by_fold, strict=True)))


def held_out_quality(
    fit_folds: Callable[[list[Split], HeldOut], None],
    training: Training,
    folds: Folds,
    groups: Indices | None,
    names: Names,
) -> Quality | None:
    """Measure the held-out predictions of a model that cross-validation did not choose.

    Unless the user gave --folds, this returns None with a notice if the data are large or cannot be
    split. With --folds, data that cannot be split are an error.
    """
    sample = training.sample
    if not folds.count_was_given and (
        sample.entries > MAX_ENTRIES_FOR_DEFAULT_FOLDS or sample.design.remote
    ):
        notify("For scores on held-out rows, give --folds.")
        return None
    held_out = HeldOut()
    try:
        all_splits = folds.split(sample.y, training.family, groups)
        splits, cautions = usable_splits(training, all_splits, names)
        fit_folds(splits, held_out)
    except Unscorable as error:
        if folds.count_was_given:
            raise InputError(f"there are no scores on held-out rows, as {error.cause}") from None
        notify(f"There are no scores on held-out rows, as {error.cause}.")
        return None
    except InputError as error:
        if folds.count_was_given:
            raise
        out_of_memory = isinstance(error, MemoryError)
        lack = "is too little memory" if out_of_memory else "are too few rows or groups"
        notify(f"There {lack} for scores on held-out rows.")
        return None
    for caution in cautions:
        warn(f"{caution}.")
    return held_out.quality(training, splits, 0)
