"""Group the features that are near copies of each other, without looking at the target.

The features are taken in their order. Each joins the earlier lead with which it is most correlated,
if that correlation is high enough, and otherwise becomes a lead itself. Correlations are computed
for one block of columns against one block of leads at a time, so no n × n matrix is formed.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from slopebench.display.progress import progress_bar
from slopebench.learn.fitting.sample import Sample
from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import GEMM_SPEEDUP, SLICE_ENTRIES, Design
from slopebench.model.designs.sparse.design import SparseDesign
from slopebench.model.standardize import MAX_MEAN_TO_SPREAD, standardized
from slopebench.runtime import clock
from slopebench.runtime.threads import in_parallel

# Every pair of features is compared if there are at most this many, which bounds the time,
MAX_FEATURES_FOR_ALL_PAIRS = 60_000
# and at most this many stored entries, which bounds the copy of the leads to 200 MB.
MAX_ENTRIES_FOR_ALL_PAIRS = 50_000_000
# In a larger matrix, a feature is compared with the leads among this many features before it.
NEIGHBOURS = 500
# Of a dense matrix, at most this many random rows are used, which bounds the copy likewise.
MAX_ROWS = 50_000
# A block has up to this many columns, which is enough for BLAS to run at full speed.
BLOCK_COLUMNS = 512
# Correlations are computed in float32. This allowance for rounding lets exact copies reach 1.
ROUNDING = 1e-5
# A matrix on disk is read in stretches of columns that fill this share of the free memory.
MEMORY_SHARE = 1 / 8
# The lead of a feature that is not tested, such as an unpenalised one.
NO_LEAD = -1


class _Block(NamedTuple):
    """Some columns, each with the norm 1 once it is centred.

    The centred column i is `rows[i]` − `means[i]` · √w, for row weights w that sum to 1.
    """

    columns: Indices
    rows: Any  # dense in float32 and centred already, or sparse in float64
    means: Floats

    def subset(self, chosen: Any) -> "_Block":
        return _Block(self.columns[chosen], self.rows[chosen], self.means[chosen])

    def correlations(self, other: "_Block") -> Any:
        """Return the absolute correlations, with a row for each column of this block."""
        products = self.rows @ other.rows.T
        if sp.issparse(products):
            products = products.toarray() - np.outer(self.means, other.means)
        return np.abs(products, out=products)


def window_for(sample: Sample) -> int | None:
    """Return how far apart two features may be to be compared, or None if all pairs are."""
    n = sample.design.shape[1]
    small = n <= MAX_FEATURES_FOR_ALL_PAIRS and sample.entries <= MAX_ENTRIES_FOR_ALL_PAIRS
    return None if small or n <= NEIGHBOURS + 1 else NEIGHBOURS


def find_leads(sample: Sample, features: Indices, correlation: float, *, verbose: bool) -> Indices:
    """Return the lead of each column, when the rising `features` are grouped at this correlation.

    A constant feature is its own lead. The other columns get NO_LEAD.
    """
    leads, kept = np.full(sample.design.shape[1], NO_LEAD), list[_Block]()
    leads[features] = features
    window, least = window_for(sample) or leads.size, correlation - ROUNDING
    with progress_bar("Grouping near copies", features.size, shown=verbose) as advance:
        for count, block in _blocks(sample, features):
            if block.columns.size:
                kept = [each for each in kept if each.columns[-1] >= block.columns[0] - window]
                nearest, strength = _nearest_leads(block, kept, window)
                is_lead = _add_leads(block, nearest, strength, least, window)
                leads[block.columns] = nearest
                kept += [block.subset(is_lead)] if is_lead.any() else []
            advance(count)
    return leads


def _nearest_leads(block: _Block, kept: list[_Block], window: int) -> tuple[Indices, Floats]:
    """Return each column's most correlated lead among `kept`, and that correlation."""
    found, strengths = np.zeros((2, len(kept) + 1, block.columns.size))

    def compare(first: int, last: int) -> None:
        for k in range(first, last):
            correlations = _within(window, block, kept[k])
            found[k] = kept[k].columns[correlations.argmax(axis=1)]
            strengths[k] = correlations.max(axis=1)

    products = block.rows.size * sum(each.columns.size for each in kept)
    in_parallel(compare, len(kept), products / GEMM_SPEEDUP)
    best = strengths.argmax(axis=0), np.arange(block.columns.size)
    return found[best].astype(np.int64), strengths[best]


def _within(window: int, block: _Block, leads: _Block) -> Any:
    """Return the block's correlations with these leads, or 0 for pairs that are too far apart."""
    correlations = block.correlations(leads)
    if block.columns[-1] - leads.columns[0] > window:
        correlations *= block.columns[:, None] - window <= leads.columns
    return correlations


def _add_leads(block: _Block, nearest: Indices, strength: Floats, least: float, window: int) -> Any:
    """Make a lead of each column in turn that has none yet. Return which columns became leads.

    `nearest` and `strength` are those of `_nearest_leads`, and are updated for the new leads.
    """
    is_lead, (ungrouped,) = np.zeros(nearest.size, bool), (strength < least).nonzero()
    if ungrouped.size:
        correlations = _within(window, block, block.subset(ungrouped))
        for k, place in enumerate(ungrouped.tolist()):
            if strength[place] < least:
                later = place + np.flatnonzero(correlations[place:, k] > strength[place:])
                nearest[later], strength[later] = block.columns[place], correlations[later, k]
                nearest[place], is_lead[place] = block.columns[place], True
    return is_lead


def _blocks(sample: Sample, features: Indices) -> Iterator[tuple[int, _Block]]:
    """Yield a count of consecutive features, and the block of those of them that vary."""
    A, (rows,) = sample.design, sample.row_weights.nonzero()
    width = BLOCK_COLUMNS if A.sparse else min(BLOCK_COLUMNS, 1 + SLICE_ENTRIES // A.shape[0])
    if A.shape[0] > MAX_ROWS and not A.sparse:
        sample = sample.subset(np.sort(np.random.default_rng(0).permutation(rows)[:MAX_ROWS]))
    A, weights = sample.design, sample.row_weights / sample.row_weights.sum()
    for start in range(0, features.size, width):
        clock.checkpoint()
        if A.remote and not np.isin(features[start : start + width], A.held()).all():
            A.release()
            count = int(MEMORY_SHARE * A.budget.bytes_per_solve / A.budget.bytes_per_column)
            A.hold(features[start : start + max(width, count)])
        columns = features[start : start + width]
        yield columns.size, _standardised(columns, A.take(columns), weights, sparse=A.sparse)
    A.release()


def _standardised(columns: Indices, part: Design, weights: Floats, *, sparse: bool) -> _Block:
    """Return the block of the columns of `part` that vary, under row weights that sum to 1."""
    roots = np.sqrt(weights)
    design, (means, _), factors, *_ = standardized(
        part, roots, center=True, scale=True, sample_weight=weights, rows=roots
    )
    (varying,) = factors.nonzero()
    if not sparse:
        rows = design.take(varying).toarray().T.astype(np.float32)
        return _Block(columns[varying], rows, np.zeros(varying.size))
    matrix = part.tocsc() if isinstance(part, SparseDesign) else sp.csc_array(part.toarray())
    # Subtracting a large mean from the products would cancel, so such a column is centred here. It
    # has hardly any zeros, so that takes no more memory.
    if (shifts := means * (np.abs(means * factors) > MAX_MEAN_TO_SPREAD)).any():
        matrix = matrix - sp.csc_array(np.ones((roots.size, 1))) @ sp.csc_array(shifts[None])
        means = means - shifts
    rows = sp.csr_array(matrix.T.multiply(factors[:, None]).multiply(roots))
    return _Block(columns, rows, means * factors).subset(varying)
