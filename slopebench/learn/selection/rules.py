"""From the mirror statistics of many splits to discoveries, at a false discovery rate q."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slopebench.learn.selection.mirror import Mirror
from slopebench.model.arrays import Floats, Indices

# A ratio or a sum that exceeds q by less than this share of it is equal to q but for rounding.
ROUNDING = 1e-9


def passing(statistics: Floats, q: float) -> Indices:
    """Return the places of the statistics M that one split selects.

    They are those with M ≥ t, for the least t > 0 with 1 + #{M ≤ −t} ≤ q · #{M ≥ t}. The negative
    statistics estimate how many of the positive ones are false. Without the added 1, pure noise
    would often give a discovery. With it, a split selects nothing, or at least 1/q features.
    """
    positive, negative = np.sort(statistics[statistics > 0]), np.sort(-statistics[statistics < 0])
    above, below = (each.size - each.searchsorted(positive) for each in (positive, negative))
    allowed = positive[1 + below <= q * above * (1 + ROUNDING)]
    return np.flatnonzero(statistics >= allowed.min(initial=np.inf))


class Tally(NamedTuple):
    """What all splits together say of each feature."""

    rates: Floats  # the inclusion rates
    statistics: Floats  # the mirror statistics, averaged over the splits
    least_rate: float  # that of a discovery; infinite if there is none


def tally(mirrors: Sequence[Mirror], n: int, q: float) -> Tally:
    """Combine the splits' selections among n features.

    Each split shares one vote equally among the features that it selects, and a feature's inclusion
    rate is its mean share. The false ones get about q of the votes, so the smallest rates are
    dropped while their sum is at most q. If the effects are strong, that could drop true features
    which nearly every split selects. So dropping also stops at one that most splits select.
    """
    (votes, counts, sums), splits = np.zeros((3, n)), max(1, len(mirrors))
    for features, statistics in mirrors:
        selected = features[passing(statistics, q)]
        votes[selected] += 1 / max(1, selected.size)
        counts[selected] += 1
        sums[features] += statistics
    rates = (votes / splits).round(14)  # equal sums of shares may differ by rounding
    rising = np.sort(rates)
    kept = np.r_[rising[rising.cumsum() > q * (1 + ROUNDING)], rates[counts > splits / 2]]
    return Tally(rates, sums / splits, float(kept.min(initial=np.inf)))
