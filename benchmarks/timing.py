"""What the benchmarks share: taking turns, and printing Markdown."""

import sys
import time
from statistics import geometric_mean, median

from tabulate import tabulate

# Contenders take turns until each has had this many seconds or turns. In a turn each is repeated
# for this long, as its first calls find the caches cold.
SECONDS, MOST_TURNS, TURN_SECONDS = 0.5, 5, 0.1
# Idle threads of BLAS and OpenMP spin for about this long, and would slow the next contender.
SPIN_SECONDS = 0.1


def in_turns(*calls, spin=SPIN_SECONDS):
    """The median seconds of each. Taking turns spreads the machine's slow spells over all."""
    times = [[] for _ in calls]
    for _ in range(MOST_TURNS):
        for call, own in zip(calls, times, strict=True):
            if sum(own) < SECONDS:
                time.sleep(spin)
                end = time.perf_counter() + TURN_SECONDS
                while (began := time.perf_counter()) < end:
                    call()
                    own.append(time.perf_counter() - began)
    return [median(own) for own in times]


def report(title, note, heads, rows, ratios=()):
    print(*filter(None, [f"## {title}", note]), sep="\n\n", end="\n\n")
    print(tabulate(rows, heads, "github", floatfmt=".4g"), end="\n\n")
    if ratios:
        print(f"Geometric mean {geometric_mean(ratios):.3g}, least {min(ratios):.3g}.\n")
    sys.stdout.flush()
