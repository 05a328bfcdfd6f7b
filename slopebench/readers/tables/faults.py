"""Collecting the faults that stop a table from being used, so that all are reported at once."""

from slopebench.errors import InputError

# An error lists at most this many faults, and counts the rest.
MAX_LISTED = 20


class Faults(InputError):
    """An error that lists one or more faults of a file.

    `settled_by` holds the command-line arguments that would resolve them all. It is empty if some
    fault can only be resolved by editing the file.
    """

    def __init__(self, message: str, settled_by: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.settled_by = settled_by


class FaultList:
    """The faults found so far, each with the command-line arguments that would resolve it."""

    def __init__(self) -> None:
        self._messages: list[str] = []
        # An ordered set of the faults' arguments. None stands for a fault that has none.
        self._options: dict[tuple[str, ...] | None, None] = {}

    def add(self, message: str, *options: str) -> None:
        """Record a fault and the arguments that resolve it. With none, the file must be edited."""
        self._messages.append(message)
        self._options[options or None] = None

    def raise_if_any(self) -> None:
        """Raise all the recorded faults as one `Faults` error, if there are any."""
        messages = self._messages
        if not messages:
            return
        options = (
            () if None in self._options else tuple(o for each in self._options for o in each or ())
        )
        if len(messages) == 1:
            raise Faults(messages[0], options)
        more = [f"and {len(messages) - MAX_LISTED:,} more"] * (len(messages) > MAX_LISTED)
        lines = [f"{len(messages):,} things stop the run", *messages[:MAX_LISTED], *more]
        raise Faults("\n  - ".join(lines), options)
