"""Collecting the faults that stop a table from being used, so that all are reported at once."""

from itertools import chain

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
        self._remedies: list[tuple[str, ...]] = []

    def add(self, message: str, *options: str) -> None:
        """Record a fault and the arguments that resolve it. With none, the file must be edited."""
        self._messages.append(message)
        self._remedies.append(options)

    def raise_if_any(self) -> None:
        """Raise all the recorded faults as one `Faults` error, if there are any."""
        messages = self._messages
        if not messages:
            return
        remedies = dict.fromkeys(self._remedies)  # each once, in order
        options = tuple(chain(*remedies)) if all(remedies) else ()
        if len(messages) == 1:
            raise Faults(messages[0], options)
        more = [f"and {len(messages) - MAX_LISTED:,} more"] * (len(messages) > MAX_LISTED)
        lines = [f"{len(messages):,} things stop the run", *messages[:MAX_LISTED], *more]
        raise Faults("\n  - ".join(lines), options)
