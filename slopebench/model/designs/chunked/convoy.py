"""Threads that work on the same matrix, and wait for one another so that a pass serves them all."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any


@dataclass
class _Question:
    asked: Any
    answered: bool = False
    answer: Any = None
    error: BaseException | None = None


class Convoy:
    """Once all members have asked or left, one of them has `serve` answer all open questions."""

    def __init__(self, serve: Callable[[list[Any]], list[Any]], members: int, slots: int) -> None:
        """Of the `members`, which must all join, `slots` compute at a time."""
        self._serve, self._members = serve, members
        self._slots = threading.Semaphore(slots)
        self._changed = threading.Condition()
        self._open: list[_Question] = []

    @contextmanager
    def joined(self) -> Iterator[None]:
        """Make this thread a member."""
        try:
            with self._slots:
                yield
        finally:
            with self._changed:
                self._members -= 1
                self._changed.notify_all()

    def ask(self, asked: Any) -> Any:
        """The answer, once every member has a question."""
        question = _Question(asked)
        self._slots.release()
        try:
            with self._changed:
                self._open.append(question)
                try:
                    self._changed.wait_for(
                        lambda: question.answered or len(self._open) >= self._members
                    )
                    if not question.answered:
                        self._answer_all()
                finally:  # after Ctrl-C, it is still open
                    self._open = [each for each in self._open if each is not question]
        finally:
            self._slots.acquire()
        if question.error:
            raise question.error
        return question.answer

    def _answer_all(self) -> None:
        questions, self._open = self._open, []
        try:
            answers = self._serve([each.asked for each in questions])
            for question, answer in zip(questions, answers, strict=True):
                question.answer = answer
        except BaseException as error:
            for question in questions:
                question.error = error
        for question in questions:
            question.answered = True
        self._changed.notify_all()
