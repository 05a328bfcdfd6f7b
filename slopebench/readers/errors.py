"""The errors for a file that is damaged, is unsupported, or needs a library that is missing."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from slopebench.errors import InputError


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Report any exception of a file-reading library as a damaged file of this `kind`.

    The libraries raise almost any type of exception on bad input. Their warnings are silenced, as
    they concern parts of the file that are not used.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"it is damaged, or not a {kind} file ({error})") from error


def unsupported(name: str, what: str, fix: str) -> InputError:
    """Return the error for a valid file or variable of a type that is not read."""
    return InputError(f"{name} is {what}, which is unsupported: {fix}")


@contextmanager
def needing_extra(what: str, package: str) -> Iterator[None]:
    """Turn a failed import of `package` into advice to install the extra `tables`."""
    try:
        yield
    except ImportError as error:
        raise InputError(
            f"reading {what} needs {package}: install slopebench with its extra `tables`, as in "
            '`pip install ".[tables]"`'
        ) from error
