"""Lets threads that work on one out-of-memory matrix share their passes over it.

Reading the matrix is the slow part of a request. So each thread waits until all the others have a
request too, and one pass then answers them all.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any


@dataclass
class _Request:
    """One thread's request and, once the pass is over, its answer or error."""

    content: Any
    answered: bool = False
    answer: Any = None
    error: BaseException | None = None


class SharedPasses:
    """A barrier at which the requests of several threads, its members, are answered together.

    When every member has either made a request or left, one of them calls `serve` with the list of
    all pending requests. `serve` returns their answers in the same order.
    """

    def __init__(
        self, serve: Callable[[list[Any]], list[Any]], members: int, max_running: int
    ) -> None:
        """Exactly `members` threads must enter `joined`. Only `max_running` compute at a time."""
        self._serve, self._members = serve, members
        self._running = threading.Semaphore(max_running)
        self._changed = threading.Condition()
        self._pending: list[_Request] = []

    @contextmanager
    def joined(self) -> Iterator[None]:
        """Make the calling thread a member until the block ends."""
        try:
            with self._running:
                yield
        finally:
            with self._changed:
                self._members -= 1
                self._changed.notify_all()

    def ask(self, content: Any) -> Any:
        """Wait until every member has a request, and return the answer to this one."""
        request = _Request(content)
        self._running.release()  # another member may compute while this one waits
        try:
            with self._changed:
                self._pending.append(request)
                try:
                    self._changed.wait_for(
                        lambda: request.answered or len(self._pending) >= self._members
                    )
                    if not request.answered:
                        self._answer_all()
                finally:  # after Ctrl-C, the request would otherwise stay pending
                    self._pending = [each for each in self._pending if each is not request]
        finally:
            self._running.acquire()
        if request.error:
            raise request.error
        return request.answer

    def _answer_all(self) -> None:
        requests, self._pending = self._pending, []
        try:
            answers = self._serve([each.content for each in requests])
            for request, answer in zip(requests, answers, strict=True):
                request.answer = answer
        except BaseException as error:
            for request in requests:
                request.error = error
        for request in requests:
            request.answered = True
        self._changed.notify_all()
