"""Living within the memory: what is left, sparing it, and refusing work that cannot fit."""

import ctypes
import math
import platform
from contextlib import suppress
from decimal import Decimal
from functools import cache
from pathlib import Path

import psutil

from slopebench.errors import InputError, OutOfMemory

# Less than this is allocated without asking the system what is left, which takes 0.1 ms.
SMALL = 32_000_000
# glibc lets each thread keep about this much of what it has freed, unless blocks above a fixed size
# are mapped on their own. Each of those then costs its page faults anew.
KEPT_BY_A_THREAD, MAPPED_FROM = 2**26, 2**21
_M_MMAP_THRESHOLD = -3  # mallopt's number for that size
# Where versions 2 and 1 of Linux's control groups keep a limit.
_LIMIT_FILES = {
    "": ("/sys/fs/cgroup", "memory.max"),
    "memory": ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
}


def machine_memory() -> int:
    """The bytes of physical memory."""
    return int(psutil.virtual_memory().total)


def memory_left() -> int:
    """The bytes that this process may still allocate, under all its limits."""
    process = psutil.Process()
    used = process.memory_info()
    left = [min(machine_memory(), _container_limit()) - used.rss + getattr(used, "shared", 0)]
    for name, field in (("RLIMIT_DATA", "data"), ("RLIMIT_AS", "vms")):
        if hasattr(psutil, name) and (limit := process.rlimit(getattr(psutil, name))[0]) >= 0:
            left.append(limit - getattr(used, field))
    return max(0, int(min(left)))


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


def spare_memory(threads: int) -> None:
    """If these threads could keep a quarter of what is left, have large blocks given back at once.

    That holds for the rest of the process's life.
    """
    if memory_left() < 4 * threads * KEPT_BY_A_THREAD and platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, MAPPED_FROM)


def how_many_fit(what: str, needed: int, wanted: int, each: int) -> int:
    """How many items of `each` bytes to allocate: `wanted`, or fewer if memory is short."""
    if wanted * each < SMALL:
        return wanted
    left = memory_left()
    if needed * each > left:
        raise OutOfMemory(
            f"{what} would need {size_text(needed * each)} of memory, with {size_text(left)} left"
        )
    return max(needed, min(wanted, left // (2 * each)))


def size_text(count: float) -> str:
    """A number of bytes in words, however large."""
    if count < 10**9:
        return f"{count / 1e6:.3g} MB"
    return f"{Decimal(count) / 10**9:,.3g} GB"


def require_memory(what: str, needed: int) -> None:
    """Refuse `what` if it needs more bytes than the machine has."""
    if needed > machine_memory():
        raise InputError(
            f"{what} would need {size_text(needed)} of memory; this machine has "
            f"{size_text(machine_memory())}"
        )
