"""One command at a time in a folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from slopebench.readers.dataset import Notify


@contextmanager
def exclusive(folder: Path, name: str, notify: Notify) -> Iterator[None]:
    """Wait until no other command works on this. The system frees the lock of a killed one."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / f".{name}.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        notify(f"Waiting for another command that is working in {folder}.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
