"""What slopebench raises and warns with."""


class SlopebenchError(Exception):
    """A failure the user can act on. The command line prints its message, with no traceback."""


class InputError(SlopebenchError, ValueError):
    """An argument, file or config is invalid. The message names the cause and the place."""


class OutOfMemory(InputError, MemoryError):
    """What a solve must hold is more than the process may allocate."""


class NotSolvedWarning(UserWarning):
    """A solver returned a point whose certificate does not meet the stopping rule."""


def newer_format(name: object, version: int, known: int) -> str:
    """The message for something that a later release has stored."""
    return (
        f"{name} has format version {version}, but this slopebench reads up to version {known}: "
        "upgrade slopebench"
    )
