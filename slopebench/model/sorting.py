"""Selecting and sorting the largest magnitudes of a vector, in linear time."""

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.runtime.jit import (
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
# `sorted_above` scans blocks of this length, and skips a block if a vectorised count finds no entry
# above the threshold in it.
SCAN_BLOCK = 64
# `largest` estimates its threshold from a sample that holds about this many of the wanted entries.
WANTED_IN_SAMPLE = 32


def largest(v: Floats, count: int) -> Indices:
    """Return the positions of the `count` largest nonzero magnitudes in v, largest first."""
    threshold, passing = _threshold_for(v, count)
    index = np.empty(passing + 1, np.int64)
    sorted_above(v, threshold, np.empty(passing + 1), index)
    return index[: min(count, passing)]


@subroutine
def sort_falling(magnitudes: Vector, index: Index) -> None:
    """Sort nonnegative `magnitudes` into falling order in place, and `index` with them.

    Nonnegative floats have the same order as their bit patterns read as integers. A bucket sort on
    those integers leaves only short runs out of order, and an insertion sort finishes the job.
    Input that is already sorted is detected in one scan.
    """
    count, keys = magnitudes.size, as_integers(magnitudes)
    first = 1
    while first < count and keys[first - 1] >= keys[first]:
        first += 1
    if first >= count:
        return
    if count > INSERTION_SORT_SIZE:
        _bucket_sort(keys, index)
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
def _bucket_sort(keys: Index, index: Index) -> None:
    """Sort `keys` roughly into falling order, and `index` with them.

    A range is distributed into up to twice as many buckets as it has keys, by the leading bits of
    each key's distance from the largest. Buckets of more than INSERTION_SORT_SIZE keys go on a
    stack to be distributed again. Smaller ones are left unsorted.
    """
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
    """Count the entries of v whose magnitude exceeds the threshold."""
    count = 0
    for j in range(v.size):
        count += abs(v[j]) > threshold
    return count


@kernel
def sorted_above(v: Vector, threshold: float, magnitudes: Vector, index: Index) -> int:
    """Write the magnitudes above a threshold in falling order, and their positions in `index`.

    Returns their number. Both outputs need one spare entry: every magnitude is written, and one
    that is too small is then overwritten. That avoids a branch which could not be predicted.
    """
    at = 0
    for first in range(0, v.size, SCAN_BLOCK):
        block = v[first : first + SCAN_BLOCK]
        for j in range(block.size if count_above(block, threshold) else 0):
            size = magnitudes[at] = abs(block[j])
            index[at] = first + j
            at += size > threshold
    sort_falling(magnitudes[:at], index)
    return at


@kernel
def _threshold_for(v: Vector, count: int) -> tuple[float, int]:
    """Return a threshold that about 1.5 to 3 times `count` magnitudes exceed, and how many do.

    The threshold is estimated from a sample. If fewer than `count` exceed it, 0 is returned
    instead.
    """
    stride = 1 + count // WANTED_IN_SAMPLE
    sample = new_vector(v.size // stride)
    low, high = 0.0, 0.0
    for i in range(sample.size):
        size = sample[i] = abs(v[i * stride])
        high = size if size > high else high
    # Bisect until between `wanted` and twice as many entries of the sample exceed the threshold.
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
