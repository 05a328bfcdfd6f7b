"""A file lock that keeps two processes from writing the same files at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from slopebench.notices import notify


@contextmanager
def folder_lock(folder: Path, name: str) -> Iterator[None]:
    """Hold the lock called `name` in `folder`, waiting for it if another process has it.

    The operating system releases the lock of a process that is killed.
    """
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / f".{name}.lock")
    try:
        held = lock.acquire(timeout=0)
    except Timeout:
        notify(f"Waiting for another command that is working in {folder}.")
        held = lock.acquire()
    with held:
        yield
