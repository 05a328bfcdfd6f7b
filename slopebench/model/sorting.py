"""Selecting and sorting the largest magnitudes of a vector, in linear time."""

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.jit import (
    Index,
    Vector,
    as_integers,
    kernel,
    new_index,
    new_vector,
    release,
    subroutine,
)

# Insertion sort is quicker than another round of buckets up to about this many entries.
INSERTION_SORT_SIZE = 24
# Where few entries pass a threshold, a vectorised count skips most blocks of this length.
SCAN_BLOCK = 64
# `largest` reads its threshold off a sample that holds about this many of the entries wanted.
SAMPLE_HITS = 32


def largest(v: Floats, count: int) -> Indices:
    """The positions of the `count` largest nonzero magnitudes, largest first."""
    threshold, passing = _threshold_for(v, count)
    index = np.empty(passing + 1, np.int64)
    sorted_above(v, threshold, np.empty(passing + 1), index)
    return index[: min(count, passing)]


@subroutine
def sort_falling(sizes: Vector, index: Index) -> None:
    """Sort nonnegative `sizes` into falling order, and `index` with them.

    Such floats are ordered as their bit patterns, so they can be dealt into buckets by those.
    """
    count, keys = sizes.size, as_integers(sizes)
    first = 1
    while first < count and keys[first - 1] >= keys[first]:
        first += 1
    if first >= count:
        return
    if count > INSERTION_SORT_SIZE:
        _deal(keys, index)
    for i in range(1, count):
        key = keys[i]
        if keys[i - 1] < key:
            position, j = index[i], i
            while j and keys[j - 1] < key:
                keys[j] = keys[j - 1]
                index[j] = index[j - 1]
                j -= 1
            keys[j] = key
            index[j] = position


@subroutine
def _deal(keys: Index, index: Index) -> None:
    """Deal into buckets, and each large bucket again, until all that is out of order is near."""
    count = keys.size
    old_keys, old_index = new_index(count), new_index(count)
    ends, stack = new_index(2 * count), new_index(count)
    stack[0] = 0
    stack[1] = count
    depth = 2
    while depth:
        depth -= 2
        start, stop = stack[depth], stack[depth + 1]
        low = high = keys[start]
        for i in range(start, stop):
            key = old_keys[i] = keys[i]
            old_index[i] = index[i]
            low = key if key < low else low
            high = key if key > high else high
        if low == high:
            continue
        shift = 0
        while (high - low) >> shift >= 2 * (stop - start):
            shift += 1
        buckets = ((high - low) >> shift) + 1
        for k in range(buckets):
            ends[k] = 0
        for i in range(start, stop):
            ends[(high - old_keys[i]) >> shift] += 1
        at = start
        for k in range(buckets):
            size = ends[k]
            ends[k] = at
            if size > INSERTION_SORT_SIZE:
                stack[depth] = at
                stack[depth + 1] = at + size
                depth += 2
            at += size
        for i in range(start, stop):
            bucket = (high - old_keys[i]) >> shift
            place = ends[bucket]
            ends[bucket] = place + 1
            keys[place] = old_keys[i]
            index[place] = old_index[i]
    release((old_keys, old_index, ends, stack))


@kernel
def count_above(v: Vector, threshold: float) -> int:
    count = 0
    for j in range(v.size):
        count += abs(v[j]) > threshold
    return count


@kernel
def sorted_above(v: Vector, threshold: float, sizes: Vector, index: Index) -> int:
    """Write the magnitudes above a threshold, sorted, and their positions. Returns how many.

    The outputs must have room for one more.
    """
    at = 0
    for first in range(0, v.size, SCAN_BLOCK):
        block = v[first : first + SCAN_BLOCK]
        for j in range(block.size if count_above(block, threshold) else 0):
            size = sizes[at] = abs(block[j])  # no branch, as it could not be predicted
            index[at] = first + j
            at += size > threshold
    sort_falling(sizes[:at], index)
    return at


@kernel
def _threshold_for(v: Vector, count: int) -> tuple[float, int]:
    """A threshold that rather more than `count` magnitudes exceed, and how many do."""
    stride = 1 + count // SAMPLE_HITS
    sample = new_vector(v.size // stride)
    low, high = 0.0, 0.0
    for i in range(sample.size):
        size = sample[i] = abs(v[i * stride])
        high = size if size > high else high
    # Halve the threshold's bracket until the sample says that enough pass.
    wanted = 3 * count // (2 * stride) + 1
    for _ in range(20):
        middle = (low + high) / 2
        above = count_above(sample, middle)
        if above < wanted:
            high = middle
        else:
            low = middle
            if above < 2 * wanted:
                break
    release((sample,))
    passing = count_above(v, low)
    if passing < count:
        return 0.0, count_above(v, 0.0)
    return low, passing
