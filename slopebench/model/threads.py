"""Threads for large products, and one thread for everything else.

NumPy and SciPy each bring a BLAS with its own pool, and small calls that alternate between two
spinning pools are several times slower than on one thread. So a solve holds BLAS at one thread and
shares large products among threads of its own, as many as BLAS was allowed when the solve began.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that it is found below)
from threadpoolctl import ThreadpoolController

from slopebench.model import clock

# Costs throughout are in entries of a dense product, about 0.2 ns each.
# Waking a thread takes about 0.1 ms, so each gets at least twice that much work.
MIN_COST_PER_THREAD = 1_000_000
# A factorisation of some 10 ms repays waking BLAS's pool, which then spins for a while.
MIN_COST_FOR_BLAS_THREADS = 50_000_000
# Work is dealt out in pieces, so that a thread whose core is busy does not hold up the rest.
PIECES_PER_THREAD = 4
CORES = os.cpu_count() or 1


@cache
def _libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@cache
def lasting_pool(name: str, threads: int) -> ThreadPoolExecutor:
    """Threads that stay until the process ends. Starting one is slow, and needs free memory."""
    return ThreadPoolExecutor(threads, name)


class _SerialBlas:
    """Holds BLAS at one thread. The limit is the process's, so the last to leave restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = self._sharers = 0
        self._saved: list[int] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._saved = [library.num_threads for library in _libraries()]
                self._set_all(serial=True)
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._set_all(serial=False)

    def _set_all(self, *, serial: bool) -> None:
        for library, count in zip(_libraries(), self._saved, strict=True):
            if count != 1:
                library.set_num_threads(1 if serial else count)

    def threads(self) -> int:
        """How many threads the user allows."""
        with self._lock:
            counts = self._saved if self._holders else [each.num_threads for each in _libraries()]
        # A BLAS that cannot be asked, such as Apple's Accelerate, sets no limit.
        return min(counts) if counts else CORES

    @contextmanager
    def shared(self) -> Iterator[None]:
        """Hold BLAS, and divide the threads equally with others who do the same."""
        with self:
            with self._lock:
                self._sharers += 1
            try:
                yield
            finally:
                with self._lock:
                    self._sharers -= 1

    def share(self) -> int:
        """How many threads one product may use now."""
        return max(1, self.threads() // max(1, self._sharers))

    @contextmanager
    def lifted(self, cost: float) -> Iterator[None]:
        """Give BLAS its threads back for one call, if that call costs enough."""
        lift = cost >= MIN_COST_FOR_BLAS_THREADS
        if lift:
            with self._lock:
                if self._holders == 1:
                    self._set_all(serial=False)
        try:
            yield
        finally:
            if lift:
                with self._lock:
                    if self._holders:
                        self._set_all(serial=True)


serial_blas = _SerialBlas()

if hasattr(os, "register_at_fork"):  # a child inherits the pools, but not their threads
    os.register_at_fork(after_in_child=lasting_pool.cache_clear)


def in_parallel(
    task: Callable[[int, int], object], count: int, cost: float, *, long: bool = False
) -> None:
    """Call `task(start, stop)` on ranges that cover `range(count)`, on threads if that pays.

    `long` asks for one range a thread: it suits ranges that cut short lines of bytes shorter still.
    """
    if cost < 2 * MIN_COST_PER_THREAD or count <= 1:
        task(0, count)
        return
    threads = min(serial_blas.share(), count, int(cost // MIN_COST_PER_THREAD))
    pieces = threads if long or threads == 1 else threads * PIECES_PER_THREAD
    pieces = min(count, max(pieces, int(cost // clock.SLICE_COST)))
    queue = iter(range(pieces))

    def work() -> None:
        for piece in queue:
            task(piece * count // pieces, (piece + 1) * count // pieces)
            if cost > clock.SLICE_COST:
                clock.checkpoint()

    pool = lasting_pool("slopebench", CORES)
    others = [pool.submit(work) for _ in range(threads - 1)]
    try:
        work()
    finally:
        deque(queue, maxlen=0)  # after Ctrl-C, the others stop too
    for other in others:
        if not other.cancel():
            other.result()
