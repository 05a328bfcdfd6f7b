"""`select`, which groups the features, chooses one alpha, and combines the splits."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from slopebench.display.text import counted
from slopebench.errors import InputError
from slopebench.learn.fitting.settings import Settings
from slopebench.learn.fitting.training import Training
from slopebench.learn.selection import DEFAULT_MAX_CORRELATION, DEFAULT_SPLITS
from slopebench.learn.selection.groups import find_leads, window_for
from slopebench.learn.selection.halves import MIN_HALF_ROWS, random_halves
from slopebench.learn.selection.mirror import Mirrors
from slopebench.learn.selection.rules import tally
from slopebench.learn.validation.fold import Candidates, Split, family_score
from slopebench.learn.validation.schedule import RunOptions, cross_validate
from slopebench.learn.validation.splits import Names, Unscorable, usable_splits
from slopebench.model.arrays import Floats, Indices, require_count, require_number
from slopebench.model.families.base import Family
from slopebench.runtime.blas import serial_blas
from slopebench.runtime.memory import memory_left

# alpha is chosen on this many splits, by how well the first half's fit predicts the second.
PILOT_SPLITS = 4
# They try up to this many alphas,
PILOT_ALPHAS = 100
# down to this share of the alpha that selects nothing.
PILOT_EPS = 1e-3
# They stop once the loss has been above its least for this many alphas in a row.
PILOT_PATIENCE = 3
# The splits use this multiple of the alpha that predicts best. A smaller one selects so many
# features that the second fit is noisy. A larger one misses more true features, whose effects then
# go to their neighbours in both halves.
ALPHA_FACTOR = 1.3
# The leads are copied if that takes at most this share of the free memory.
COPY_MEMORY_SHARE = 1 / 4
# From this many entries on, a fit spends its time in kernels, so that threads can share the splits.
MIN_ENTRIES_FOR_THREADS = 200_000
# If nothing is discovered, up to this many candidates are named.
MAX_CANDIDATES = 10
# The selection settles within hundreds of splits. More than this many would not end in a day.
MAX_SPLITS = 100_000


class Plan(NamedTuple):
    """The options of a selection, beside the `Settings` of its fits, which hold q."""

    splits: int = DEFAULT_SPLITS
    max_correlation: float = DEFAULT_MAX_CORRELATION  # from which features are grouped
    n_jobs: int | None = None
    verbose: bool = False


@dataclass(frozen=True, eq=False)
class Selection:
    """The outcome of multiple data splitting. Each array has an entry for each column."""

    q: float
    leads: Indices  # the lead of each feature's group, or NO_LEAD
    window: int | None  # only features at most this far apart were compared; None for all pairs
    rates: Floats  # the inclusion rates; 0 for a feature that is no lead
    statistics: Floats  # the mirror statistics, averaged over the splits
    least_rate: float  # the least inclusion rate of a discovery; infinite if there is none
    alpha: float  # of the fits to the first halves
    fits: int  # the number of those fits
    unsolved: int  # the number of them that are not certified
    left_out: int  # the number of splits with a half whose classes the covariates separate

    def discoveries(self) -> Indices:
        """Return the selected leads, by falling inclusion rate, and in a tie by their statistic."""
        (features,) = (self.rates >= self.least_rate).nonzero()
        return features[np.lexsort((-self.statistics[features], -self.rates[features]))]

    def candidates(self) -> Indices:
        """Return the strongest leads if there is no discovery. Nothing is promised of them."""
        count = 0 if self.discoveries().size else MAX_CANDIDATES
        (features,) = (self.statistics > 0).nonzero()
        return features[np.argsort(-self.statistics[features], kind="stable")[:count]]

    def members(self, lead: int) -> Indices:
        """Return the features of a lead's group in their order, which starts with the lead."""
        return np.flatnonzero(self.leads == lead)

    def why_empty(self) -> str:
        """Return a sentence for the user, for when there is no discovery."""
        return (
            f"At q = {self.q:g} this rule needs about {math.ceil(round(1 / self.q, 9))} "
            "discoveries (1/q) to make any, so a few real effects go unreported"
        )

    def cautions(self) -> Iterator[str]:
        """Yield what the user should know before trusting the selection."""
        if self.window:
            yield (
                "the data are too large to compare all pairs of features, so near copies are "
                f"grouped only if they are at most {self.window} columns apart"
            )
        if self.left_out:
            yield (
                f"the unpenalised features separate a half's classes in "
                f"{counted(self.left_out, 'split')}, which the selection leaves out"
            )


def select(
    whole: Training, plan: Plan, random: Any, names: Names, row_groups: Indices | None = None
) -> Selection:
    """Select among the penalised features of `whole`, which must standardise and have an intercept.

    `random` is a NumPy `RandomState`. Rows with the same number in `row_groups` stay in one half.
    """
    sample, settings, n = whole.sample, whole.settings, whole.shape[1]
    _check(settings, plan)
    halves = random_halves(sample, whole.family, row_groups, plan.splits + PILOT_SPLITS, random)
    smallest = min(min(each.train.size, each.test.size) for each in halves)
    if smallest < (needed := MIN_HALF_ROWS + whole.unpenalised.size):
        reason = f" for {counted(whole.unpenalised.size, 'unpenalised feature')}"
        raise InputError(
            f"each half needs {needed:,} rows{reason if whole.unpenalised.size else ''}, but "
            f"halving the {'rows' if row_groups is None else 'groups'} leaves one with "
            f"{counted(smallest, 'row')}"
        )
    try:
        splits = usable_splits(whole, [(each.train, each.test) for each in halves], names)[0]
    except Unscorable as error:
        raise InputError(f"the rows cannot be split into halves, as {error.cause}") from None
    excluded = whole.preparation.excluded
    others = np.r_[whole.unpenalised, () if excluded is None else excluded]
    features = np.setdiff1d(np.arange(n), others)
    with serial_blas, np.errstate(all="ignore"):
        leads = find_leads(sample, features, plan.max_correlation, verbose=plan.verbose)
    columns, training = _on_leads(whole, np.flatnonzero(leads == np.arange(n)))
    large = training.sample.entries >= MIN_ENTRIES_FOR_THREADS
    n_jobs = serial_blas.threads() if plan.n_jobs is None and large else plan.n_jobs
    options, mirrors = RunOptions(None, n_jobs, plan.verbose), Mirrors()
    alpha = ALPHA_FACTOR * _best_alpha(training, splits[-PILOT_SPLITS:], options)
    (curve,) = cross_validate(
        training.sample, Candidates(training.settings, np.array([alpha]), [1.0], mirrors),
        splits[: plan.splits], options._replace(title="Splitting the rows"),
    )  # fmt: skip
    in_order = [mirrors.by_split[number] for number in sorted(mirrors.by_split)]
    rates, statistics = np.zeros((2, n))
    rates[columns], statistics[columns], least_rate = tally(in_order, columns.size, settings.q)
    return Selection(
        settings.q, leads, window_for(sample), rates, statistics, least_rate, alpha,
        curve.losses.size, curve.unsolved, plan.splits - len(in_order),
    )  # fmt: skip


def require_splittable(family: Family) -> None:
    """Refuse a family that data splitting does not suit."""
    if "split" not in family.selection_rules:
        raise InputError(
            f"data splitting is for numbers, counts or two classes, not {family.name} loss"
        )


def _check(settings: Settings, plan: Plan) -> None:
    if require_number("q", settings.q) >= 1:
        raise InputError(f"q must be below 1 for data splitting, not {settings.q!r}")
    if require_number("max_correlation", plan.max_correlation) > 1:
        raise InputError(f"max_correlation must be at most 1, not {plan.max_correlation!r}")
    if require_count("n_splits", plan.splits) > MAX_SPLITS:
        raise InputError(
            f"the number of splits must be at most {MAX_SPLITS:,}, not {plan.splits:,}"
        )


def _on_leads(whole: Training, leads: Indices) -> tuple[Indices, Training]:
    """Return some columns of the sample, and the problem on them in which only leads can enter.

    They are a copy of the leads and the unpenalised features, or all columns if that is too large.
    """
    sample, A, (m, n) = whole.sample, whole.sample.design, whole.sample.design.shape
    columns, each = np.union1d(leads, whole.unpenalised), A.budget.bytes_per_column or 8 * m
    if A.sparse or columns.size * each <= COPY_MEMORY_SHARE * memory_left():
        with serial_blas:
            columns, part = A.hold(columns)
        A.release()
        part.resolution = None if A.resolution is None else A.resolution[columns]
        sample = replace(sample, A=part)
    else:
        columns = np.arange(n)
    is_free, is_lead = np.isin(columns, whole.unpenalised), np.isin(columns, leads)
    free, excluded = np.flatnonzero(is_free), np.flatnonzero(~(is_free | is_lead))
    return columns, Training(sample.prepared(unpenalized=free, excluded=excluded), whole.settings)


def _best_alpha(training: Training, splits: list[Split], options: RunOptions) -> float:
    """Return the alpha at which the fits to the first halves best predict the second halves."""
    alphas = training.grid(PILOT_ALPHAS, PILOT_EPS)
    (curve,) = cross_validate(
        training.sample, Candidates(training.settings, alphas, [1.0], family_score), splits,
        options._replace(patience=PILOT_PATIENCE, margin=0.0),
    )  # fmt: skip
    return float(curve.alphas[curve.best])
