"""How much memory is left, and the refusal of work that would not fit in it."""

import ctypes
import math
import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from slopebench.errors import InputError, OutOfMemory

# Asking the system how much memory is left takes 0.1 ms, so smaller allocations are not checked.
MIN_CHECKED_BYTES = 32_000_000
# By default, glibc's allocator keeps up to about this much freed memory for each thread.
FREED_BYTES_KEPT_PER_THREAD = 2**26
# With a fixed threshold, glibc maps each larger block on its own and returns it to the system when
# it is freed. That saves memory, but every such allocation pays for its page faults again.
MMAP_THRESHOLD_BYTES = 2**21
_M_MMAP_THRESHOLD = -3  # the number of that parameter in glibc's malloc.h
# The folder and the file of a control group's memory limit, in versions 2 and 1 of Linux's cgroups.
# The keys are the controller names in /proc/self/cgroup, where version 2 has an empty name.
_LIMIT_FILES = {
    "": ("/sys/fs/cgroup", "memory.max"),
    "memory": ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
}

_may_tune_allocator = False


def machine_memory() -> int:
    """The bytes of physical memory."""
    return int(psutil.virtual_memory().total)


def memory_left() -> int:
    """The bytes that this process may still allocate, under all its limits."""
    process = psutil.Process()
    used = process.memory_info()
    left = [min(machine_memory(), _container_limit()) - _private_bytes(process, used)]
    for name, field in (("RLIMIT_DATA", "data"), ("RLIMIT_AS", "vms")):
        if hasattr(psutil, name) and (limit := process.rlimit(getattr(psutil, name))[0]) >= 0:
            left.append(limit - getattr(used, field))
    return max(0, int(min(left)))


def _private_bytes(process: psutil.Process, used: Any) -> int:
    """The memory in use, without the pages of mapped files, which the system can drop at any time.

    `used` is the process's `memory_info()`, whose fields depend on the operating system.
    """
    if hasattr(used, "shared"):  # Linux
        return used.rss - used.shared
    if hasattr(used, "private"):  # Windows
        return used.private
    with suppress(psutil.Error):  # macOS has the unique set size, but may deny access to it
        return getattr(process.memory_full_info(), "uss", used.rss)
    return used.rss


@cache
def _container_limit() -> float:
    """The least memory limit of the control groups that hold this process."""
    limits = [math.inf]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in _LIMIT_FILES:
                root, name = _LIMIT_FILES[controllers]
                for folder in (Path(group), *Path(group).parents):
                    with suppress(OSError, ValueError):  # no such file, or the word "max"
                        limits.append(int(Path(f"{root}{folder}", name).read_text()))
    return min(limits)


@contextmanager
def allocator_tuning_allowed() -> Iterator[None]:
    """Let `tune_allocator` act inside the block.

    The tuning cannot be undone, so only slopebench's own processes use this, never library calls.
    """
    global _may_tune_allocator
    outer, _may_tune_allocator = _may_tune_allocator, True
    try:
        yield
    finally:
        _may_tune_allocator = outer


def tune_allocator(threads: int) -> None:
    """If memory is short, make glibc return large blocks to the system as soon as they are freed.

    Memory is short if the freed blocks that `threads` threads keep could fill a quarter of what is
    left. Outside `allocator_tuning_allowed`, this does nothing.
    """
    short = _may_tune_allocator and memory_left() < 4 * threads * FREED_BYTES_KEPT_PER_THREAD
    if short and platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, MMAP_THRESHOLD_BYTES)


def how_many_fit(what: str, needed: int, wanted: int, each: int) -> int:
    """Return how many items of `each` bytes to allocate: `wanted`, or fewer if memory is short.

    The items beyond `needed` fill at most half of what is left. If not even `needed` items fit,
    raise `OutOfMemory`, with `what` as their name in the message.
    """
    if wanted * each < MIN_CHECKED_BYTES:
        return wanted
    left = memory_left()
    if needed * each > left:
        raise OutOfMemory(
            f"{what} would need {size_text(needed * each)} of memory, with {size_text(left)} left"
        )
    return max(needed, min(wanted, left // (2 * each)))


def size_text(count: float) -> str:
    """Format a number of bytes in MB or GB, even an integer that is too large for a float."""
    if count < 10**9:
        return f"{count / 1e6:.3g} MB"
    return f"{Decimal(count) / 10**9:,.3g} GB"


def require_memory(what: str, needed: int) -> None:
    """Raise an `InputError` that names `what` if `needed` bytes exceed the physical memory."""
    if needed > machine_memory():
        raise InputError(
            f"{what} would need {size_text(needed)} of memory; this machine has "
            f"{size_text(machine_memory())}"
        )
