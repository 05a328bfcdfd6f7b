"""`--flip-strands`: matching the variants that new genotypes give on the other strand of the DNA.

A flip shows in the alleles of most variants, as A/G becomes T/C. But a flipped A/T or C/G variant
looks like one whose other allele is counted, so its strand must be inferred.
"""

import math

import numpy as np

from slopebench.learn.saved.schema import Document
from slopebench.notices import notify, warn
from slopebench.readers.plink.matching import VariantMatches
from slopebench.readers.tables.columns import abbreviated

# An allele's frequency shows its strand if it is this far from 1/2 in both files. It is the usual
# limit of 0.42 on the frequency of the rarer allele.
MIN_DISTANCE_FROM_HALF = 0.08
# In the new file it must also be this many standard errors from 1/2, as there may be few people.
MIN_STANDARD_ERRORS = 2.0
# All variants are taken to be on one strand unless more than this share of the telling frequencies
# contradict that. Some may, as frequencies differ between populations.
MAX_CONTRADICTING_SHARE = 0.25


def flip_strands(document: Document, matches: VariantMatches) -> None:
    """Move the variants on the other strand into `matches.found`, and say what was done.

    If all variants whose strand shows are on the same one, the A/T and C/G variants follow them,
    unless their frequencies contradict that. Otherwise each follows its frequency, and one whose
    frequency does not tell is taken out of `found`, so that its calls count as missing.
    """
    found, ambiguous = matches.found, matches.ambiguous
    flipped, unflipped = len(matches.other_strand), len(found) - len(ambiguous)
    while matches.other_strand:
        name, found[name] = matches.other_strand.popitem()
        del matches.conflicts[name]
    notify(f"Variants that are on the other strand, and are converted: {flipped:,}.")
    if not ambiguous:
        notify("The model has no A/T or C/G variant, whose strand would not show.")
        return
    flips = {name: _flipped_by_frequency(document, matches, name) for name in ambiguous}
    known = [flip for flip in flips.values() if flip is not None]
    contradicting = sum(flip != bool(flipped) for flip in known)
    how = "by their allele frequencies"
    if bool(flipped) != bool(unflipped) and contradicting <= MAX_CONTRADICTING_SHARE * len(known):
        flips, how = dict.fromkeys(ambiguous, bool(flipped)), "as all the other variants are"
    for name, flip in flips.items():
        match = found.pop(name)
        if flip is not None:
            found[name] = match._replace(swapped=match.swapped != flip)
    outcomes = list(flips.values())
    notify(
        f"A/T and C/G variants, whose strand does not show: {outcomes.count(True):,} flipped and "
        f"{outcomes.count(False):,} left unchanged, {how}."
    )
    if unknown := [name for name in ambiguous if name not in found]:
        warn(
            "the frequencies do not tell the strand of these A/T and C/G variants, so "
            f"their calls count as missing: {abbreviated(unknown)}."
        )


def _flipped_by_frequency(document: Document, matches: VariantMatches, name: str) -> bool | None:
    """Whether the allele that was the rarer in the fit is the commoner here. None if unclear."""
    number, swapped = matches.found[name]
    calls, mean = matches.calls(number), document.columns[name].mean
    if mean is None or not (calls := calls[~np.isnan(calls)]).size:
        return None
    old, new = (mean - 1) / 2, (float(calls.mean()) - 1) / 2  # the frequencies, less 1/2
    standard_error = math.sqrt(0.25 / (2 * calls.size))
    if min(abs(old), abs(new)) < MIN_DISTANCE_FROM_HALF:
        return None
    return None if abs(new) < MIN_STANDARD_ERRORS * standard_error else (old * new < 0) != swapped
