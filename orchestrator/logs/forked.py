"""Runs a library that a damaged file can crash or hang in a fork, which starts within milliseconds."""

import os
import pickle
import signal
import sys
from collections.abc import Callable
from typing import NoReturn, TypeVar

from coldflow.components.core.errors import InputError

Answer = TypeVar("Answer")
CAN_FORK = sys.platform == "linux"  # macOS's own libraries do not survive a fork


def _child(work: Callable[[], object], seconds: float, pipe: int) -> NoReturn:
    import resource

    try:
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        for number in (signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGABRT, signal.SIGPROF):
            signal.signal(number, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_PROF, seconds)
        try:
            answer = pickle.dumps((work(), None))
        except Exception as error:
            answer = pickle.dumps((None, error if isinstance(error, InputError) else ValueError(str(error))))
        with os.fdopen(pipe, "wb") as stream:
            stream.write(answer)
        os._exit(0)
    finally:
        os._exit(1)


def allow(seconds: float) -> None:
    """From within the work: it may take this much more processor time."""
    if CAN_FORK:
        signal.setitimer(signal.ITIMER_PROF, signal.getitimer(signal.ITIMER_PROF)[0] + seconds)


def in_a_fork(work: Callable[[], Answer], seconds: float) -> Answer:
    """What `work` returns within so much processor time. If it fails or dies, a `ValueError` says why."""
    if not CAN_FORK:
        return work()
    reading, writing = os.pipe()
    if not (child := os.fork()):
        os.close(reading)
        _child(work, seconds, writing)
    os.close(writing)
    try:
        with os.fdopen(reading, "rb") as stream:
            sent = stream.read()
    except BaseException:
        os.kill(child, signal.SIGKILL)
        raise
    finally:
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status:
        raise ValueError(f"its library {'hung' if status == -signal.SIGPROF else 'crashed'} on it")
    answer: Answer
    answer, error = pickle.loads(sent)
    if error:
        raise error
    return answer
