"""Lets several searches, each written as a plain loop, share their batches of runs."""

import queue
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

Question = TypeVar("Question")
Answer = TypeVar("Answer")
Found = TypeVar("Found")


class _Abandoned(Exception):
    """Unwinds a search whose answers will never come."""


class _Search:
    """A thread that runs only while the caller waits for it, so results never depend on timing."""

    def __init__(self, search: Callable[[Any], Any]) -> None:
        self.questions: Sequence[Any] | None = None
        self.found: Any = None
        self._search = search
        self._asked: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._work, daemon=True).start()

    def _wait(self) -> Any:
        if (answers := self.answers.get()) is None:
            raise _Abandoned
        return answers

    def _ask(self, questions: Sequence[Any]) -> Any:
        self._asked.put(questions)
        return self._wait()

    def _work(self) -> None:
        try:
            self._wait()
            self.found = self._search(self._ask)
            self._asked.put(None)
        except BaseException as error:
            self._asked.put(error)

    def resume(self, answers: Sequence[Any]) -> None:
        self.answers.put(answers)
        asked = self._asked.get()
        if isinstance(asked, BaseException):
            raise asked
        self.questions = asked


def in_lockstep(
    searches: Sequence[Callable[[Callable[[Sequence[Question]], list[Answer]]], Found]],
    answer: Callable[[Sequence[Question]], list[Answer]],
) -> list[Found]:
    """What each search returns. Each is given a function like `answer`, which is called once for all."""
    running = [_Search(search) for search in searches]
    try:
        for search in running:
            search.resume([])
        while waiting := [(search, search.questions) for search in running if search.questions is not None]:
            answers = iter(answer([question for _, questions in waiting for question in questions]))
            for search, questions in waiting:
                search.resume([next(answers) for _ in questions])
    finally:
        for search in running:
            search.answers.put(None)
    return [search.found for search in running]
