"""All that stops a table from being used, gathered so that it is reported at once."""

from slopebench.errors import InputError

# A longer list than this is cut short.
MOST_LISTED = 20


class Faults(InputError):
    """`settled_by` holds the options that settle them all; it is empty if no options can."""

    def __init__(self, message: str, settled_by: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.settled_by = settled_by


class FaultList:
    """Each fault comes with the options that settle it, or with None if the file must be mended."""

    def __init__(self) -> None:
        self._messages: list[str] = []
        self._options: dict[tuple[str, ...] | None, None] = {}

    def add(self, message: str, *options: str) -> None:
        """Note a fault. With no options, only mending the file settles it."""
        self._messages.append(message)
        self._options[options or None] = None

    def raise_if_any(self) -> None:
        """Raise them all as one error."""
        messages = self._messages
        if not messages:
            return
        options = (
            () if None in self._options else tuple(o for each in self._options for o in each or ())
        )
        if len(messages) == 1:
            raise Faults(messages[0], options)
        more = [f"and {len(messages) - MOST_LISTED:,} more"] * (len(messages) > MOST_LISTED)
        lines = [f"{len(messages):,} things stop the run", *messages[:MOST_LISTED], *more]
        raise Faults("\n  - ".join(lines), options)
