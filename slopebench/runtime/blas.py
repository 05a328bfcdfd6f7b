"""Holding BLAS at one thread while a solve runs, and giving the user's count back afterwards.

NumPy and SciPy each bring a BLAS with its own thread pool, and small calls that alternate between
two spinning pools are several times slower than on one thread. So a solve holds BLAS at one thread,
and `runtime.threads` divides its large products among as many threads as the user allows BLAS.

A *count* is a BLAS library's number of threads. A *holder* is a thread inside `with serial_blas`.
A *lift* restores the user's counts for one large call, such as a factorisation.

The caller may fork, or set a new limit on BLAS, while a solve is running. Both must keep working.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that it is found below)
import threadpoolctl

from slopebench.runtime import jit  # noqa: F401  (see the order of the fork hooks below)

# BLAS's threads spin for a while after a call, so only a call of about 10 ms repays waking them.
# The unit of every cost is one entry of a dense matrix-vector product, about 0.2 ns.
MIN_COST_FOR_BLAS_THREADS = 50_000_000
# A fork waits at most this long for a multithreaded BLAS call, which avoids a deadlock if that
# call is itself waiting for the thread that forks.
MAX_FORK_WAIT_SECONDS = 60
CORES = os.cpu_count() or 1


@cache
def _libraries(*, per_thread: bool) -> list[Any]:
    """Return the BLAS libraries with a count for each calling thread, or else a process-wide count.

    From version 3.7, threadpoolctl sets the counts of MKL and of OpenBLAS on OpenMP per thread.
    """
    recent = tuple(map(int, threadpoolctl.__version__.split(".")[:2])) >= (3, 7)

    def counts_per_thread(library: Any) -> bool:
        kind, layer = library.internal_api, getattr(library, "threading_layer", None)
        return recent and (kind == "mkl" or (kind, layer) == ("openblas", "openmp"))

    found = threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers
    # Some packages bring a BLAS built without threads. Its count of one is not the user's limit.
    threaded = [each for each in found if getattr(each, "threading_layer", None) != "disabled"]
    return [library for library in threaded or found if counts_per_thread(library) == per_thread]


def _set_count(library: Any, count: int) -> None:
    """Set a library's thread count, from any thread.

    In threadpoolctl 3.8, the first thread to call `set_num_threads` on OpenBLAS becomes its owner,
    and calls from all other threads are ignored. Ours must neither be ignored nor take ownership.
    """
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


class _UserCounts(dict[Any, int]):
    """The thread count that the user had set for each library, where it is more than one.

    A count is changed only if it has the value that we expect. Any other value was set by the user
    in the meantime, for example at the end of a `threadpool_limits` block, and must stay.
    """

    def lower(self, libraries: list[Any]) -> "_UserCounts":
        """Remember the counts of these libraries, and set them to one."""
        for library in libraries:
            if (count := library.num_threads) != 1:
                self[library] = count
                _set_count(library, 1)
        return self

    def restore(self) -> None:
        for library, count in self.items():
            if library.num_threads == 1:
                _set_count(library, count)

    def lower_again(self) -> None:
        """Undo `restore`: set the remembered libraries to one thread."""
        for library, count in self.items():
            if library.num_threads == count:
                _set_count(library, 1)


@dataclass(slots=True)
class _Holder:
    """A thread that is inside `with serial_blas`."""

    counts: _UserCounts  # of the libraries that have a count for each thread
    depth: int = 1  # how many such blocks it is inside
    sharing: bool = False  # whether it is inside `serial_blas.shared()`


class _SerialBlas:
    """Holds BLAS at one thread inside `with` blocks, which may nest and may run in many threads.

    The first thread to enter lowers the process's counts, and the last to leave restores them.
    """

    def __init__(self) -> None:
        self._reset()

    def _reset(self) -> None:
        self._lock = threading.RLock()
        self._lift_ended = threading.Condition(self._lock)
        self._holders: dict[int, _Holder] = {}  # by thread identifier
        self._counts = _UserCounts()  # of the libraries that have one count for the process
        self._lifter: int | None = None  # the thread for which `lifted` has restored the counts
        self._waiting_forks = 0  # no new lift begins while a fork waits for one to end

    def __enter__(self) -> None:
        thread = threading.get_ident()
        if holder := self._holders.get(thread):
            holder.depth += 1
            return
        with self._lock:
            if not self._holders:
                self._counts = _UserCounts().lower(_libraries(per_thread=False))
            self._holders[thread] = _Holder(_UserCounts().lower(_libraries(per_thread=True)))

    def __exit__(self, *_: object) -> None:
        thread = threading.get_ident()
        if (holder := self._holders.get(thread)) is None:  # the block began before a fork
            return
        holder.depth -= 1
        if not holder.depth:
            with self._lock:
                self._holders.pop(thread).counts.restore()
                if not self._holders:
                    self._counts.restore()
                    self._counts = _UserCounts()

    def _counts_in_this_thread(self) -> _UserCounts:
        holder = self._holders.get(threading.get_ident())
        return _UserCounts(self._counts | holder.counts) if holder else self._counts

    def threads(self) -> int:
        """Return how many threads the user allows BLAS: the least count of any library."""
        with self._lock:
            lowered = self._counts_in_this_thread()
            counts = [
                count if (count := library.num_threads) != 1 else lowered.get(library, 1)
                for library in _libraries(per_thread=False) + _libraries(per_thread=True)
            ]
        # A BLAS that cannot be asked, such as Apple's Accelerate, sets no limit.
        return min(counts, default=CORES)

    @contextmanager
    def shared(self) -> Iterator[None]:
        """Hold BLAS, and split the allowed threads equally among all callers inside this block."""
        with self:
            holder = self._holders[threading.get_ident()]
            outer, holder.sharing = holder.sharing, True
            try:
                yield
            finally:
                holder.sharing = outer

    def threads_per_product(self) -> int:
        """How many threads one product may use now."""
        with self._lock:
            sharers = sum(holder.sharing for holder in self._holders.values())
        return max(1, self.threads() // max(1, sharers))

    @property
    def holders(self) -> int:
        """How many threads hold BLAS now."""
        return len(self._holders)

    @contextmanager
    def lifted(self, cost: float) -> Iterator[None]:
        """Give BLAS its threads back for one costly call, unless other threads are solving too."""
        counts = self._lift() if cost >= MIN_COST_FOR_BLAS_THREADS else None
        try:
            yield
        finally:
            if counts is not None:
                with self._lock:
                    if self._lifter == threading.get_ident():  # a fork ends the lift in the child
                        self._lifter = None
                        self._lift_ended.notify_all()
                        counts.lower_again()

    def _lift(self) -> _UserCounts | None:
        """Restore the user's counts and return them, if this thread is the only one solving."""
        thread = threading.get_ident()
        with self._lock:
            alone = self._holders.keys() == {thread} and not self._holders[thread].sharing
            if not alone or self._lifter is not None or self._waiting_forks:
                return None
            self._lifter, counts = thread, self._counts_in_this_thread()
            counts.restore()
            return counts

    def before_fork(self) -> None:
        """Wait for a lifted call: a fork stops OpenBLAS's threads, and hangs if they are busy."""
        self._lock.acquire()
        self._waiting_forks += 1
        self._lift_ended.wait_for(
            lambda: self._lifter in (None, threading.get_ident()), MAX_FORK_WAIT_SECONDS
        )

    def after_fork_in_parent(self) -> None:
        self._waiting_forks -= 1
        self._lock.release()

    def after_fork_in_child(self) -> None:
        """The parent's solves do not run in the child, so it gets the user's counts back."""
        counts = self._counts_in_this_thread()
        self._reset()
        counts.restore()


serial_blas = _SerialBlas()


@contextmanager
def serial_in_this_thread() -> Iterator[None]:
    """In a worker thread, hold at one the libraries that have a count for each calling thread."""
    counts = _UserCounts().lower(_libraries(per_thread=True))
    try:
        yield
    finally:
        counts.restore()


# Hooks registered later run earlier before a fork. Ours must run before that of `jit`, which stops
# all compiling, because the lifted call that ours waits for may have a kernel to compile.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=serial_blas.before_fork,
        after_in_parent=serial_blas.after_fork_in_parent,
        after_in_child=serial_blas.after_fork_in_child,
    )
