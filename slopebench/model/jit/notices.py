"""What the user is told of compiling, each thing once."""

import sys
import warnings
from typing import Any

from numba.core import event


class Compiling(event.Listener):
    """Tells a terminal, once, why it is waiting. numba calls it when the cache has missed."""

    given = False

    def on_start(self, _: Any) -> None:
        if not Compiling.given and sys.stderr is not None and sys.stderr.isatty():
            print(
                "slopebench is compiling its solver. This takes a few seconds, and the result is "
                "kept for later runs.",
                file=sys.stderr,
                flush=True,
            )
        Compiling.given = True

    def on_end(self, _: Any) -> None:
        pass


_warned = False


def warn_uncached(error: Exception) -> None:
    """Say why numba's cache could not be used."""
    global _warned
    if not _warned:
        _warned = True
        cause = "no folder can be written" if isinstance(error, RuntimeError) else repr(error)
        warnings.warn(
            f"slopebench cannot use its cache of compiled code ({cause}), so every process "
            "compiles anew. Set NUMBA_CACHE_DIR to a folder that you can write.",
            RuntimeWarning,
            stacklevel=1,
        )
