"""Writes a paced run's rows in another thread, since turning them into text takes longer than a fast step."""

import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coldflow.orchestrator.results.signals import Recorder

_GATHERING_SECONDS = 0.25
# A disk that is this many batches behind holds up the run, so that memory stays bounded.
_LONGEST_QUEUE = 40


class BackgroundRecorder(Recorder):
    """An error in writing is raised by a later `write`, or by `flush`."""

    def __init__(
        self, names: Sequence[str], text_columns: Sequence[str], folder: Path | None, keep: int = 0
    ) -> None:
        super().__init__(names, text_columns, folder, keep)
        self._writer = ThreadPoolExecutor(1)
        self._queue: deque[Future[None]] = deque()
        self._gathered: list[NDArray[np.float64]] = []
        self._texts: Sequence[str] = []
        self._due, self._broken = 0.0, False

    def _write_now(self, parts: list[NDArray[np.float64]]) -> None:
        """Nothing may follow rows that were lost."""
        if not self._broken:
            self._broken = True
            super().write(np.concatenate(parts), self._texts)
            self._broken = False

    def _hand_over(self, longest_queue: int) -> None:
        if self._gathered:
            self._queue.append(self._writer.submit(self._write_now, self._gathered))
            self._gathered, self._due = [], time.monotonic() + _GATHERING_SECONDS
        while self._queue and (len(self._queue) > longest_queue or self._queue[0].done()):
            self._queue.popleft().result()

    def write(self, rows: NDArray[np.float64], texts: Sequence[str]) -> None:
        """Keep a copy of the rows for the thread."""
        self._gathered.append(rows.copy())
        self._texts = texts
        if time.monotonic() >= self._due:
            self._hand_over(_LONGEST_QUEUE)

    def flush(self) -> None:
        """Wait until every row is written."""
        self._hand_over(0)

    def close(self) -> list[Any]:
        """End the thread too."""
        self._writer.shutdown()
        return super().close()
