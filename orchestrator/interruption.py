"""Lets signals end a run with its results kept: Ctrl-C, SIGTERM, SIGHUP, and an FMU's crash."""

import contextlib
import ctypes
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any

RUN_FAILED = 3
# A terminal that is closed sends SIGHUP, often twice. Windows has none.
_HANG_UP = (signal.SIGHUP,) if hasattr(signal, "SIGHUP") else ()
_REQUESTS = (signal.SIGINT, signal.SIGTERM)
STOP_SIGNALS = (*_REQUESTS, *_HANG_UP)
_GRACE_SECONDS = 2.0
_LAST_WORDS_SECONDS = 20


@contextlib.contextmanager
def _handled(numbers: Iterable[int], handler: Callable[[int, Any], object]) -> Iterator[None]:
    """Under `nohup`, SIGHUP stays ignored."""
    wanted = [own for own in numbers if own not in _HANG_UP or signal.getsignal(own) != signal.SIG_IGN]
    previous = {number: signal.signal(number, handler) for number in wanted}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)


def ignore_terminal() -> None:
    """For a worker process. Ctrl-C and SIGHUP reach it too, but its parent ends the work in good order."""
    for number in (signal.SIGINT, *_HANG_UP):
        signal.signal(number, signal.SIG_IGN)


def as_ctrl_c() -> contextlib.AbstractContextManager[None]:
    """Have SIGTERM and SIGHUP raise `KeyboardInterrupt`, so that a study writes what it has."""

    def interrupt(number: int, _: Any) -> None:
        if number in _HANG_UP:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    return _handled((signal.SIGTERM, *_HANG_UP), interrupt)


def _abandon(last_words: Callable[[str], object], cause: str) -> None:
    try:
        last_words(cause)
    finally:
        os._exit(RUN_FAILED)


@contextlib.contextmanager
def deferred(last_words: Callable[[str], object]) -> Iterator[list[str]]:
    """Collect the names of the signals that come, instead of raising in the middle of an FMU's step.

    Where control cannot come back, after a crash or a second signal that goes unheeded,
    `last_words(cause)` is called and the process exits.
    """
    received: list[str] = []
    if threading.current_thread() is not threading.main_thread():
        yield received
        return

    def note(number: int, _: Any) -> None:
        received.append("Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name)

    with _handled(STOP_SIGNALS, note), _on_second_signal(last_words), _on_crash(last_words):
        yield received


@contextlib.contextmanager
def _on_second_signal(last_words: Callable[[str], object]) -> Iterator[None]:
    """Python's handlers wait for the main thread, so another thread counts the signals."""
    listening, speaking = socket.socketpair()
    speaking.setblocking(False)
    over = threading.Event()

    def count() -> None:
        seen = 0
        while number := listening.recv(1):
            seen += number[0] in _REQUESTS
            if seen > 1 and not over.wait(_GRACE_SECONDS):
                _abandon(last_words, "it hung, and was stopped by a second signal")

    counter = threading.Thread(target=count, daemon=True)
    previous = signal.set_wakeup_fd(speaking.fileno(), warn_on_full_buffer=False)
    counter.start()
    try:
        yield
    finally:
        over.set()
        signal.set_wakeup_fd(previous)
        speaking.close()
        counter.join()
        listening.close()


@contextlib.contextmanager
def _on_crash(last_words: Callable[[str], object]) -> Iterator[None]:
    """Running Python after a crash may fail in turn, but loses nothing: the process was about to die."""
    if sys.platform == "win32":
        yield
        return
    libc = ctypes.CDLL(None)

    def crashed(number: int) -> None:
        libc.alarm(_LAST_WORDS_SECONDS)  # in case the crash left a lock held
        _abandon(last_words, f"it crashed with signal {signal.Signals(number).name}")

    def present(number: int) -> int:
        action = (ctypes.c_size_t * 32)()  # room for any platform's struct, which starts with the handler
        libc.sigaction(number, None, action)
        return int(action[0])

    handler = ctypes.CFUNCTYPE(None, ctypes.c_int)(crashed)
    # A signal that is already handled is in use, by a debugger or a Java runtime.
    crashes = (signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL, signal.SIGABRT)
    free = [number for number in crashes if not present(number)]
    for number in free:
        libc.signal(number, handler)
    try:
        yield
    finally:
        for number in free:
            if present(number) == ctypes.cast(handler, ctypes.c_void_p).value:
                libc.signal(number, None)
