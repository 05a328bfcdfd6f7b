"""Thread pools, and `in_parallel`, which divides a large matrix product among their threads.

Unlike the standard library's pools, these work in a forked child, and after the main thread ends.
"""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from functools import cached_property, partial
from queue import SimpleQueue
from typing import Any

from numpy.typing import NDArray

from slopebench.runtime import clock
from slopebench.runtime.blas import CORES, serial_blas, serial_in_this_thread

# The unit of every cost is one entry of a dense matrix-vector product, about 0.2 ns.
# Waking a thread takes about 0.1 ms, so each thread gets at least twice that much work.
MIN_COST_PER_THREAD = 1_000_000
# Each thread's work is cut into pieces, so that others can take over from one whose core is busy.
PIECES_PER_THREAD = 4


class ThreadPool(Executor):
    """An executor that also works while the interpreter shuts down.

    `ThreadPoolExecutor` refuses tasks once the main thread has ended, and so in `atexit` handlers.
    If the system lets this pool start no thread at all, `submit` runs the task itself.
    """

    def __init__(self, threads: int, name: str) -> None:
        self._name = name
        self._threads: list[threading.Thread] = []
        self._tasks: SimpleQueue[Callable[[], None] | None] = SimpleQueue()  # None ends a thread
        self.grow(threads)

    @property
    def size(self) -> int:
        """The number of threads in the pool, which may be fewer than were asked for."""
        return len(self._threads)

    def grow(self, threads: int) -> None:
        """Start threads until there are this many, or until the system refuses one."""
        with suppress(RuntimeError):
            while self.size < threads:
                name = f"{self._name}_{self.size}"
                thread = threading.Thread(target=self._serve, name=name, daemon=True)
                thread.start()
                self._threads.append(thread)

    def _serve(self) -> None:
        while task := self._tasks.get():
            task()
            del task  # an idle thread must not keep the task's arrays alive

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        if self._threads:
            self._tasks.put(partial(_run_task, future, partial(fn, *args, **kwargs)))
        else:
            future.set_result(fn(*args, **kwargs))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the threads, once they have run all the tasks that were submitted."""
        threads, self._threads = self._threads, []
        for _ in threads:
            self._tasks.put(None)
        for thread in threads if wait else ():
            thread.join()


def _run_task(future: Future[Any], task: Callable[[], Any]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(task())
        except BaseException as error:
            future.set_exception(error)


_lasting_pools: dict[str, ThreadPool] = {}


def lasting_pool(name: str, threads: int) -> ThreadPool:
    """The pool of this name, grown to this many threads.

    Its threads stay until the process ends, because starting one is slow and needs free memory.
    """
    pool = _lasting_pools.get(name) or _lasting_pools.setdefault(name, ThreadPool(0, name))
    pool.grow(threads)
    return pool


def in_parallel(
    task: Callable[[int, int], object], count: int, cost: float, *, long: bool = False
) -> None:
    """Call `task(start, stop)` on ranges that cover `range(count)`, on threads if that pays.

    `cost` is the work of all ranges together, in entries of a dense matrix-vector product.
    `long` gives each thread one long range instead of several short ones. It is for tasks that are
    slow on short ranges, such as those that read a few bytes from each row of a matrix.
    """
    if cost < 2 * MIN_COST_PER_THREAD or count <= 1:
        task(0, count)
        return
    threads = min(serial_blas.threads_per_product(), count, int(cost // MIN_COST_PER_THREAD))
    pieces = threads if long or threads == 1 else threads * PIECES_PER_THREAD
    pieces = min(count, max(pieces, int(cost // clock.SLICE_COST)))
    queue = iter(range(pieces))

    def work() -> None:
        for piece in queue:
            task(piece * count // pieces, (piece + 1) * count // pieces)
            if cost > clock.SLICE_COST:
                clock.checkpoint()

    def work_in_pool() -> None:
        with serial_in_this_thread():
            work()

    pool = lasting_pool("slopebench", min(CORES, (threads - 1) * max(1, serial_blas.holders)))
    helpers = [pool.submit(work_in_pool) for _ in range(min(threads - 1, pool.size))]
    try:
        work()
    finally:
        deque(queue, maxlen=0)  # after Ctrl-C, an empty queue stops the helpers too
    for helper in helpers:
        if not helper.cancel():
            helper.result()


def parallel_sum(
    add: Callable[[int, NDArray[Any]], object], parts: NDArray[Any], cost: float
) -> NDArray[Any]:
    """Have `add(k, parts[k])` compute each partial sum, on threads if that pays. Return their sum.

    The number of parts does not depend on the number of threads, so neither does the rounding.
    """
    in_parallel(lambda i, j: [add(k, parts[k]) for k in range(i, j)], len(parts), cost)
    return parts.sum(axis=0) if len(parts) > 1 else parts[0]


def _renew_property_locks() -> None:
    """Give each `cached_property` of slopebench a new lock, in a forked child.

    Before Python 3.12, such a property computes under one lock for all instances. If another thread
    held that lock at the fork, nothing in the child would ever release it.
    """
    for name, module in list(sys.modules.items()):
        if name.startswith("slopebench."):
            for owner in vars(module).values():
                for member in vars(owner).values() if isinstance(owner, type) else ():
                    if type(member) is cached_property:
                        vars(member)["lock"] = threading.RLock()


# A forked child inherits the parent's pools and locks, but not the threads that serve or hold them.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_lasting_pools.clear)
    if sys.version_info < (3, 12):
        os.register_at_fork(after_in_child=_renew_property_locks)
