"""Describes a solver's exception in a line that a record can hold."""

import importlib
import os
import traceback
from pathlib import Path

from slopebench.bench.code.builtin import PACKAGE
from slopebench.errors import SlopebenchError

# How the paths of slopebench's files begin, and those of Python's import machinery.
_INTERNAL_FILES = (f"{PACKAGE}{os.sep}", "<frozen import", importlib.__file__)


def describe_error(error: BaseException) -> str:
    """Describe an exception in one line, with a file and line from its traceback.

    The place is the outermost frame outside slopebench, or else the frame that raised.
    """
    if isinstance(error, SlopebenchError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    foreign = [frame for frame in frames if not frame.filename.startswith(_INTERNAL_FILES)]
    frame = foreign[0] if foreign else frames[-1]
    return f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})"
