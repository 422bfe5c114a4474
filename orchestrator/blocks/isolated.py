"""Drives an FMU in a process of its own, so that its crash or hang does not take the run with it."""

import contextlib
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from coldflow.fmus.runtime import standard
from coldflow.orchestrator.blocks.block import BlockError, Driver, Signal

DEFAULT_TIMEOUT = 60.0
# Opening takes Python's start-up, and perhaps compiling a python-flavour FMU.
_EXTRA_TIME_TO_OPEN = 120.0
_STARTER = (
    "import sys; sys.path[:] = sys.argv[1:]; from coldflow.orchestrator.blocks.worker import serve; serve()"
)


class IsolatedDriver(Driver):
    """Each call goes down a pipe, and must be answered within `timeout` seconds."""

    def __init__(self, make_driver: Callable[[], Driver], timeout: float) -> None:
        self._timeout = timeout
        self._replies: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
        self._known: dict[int, Sequence[Signal]] = {}
        self._process = subprocess.Popen(
            [sys.executable, "-c", _STARTER, *sys.path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        self._send(make_driver)

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as replies, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._replies.put(pickle.load(replies))
        self._replies.put(("gone",))

    def _send(self, message: object) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError):  # a dead process is reported when its answer is due
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    def _ask(self, method: str, *arguments: Any, extra_time: float = 0.0) -> Any:
        self._send((method, arguments))
        limit = self._timeout + extra_time
        deadline = time.monotonic() + limit  # for the whole call: an FMU may log while it hangs
        while (left := deadline - time.monotonic()) > 0:
            try:
                kind, *content = self._replies.get(timeout=left)
            except queue.Empty:
                break
            if kind == "log":
                self.log(*content)
            elif kind == "done":
                return content[0]
            elif kind == "failed":
                raise BlockError(*content)
            else:
                code = self._process.wait()
                how = f"signal {signal.Signals(-code).name}" if code < 0 else f"exit status {code}"
                raise BlockError(f"its process crashed with {how}", standard.FATAL)
        self._process.kill()
        raise BlockError(f"it hung: no answer within its timeout of {limit:g} s", standard.FATAL)

    def _short(self, signals: Sequence[Signal]) -> tuple[int, Sequence[Signal] | None]:
        """A list of signals is sent once, and by number afterwards."""
        new = id(signals) not in self._known
        self._known[id(signals)] = signals
        return id(signals), signals if new else None

    def expect_stop(self, stop: float) -> None:
        self._ask("expect_stop", stop, extra_time=_EXTRA_TIME_TO_OPEN)

    def open(self, start: float, values: Sequence[tuple[Signal, Any]]) -> None:
        self._ask("open", start, values, extra_time=_EXTRA_TIME_TO_OPEN)

    def begin(self) -> None:
        self._ask("begin")

    def write(self, signals: Sequence[Signal], values: Sequence[Any]) -> None:
        self._ask("write", self._short(signals), values)

    def read(self, signals: Sequence[Signal]) -> Sequence[Any]:
        return list(self._ask("read", self._short(signals)))

    def step(self, t: float, h: float) -> bool:
        return bool(self._ask("step", t, h))

    def time_reached(self) -> float:
        return float(self._ask("time_reached"))

    def save(self) -> None:
        self._ask("save")

    def restore(self) -> None:
        self._ask("restore")

    def dump(self) -> bytes:
        return bytes(self._ask("dump"))

    def load(self, state: bytes) -> None:
        self._ask("load", state)

    def close(self, status: int) -> None:
        try:
            if status != standard.FATAL:
                self._ask("close", status)
        finally:
            self._process.kill()
            self._process.wait()
            with contextlib.suppress(OSError):
                assert self._process.stdin
                self._process.stdin.close()
