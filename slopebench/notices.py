"""Notices: what the user should be told while a command works, and which is not an error.

Any code may call `notify` or `warn`. The notice goes to the receiver that the caller has set with
`receiving`, and is dropped if there is none. A receiver is set for one thread only.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum
from typing import NamedTuple


class Severity(Enum):
    """How much a notice matters."""

    INFO = "info"  # progress, or something that was assumed or skipped
    WARNING = "warning"  # the result may not be what the user wants


class Notice(NamedTuple):
    """One or more whole sentences for the user."""

    text: str
    severity: Severity = Severity.INFO

    def __str__(self) -> str:
        return f"Warning: {self.text}" if self.severity is Severity.WARNING else self.text


Receiver = Callable[[Notice], object]
_receiver: ContextVar[Receiver] = ContextVar("receiver", default=lambda notice: None)


def current_receiver() -> Receiver:
    """Return this thread's receiver, for another thread or receiver to pass notices to."""
    return _receiver.get()


def notify(text: str) -> None:
    """Tell the user of progress, or of something that was assumed or skipped."""
    current_receiver()(Notice(text))


def warn(text: str) -> None:
    """Tell the user that the result may not be what they want."""
    current_receiver()(Notice(text, Severity.WARNING))


def pass_on(notices: list[Notice]) -> None:
    """Give notices that were `held_back` to the receiver."""
    for notice in notices:
        current_receiver()(notice)


@contextmanager
def receiving(receiver: Receiver) -> Iterator[None]:
    """Give the block's notices to this receiver."""
    token = _receiver.set(receiver)
    try:
        yield
    finally:
        _receiver.reset(token)


@contextmanager
def held_back() -> Iterator[list[Notice]]:
    """Collect the block's notices in a list, and tell nobody."""
    notices: list[Notice] = []
    with receiving(notices.append):
        yield notices
