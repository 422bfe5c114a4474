"""Lets Ctrl-C and SIGTERM end a run in good order."""

import contextlib
import os
import signal
import socket
import threading
from collections.abc import Iterator
from typing import Any

RUN_FAILED = 3


@contextlib.contextmanager
def deferred() -> Iterator[list[str]]:
    """Collect the names of the signals that come, instead of raising in the middle of an FMU's step.

    After the first, a second one kills the process, which is the only way out of an FMU that hangs.
    """
    received: list[str] = []
    if threading.current_thread() is not threading.main_thread():
        yield received
        return

    def note(number: int, _: Any) -> None:
        received.append("Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name)

    previous = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with _exit_on_second_signal():
            yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def _exit_on_second_signal() -> Iterator[None]:
    """Python's handlers wait for the main thread, so another thread counts the signals."""
    listening, speaking = socket.socketpair()
    speaking.setblocking(False)

    def count() -> None:
        seen = 0
        while number := listening.recv(1):
            seen += number[0] in (signal.SIGINT, signal.SIGTERM)
            if seen > 1:
                os.write(2, b"stopped at once; the results written so far are partial\n")
                os._exit(RUN_FAILED)

    counter = threading.Thread(target=count, daemon=True)
    previous = signal.set_wakeup_fd(speaking.fileno(), warn_on_full_buffer=False)
    counter.start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        speaking.close()
        counter.join()
        listening.close()
