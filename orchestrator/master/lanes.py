"""Helper threads that step blocks side by side under Jacobi."""

import ctypes
import os
import threading
from typing import Any

from coldflow.orchestrator.master import memory
from coldflow.orchestrator.master.system import System

# Waking a thread takes some microseconds, so lighter steps cannot gain.
_LIGHTEST_STEP_SECONDS, _LIGHTEST_BLOCK_SECONDS = 50e-6, 2e-6
_TRIAL_SECONDS = 0.02
_WORTHWHILE = 0.9


def _python(name: str, result: Any, *arguments: Any) -> Any:
    """A function of Python's portable locks, which work without the interpreter's lock."""
    return ctypes.CFUNCTYPE(result, *arguments)((f"PyThread_{name}_lock", ctypes.pythonapi))


class Lanes:
    """With no number of `threads` given, they are tried once and kept if they pay."""

    def __init__(self, system: System, allowed: bool, threads: int | None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        self._system = system
        self._wanted = (
            min(threads or cores, system.settings["followers"], len(system["lanes"])) - 1 if allowed else 0
        )
        self._threads: list[threading.Thread] = []
        self._take = _python("acquire", ctypes.c_int, ctypes.c_void_p, ctypes.c_int)
        self._release = _python("release", None, ctypes.c_void_p)
        self._undecided = threads is None and self._wanted > 0
        self._alone = 0.0
        if threads and self._wanted > 0:
            self._start()

    def __len__(self) -> int:
        return len(self._threads)

    def _start(self) -> None:
        system, allocate = self._system, _python("allocate", ctypes.c_void_p)
        system["counter"]["address"] = system.address("counter", 0, "next")
        system.settings["take_lock"] = ctypes.cast(self._take, ctypes.c_void_p).value
        system.settings["release_lock"] = ctypes.cast(self._release, ctypes.c_void_p).value
        for index, lane in enumerate(system["lanes"][: self._wanted]):
            for name in ("go", "done"):
                lane[name] = allocate()
                self._take(int(lane[name]), 1)
            self._threads.append(
                threading.Thread(target=system.command, args=(memory.WORK, index), daemon=True)
            )
            self._threads[-1].start()
        system.settings["lanes"] = self._wanted

    def weigh(self, seconds: float, steps: int) -> None:
        """Learn from the time that a stretch of steps took."""
        if not self._undecided or seconds < _TRIAL_SECONDS or not steps:
            return
        if self._threads:
            self._undecided = False
            if seconds / steps > _WORTHWHILE * self._alone:
                self.close()
        elif seconds / steps > max(
            _LIGHTEST_STEP_SECONDS, _LIGHTEST_BLOCK_SECONDS * len(self._system["blocks"])
        ):
            self._alone = seconds / steps
            self._start()

    def close(self) -> None:
        """End the threads."""
        self._system.settings["lanes"], self._system.clock["retire"] = 0, 1
        for thread, lane in zip(self._threads, self._system["lanes"], strict=False):
            self._release(int(lane["go"]))
            thread.join()
            for name in ("go", "done"):
                _python("free", None, ctypes.c_void_p)(int(lane[name]))
        self._threads.clear()
