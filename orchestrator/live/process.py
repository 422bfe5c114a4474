"""The process that talks to a device, or to all those on one serial line: its start, its life and its end."""

import contextlib
import io
import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Mapping, Sequence

from coldflow.orchestrator import interruption
from coldflow.orchestrator.live.mailbox import Pipes
from coldflow.orchestrator.live.messages import TIMEOUTS_TO_FINISH, TIMEOUTS_TO_RETRY, Order, Report, Setup
from coldflow.orchestrator.live.worker import Worker

_STARTER = (
    "import sys; sys.path[:] = sys.argv[1:]; from coldflow.orchestrator.live.process import serve; serve()"
)


def _hangs_at(since: float, timeout: float, reports: Sequence[Report]) -> float:
    """When a process that was told to end at `since` is given up."""
    retrying_until = max(since + TIMEOUTS_TO_RETRY * timeout, *(report.retrying_until for report in reports))
    return retrying_until + TIMEOUTS_TO_FINISH * timeout


class DeviceProcess:
    """Has a worker for each block in `setups`, which starts with `order` and finds its driver in `folders`."""

    def __init__(self, setups: Mapping[str, Setup], folders: Sequence[str], order: Order) -> None:
        self._setups, self._folders = setups, folders
        self._successor: DeviceProcess | None = None
        self._timeout = max(setup.timeout for setup in setups.values())
        # In a session of its own, the process is spared by what ends or stops the terminal's job.
        self._process = subprocess.Popen(
            [sys.executable, "-c", _STARTER, *folders],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert self._process.stdin and self._process.stdout
        with contextlib.suppress(BrokenPipeError):  # the pipes find that it is gone
            pickle.dump((setups, order), self._process.stdin)
            self._process.stdin.flush()
        self._pipes: Pipes[Report, Order] = Pipes(
            self._process.stdout, self._process.stdin, dict.fromkeys(setups, Report([], []))
        )
        self.mailboxes = self._pipes.mailboxes

    def successor(self) -> "DeviceProcess":
        """The one new process for the same devices, which only sends their safe values."""
        if self._successor is None:
            last_order = Order(given_at=time.monotonic(), stop=True)
            self._successor = DeviceProcess(self._setups, self._folders, last_order)
        return self._successor

    def wait(self, name: str, seconds: float, or_ready: bool = False) -> bool:
        """Wait for a block's last report, or the process's death. False if the time ran out."""
        mailbox, deadline = self.mailboxes[name], time.monotonic() + seconds
        while not (mailbox.latest.ended or mailbox.gone or (or_ready and mailbox.latest.ready)):
            if time.monotonic() > deadline:
                return False
            mailbox.wait(0.1)
        return True

    def finish(self, extra_seconds: float) -> None:
        """Have every worker send its safe values and end. If this is interrupted, they go on trying."""
        self._pipes.close(0.0)
        since, mailboxes = time.monotonic() + extra_seconds, self.mailboxes.values()
        for name in self.mailboxes:
            while not self.wait(name, 0.1):
                if time.monotonic() > _hangs_at(since, self._timeout, [box.latest for box in mailboxes]):
                    return self.kill()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(self._timeout)  # for the devices to be closed
        return self.kill()

    def kill(self) -> None:
        """End the process now, if it has not ended."""
        self._pipes.close(0.0)
        self._process.kill()
        self._process.wait()


class _Terminal(io.FileIO):
    """A driver that prints must go on working when the terminal has been closed."""

    def write(self, data: bytes) -> int:  # type: ignore[override]
        try:
            return super().write(data)
        except OSError:
            return len(data)


def _exit_if_hung(pipes: Pipes[Order, Report], workers: Sequence[Worker], timeout: float) -> None:
    """A driver that hangs would otherwise stay for ever behind a run that was killed."""
    while not pipes.gone:
        time.sleep(0.5)
    since = time.monotonic()
    while time.monotonic() < _hangs_at(since, timeout, [worker.report for worker in workers]):
        time.sleep(0.5)
    os._exit(1)


def _run_or_exit(worker: Worker) -> None:
    """The run starts a new process for the safe values once this one has died, but not while it lingers."""
    try:
        worker.run()
    except BaseException:
        traceback.print_exc()
        os._exit(1)


def serve() -> None:
    """The process's own main function. It takes the setups, and then the orders, from standard input."""
    for number in interruption.STOP_SIGNALS:  # the run ends this process, after the safe values
        signal.signal(number, signal.SIG_IGN)
    orders, reports = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr = io.TextIOWrapper(_Terminal(2, "w"), errors="replace", write_through=True)
    for library in ("asyncua", "pymodbus", "asyncio"):  # what they would log is in the report
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
    setups, order = pickle.load(orders)
    pipes: Pipes[Order, Report] = Pipes(orders, reports, dict.fromkeys(setups, order))
    workers = [Worker(setup, pipes.mailboxes[name]) for name, setup in setups.items()]
    timeout = max(setup.timeout for setup in setups.values())
    threading.Thread(target=_exit_if_hung, args=(pipes, workers, timeout), daemon=True).start()
    others = [threading.Thread(target=_run_or_exit, args=(worker,)) for worker in workers[1:]]
    for thread in others:
        thread.start()
    _run_or_exit(workers[0])  # a user's driver has a process to itself, and may need the main thread
    for thread in others:
        thread.join()
    pipes.close(timeout)
    os._exit(0)
