"""The clock that solves are timed and limited by, and how a long step learns that it must stop."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# Compiled code returns to Python after this much work, 0.1 to 0.3 s, so that limits and Ctrl-C are
# seen. The unit is an entry of a dense product.
SLICE_COST = 5e8


class OutOfTime(Exception):
    """The deadline passed inside a step. The driver then returns the last point."""


class Cancelled(BaseException):
    """Ctrl-C, as passed on to a thread that cannot receive the signal itself."""


class _State(threading.local):
    pauses = 0
    seconds_paused = 0.0
    deadline = math.inf
    cancelled: threading.Event | None = None


state = _State()


def now() -> float:
    """Seconds on this thread's clock, which stands still while kernels are compiled."""
    return time.perf_counter() - state.seconds_paused


@contextmanager
def paused() -> Iterator[None]:
    """Stop this thread's clock."""
    began = time.perf_counter()
    state.pauses += 1
    try:
        yield
    finally:
        state.pauses -= 1
        if not state.pauses:
            state.seconds_paused += time.perf_counter() - began


def passed(deadline: float) -> bool:
    """Whether the clock has reached `deadline`. Raises if this thread's work was cancelled."""
    if state.cancelled is not None and state.cancelled.is_set():
        raise Cancelled
    return now() >= deadline


def checkpoint() -> None:
    """For a loop that has no point to return yet: give up if the solve's time is over."""
    if passed(state.deadline):
        raise OutOfTime
