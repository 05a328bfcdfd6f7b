"""Lets threads that work on one out-of-memory matrix share their passes over it.

Reading the matrix is the slow part of a request. So each thread waits until all the others have a
request too, and one pass then answers them all.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any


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
        self._pending: dict[Future[Any], Any] = {}  # each request, by its future answer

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

    def ask(self, request: Any) -> Any:
        """Wait until every member has a request, and return the answer to this one."""
        answer: Future[Any] = Future()
        self._running.release()  # another member may compute while this one waits
        try:
            with self._changed:
                self._pending[answer] = request
                try:
                    self._changed.wait_for(
                        lambda: answer.done() or len(self._pending) >= self._members
                    )
                    if not answer.done():
                        self._answer_all()
                finally:  # after Ctrl-C, the request would otherwise stay pending
                    self._pending.pop(answer, None)
        finally:
            self._running.acquire()
        return answer.result()

    def _answer_all(self) -> None:
        pending, self._pending = self._pending, {}
        try:
            results = self._serve(list(pending.values()))
        except BaseException as error:
            for answer in pending:
                answer.set_exception(error)
        else:
            for answer, result in zip(pending, results, strict=True):
                answer.set_result(result)
        self._changed.notify_all()
