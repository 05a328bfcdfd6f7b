"""The exceptions and warnings of slopebench."""


class SlopebenchError(Exception):
    """A failure the user can act on. The command line prints its message, with no traceback."""


class InputError(SlopebenchError, ValueError):
    """An argument, file or config is invalid. The message names the cause and the place."""


class OutOfMemory(InputError, MemoryError):
    """A solve needs more memory than the process may allocate."""


class NotSolvedWarning(UserWarning):
    """A solver returned a point whose certificate does not meet the stopping rule."""


def newer_format_message(name: object, version: int, known: int) -> str:
    """Return the error message for a file or pickle whose format is too new to read.

    `version` is the format version of `name`, and `known` is the newest that this release reads.
    """
    return (
        f"{name} has format version {version}, but this slopebench reads up to version {known}: "
        "upgrade slopebench"
    )
