"""The run's end of a live block: a link to its process, or the playback of its log."""

import csv
import dataclasses
import math
import os
import pickle
import subprocess
import sys
import time
from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coldflow.components.errors import InputError
from coldflow.components.signals.ticks import nanoseconds
from coldflow.orchestrator.blocks.block import BlockError, Driver, Signal
from coldflow.orchestrator.live.messages import TIMEOUTS_OF_GRACE, Mailbox, Order, Report
from coldflow.orchestrator.scenario.scenario import Scenario

if TYPE_CHECKING:
    from coldflow.orchestrator.live.block import LiveBlock

GOOD, BAD, STALE = 0.0, 1.0, 2.0
LOG_CLOCK = "nanoseconds"
_STARTER = (
    "import sys; sys.path[:] = sys.argv[1:]; from coldflow.orchestrator.live.worker import serve; serve()"
)
# For Python and the libraries to load, and for every node to be looked up.
_STARTING_SECONDS = 120.0
_ENDING_SECONDS = 5.0
_POLL_RANGE = (0.005, 0.1)


class LiveDriver(Driver):
    """Values pass between steps, at their own instant, so the loop's calls only see what `take` left."""

    def __init__(self, block: "LiveBlock") -> None:
        self.block = block
        self.places = {name: place for place, name in enumerate(block.names("output"))}
        self.outputs: list[float] = []

    @abstractmethod
    def take(self, now: int) -> None:
        """Bring `outputs` to the instant `now`."""

    def begin(self) -> None:
        """Nothing is written until every block has begun."""

    def write(self, signals: Sequence[Signal], values: Sequence[Any]) -> None:
        """Inputs are taken from their slots."""

    def step(self, t: float, h: float) -> None:
        """The device moves by itself."""

    def read(self, signals: Sequence[Signal]) -> Sequence[Any]:
        """The outputs as last taken."""
        return [self.outputs[self.places[signal.name]] for signal in signals]


class Playback(LiveDriver):
    """Gives what the block gave in an earlier run, and touches no device."""

    def __init__(self, block: "LiveBlock", path: Path) -> None:
        super().__init__(block)
        self._path, self._file = path, path.open(encoding="utf-8", errors="replace", newline="")
        if next(csv.reader([self._file.readline()]), None) != [LOG_CLOCK, *self.places]:
            self._file.close()
            raise InputError(f"{path}: it is not a log of the signals that '{block.name}' reads")
        self._at = -math.inf
        self._next = self._row()

    def _row(self) -> tuple[int, list[float]] | None:
        line = self._file.readline()
        if not line.endswith("\n"):  # a run that was killed may have left half a row
            return None
        first, *cells = line.split(",")
        try:
            values = [float(cell) for cell in cells]
            if len(values) == len(self.places) and all(map(math.isfinite, values)):
                return int(first), values
        except ValueError:
            pass
        raise InputError(f"{self._path}: the row at {first:.30} ns is damaged")

    def take(self, now: int) -> None:
        """The last row up to `now`."""
        try:
            while self._next and self._next[0] <= now:
                (self._at, self.outputs), self._next = self._next, self._row()
        except InputError as error:
            raise BlockError(str(error)) from error
        if not self.outputs or (self._next is None and now > self._at):
            raise BlockError(f"its log, {self._path}, does not cover this time")

    def open(self, start: float, values: Sequence[tuple[Signal, Any]]) -> None:
        """Read the first row."""
        self.take(nanoseconds(start))

    def close(self, status: int) -> None:
        """Close the log."""
        self._file.close()


class Link(LiveDriver):
    """Making one connects, so that a scenario which does not fit the device is refused as bad input."""

    def __init__(self, scenario: Scenario, block: "LiveBlock") -> None:
        super().__init__(block)
        self.order = Order()
        self.safe_values_sent: bool | None = None
        self.oldest = 0.0
        self._begun_at = math.inf
        master, keys = scenario.spec.master, block.keys
        step = (block.step or master.step or math.inf) / (master.realtime or 1.0)
        poll = keys.poll or min(max(step, _POLL_RANGE[0]), _POLL_RANGE[1], keys.timeout / 4)
        folders = [*sys.path, *(str(source.path.parent) for source in scenario.sources), os.getcwd()]
        # In a session of its own, the process is spared by what ends or stops the terminal's job.
        self._process = subprocess.Popen(
            [sys.executable, "-c", _STARTER, *folders],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert self._process.stdin and self._process.stdout
        pickle.dump(dataclasses.replace(block.setup, poll=poll), self._process.stdin)
        self._process.stdin.flush()
        self._mailbox: Mailbox[Report, Order] = Mailbox(
            self._process.stdout, self._process.stdin, Report([], [])
        )
        try:
            self._await(_STARTING_SECONDS + keys.timeout, or_ready=True)
            if mistake := self.report.mistake:
                path = mistake[0] or (scenario.spec.blocks[block.name].source,)
                raise scenario.error(("blocks", block.name, *path), mistake[1])
        except BaseException:
            self.close(0)
            raise

    @property
    def report(self) -> Report:
        """The last word from the process."""
        return self._mailbox.latest

    def _await(self, seconds: float, or_ready: bool = False) -> None:
        deadline = time.monotonic() + seconds
        while not (self.report.ended or self._mailbox.gone or (or_ready and self.report.ready)):
            if time.monotonic() > deadline:
                return
            self._mailbox.wait(0.1)

    def complaint(self) -> str:
        """What is amiss, if anything. It need not have lasted long enough to matter."""
        report, points = self.report, self.block.setup.reads
        bad = [f"'{points[index].name}' is bad: {why}" for index, why in list(report.bad.items())[:3]]
        return report.problem or "; ".join(bad)

    def open(self, start: float, values: Sequence[tuple[Signal, Any]]) -> None:
        """Fail unless every signal has come."""
        if not self.report.ready:
            raise BlockError(
                f"{self.block.label} cannot be used: {self.complaint() or 'its process is silent'}"
            )
        self.take(0)

    def take(self, now: int) -> None:
        """The latest values, with their ages and qualities."""
        report, timeout, wall = self.report, self.block.setup.timeout, time.monotonic()
        ages = [round(wall - at, 6) for at in report.read_at]
        qualities = [
            STALE if age > timeout else BAD if at in report.bad else GOOD for at, age in enumerate(ages)
        ]
        self.oldest = max(self.oldest, max(ages, default=0.0))
        self.outputs = [*report.values, *ages, *qualities, float(not any(qualities) and not report.problem)]

    def staleness(self) -> str:
        """Why the link is past its timeout, if it is. A process that has died is past all help."""
        if self._mailbox.gone:
            raise BlockError("its process has died")
        report, setup = self.report, self.block.setup
        limit = time.monotonic() - setup.timeout
        if min(report.read_at, default=math.inf) < limit:
            index = report.read_at.index(min(report.read_at))
            point, silent = setup.reads[index], max(report.read_at) < limit and len(setup.reads) > 1
            why = report.bad.get(index) or (
                "it does not change" if point.changing and not silent else "no answer"
            )
            return (
                f"'{point.name}' has had no good value from {self.block.label} for {setup.timeout:g} s: {why}"
            )
        # Where signals are read, silence shows in them.
        if (
            setup.writes
            and (report.problem or not setup.reads)
            and max(report.written_at, self._begun_at) < limit
        ):
            return f"nothing could be written to {self.block.label} for {setup.timeout:g} s: {report.problem or 'no answer'}"
        return ""

    def command(self, values: Sequence[float] | None, safe: bool) -> None:
        """Send new values, or with None keep the last. Either shows the process that the run is alive."""
        self._begun_at = min(self._begun_at, time.monotonic())
        self.order = Order(True, self.order.values if values is None else values, safe)
        self._mailbox.post(self.order)

    def stop(self) -> None:
        """Ask for the safe values, without waiting."""
        self._mailbox.post(dataclasses.replace(self.order, stop=True))

    def close(self, status: int) -> None:
        """Wait until the safe values are out, and end the process."""
        timeout = self.block.setup.timeout
        self.stop()
        self._await((TIMEOUTS_OF_GRACE + 3) * timeout + _ENDING_SECONDS if self.report.ready else 0.0)
        self._mailbox.close(timeout)
        try:
            self._process.wait(timeout if self.report.ended else 0.0)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        if self.order.begun and self.block.setup.writes:
            self.safe_values_sent = self.report.ended and self.report.is_safe
            if not self.safe_values_sent:
                why = self.report.problem or "its process does not answer"
                raise BlockError(f"THE SAFE VALUES ARE NOT CONFIRMED by {self.block.label}: {why}")
