"""Ignoring a library's warning without changing the caller's filters permanently."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def ignoring_warnings(message: str = "") -> Iterator[None]:
    """Ignore the warnings whose text starts with this pattern, in a way that is safe in threads.

    `warnings.catch_warnings` puts back the whole list of filters that it found. If two such blocks
    overlap in different threads, one block's filter stays permanently. This function removes
    only the filter that it added.
    """
    own = ("ignore", re.compile(message), Warning, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, own)
    try:
        yield
    finally:
        # Another thread's `catch_warnings` may have replaced the list by a copy in the meantime.
        current: Any = warnings.filters
        for each in [filters] if current is filters else [filters, current]:
            with suppress(ValueError):
                each.remove(own)
