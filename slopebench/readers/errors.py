"""What a reader says when a library cannot read a file, or is not installed."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from slopebench.errors import InputError


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """The libraries raise almost anything on a damaged file, and warn of what is not used."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"it is damaged, or not a {kind} file ({error})") from error


def unsupported(name: str, what: str, fix: str) -> InputError:
    """The error for a sound variable of a type that we do not read."""
    return InputError(f"{name} is {what}, which is unsupported: {fix}")


@contextmanager
def needing_extra(what: str, package: str) -> Iterator[None]:
    """Around the import of a library that is in the extra `tables`."""
    try:
        yield
    except ImportError as error:
        raise InputError(
            f"reading {what} needs {package}: install slopebench with its extra `tables`, as in "
            '`pip install ".[tables]"`'
        ) from error
