"""The clock that times a solve, and the checks that let a long step stop at a limit or Ctrl-C."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# Compiled code returns to Python after this much work, 0.1 to 0.3 s, so that time limits and Ctrl-C
# are noticed. The unit is one entry of a dense matrix-vector product.
SLICE_COST = 5e8


class OutOfTime(Exception):
    """The deadline passed inside a step. The solve then returns its last complete iterate."""


class Cancelled(BaseException):
    """Stops a thread whose work is not wanted any more, as after Ctrl-C in the main thread."""


class _State(threading.local):
    """Each thread has its own clock and its own limits."""

    pause_depth = 0  # how many `paused` blocks the thread is inside
    seconds_paused = 0.0
    deadline = math.inf  # the value of `now()` at which the running step must stop
    cancelled: threading.Event | None = None  # another thread sets it to stop this one


state = _State()


def now() -> float:
    """Seconds on this thread's clock, which stands still while kernels are compiled."""
    return time.perf_counter() - state.seconds_paused


@contextmanager
def paused() -> Iterator[None]:
    """Stop this thread's clock for the length of the block. Such blocks may nest."""
    began = time.perf_counter()
    state.pause_depth += 1
    try:
        yield
    finally:
        state.pause_depth -= 1
        if not state.pause_depth:
            state.seconds_paused += time.perf_counter() - began


def passed(deadline: float) -> bool:
    """Whether the clock has reached `deadline`. Raises `Cancelled` if this thread must stop."""
    if state.cancelled is not None and state.cancelled.is_set():
        raise Cancelled
    return now() >= deadline


def checkpoint() -> None:
    """Raise `OutOfTime` if the deadline has passed. Long loops inside a step call this."""
    if passed(state.deadline):
        raise OutOfTime
