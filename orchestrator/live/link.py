"""The run's end of a live block: the link to its device's process."""

import dataclasses
import logging
import math
import os
import sys
import threading
import time
from collections.abc import Sequence
from typing import Any

from coldflow.orchestrator.blocks.block import BlockError, Signal
from coldflow.orchestrator.live.block import BAD, GOOD, STALE, LiveBlock, LiveDriver
from coldflow.orchestrator.live.messages import Order, Report
from coldflow.orchestrator.live.process import DeviceProcess
from coldflow.orchestrator.live.sent import SentValues
from coldflow.orchestrator.scenario.scenario import Scenario

# For Python and the libraries to load, and for every node to be looked up.
_STARTING_SECONDS = 120.0
# For a second process, which only sends the safe values.
_LOADING_SECONDS = 15.0
# After this long with no word of the safe values, the operator is told.
_ENDING_SECONDS = 2.0
# A poll that is overdue by this share of the timeout leaves the readings held.
_OVERDUE = 0.25

_logger = logging.getLogger("coldflow")


class Link(LiveDriver):
    """Making one connects, so that a scenario which does not fit the device is refused as bad input.

    What comes and goes between two instants is kept for the next `take`: `went_stale` has the readings
    that did, and `peaks` the values that crossed a redline.
    """

    def __init__(self, scenario: Scenario, block: LiveBlock) -> None:
        super().__init__(block)
        self._setup, self._order = block.setup, Order()
        self._posting = threading.Lock()
        self._latched = False
        self._begun_at = math.inf
        self.sent = SentValues(block.setup.commanded)
        self.went_stale: set[int] = set()
        self.peaks: dict[int, float] = {}
        self.safe_values_sent: bool | None = None
        self.max_age = 0.0
        self._folders = [*sys.path, *(str(source.path.parent) for source in scenario.sources), os.getcwd()]
        self._process = self._start_process()
        self.mailbox = self._process.mailboxes[block.name]
        try:
            self._process.wait(block.name, _STARTING_SECONDS + block.keys.timeout, or_ready=True)
            if self.report.mistake:
                path, cause = self.report.mistake
                source = scenario.spec.blocks[block.name].source
                raise scenario.error(("blocks", block.name, *(path or [source])), cause)
        except BaseException:
            self.close(0)
            raise

    def _start_process(self) -> DeviceProcess:
        block = self.block
        process, block.process = block.process, None
        if process is None:
            setups = {each.name: each.setup for each in (block, *block.neighbours)}
            process = DeviceProcess(setups, self._folders, self._order)
            for neighbour in block.neighbours:
                neighbour.process = process
        return process

    @property
    def report(self) -> Report:
        """The last word from the process."""
        return self.mailbox.latest

    def _is_overdue(self, report: Report) -> bool:
        setup = self._setup
        return bool(setup.reads) and time.monotonic() - report.read_at > setup.poll + _OVERDUE * setup.timeout

    def complaint(self) -> str:
        """What is amiss, if anything. It need not have lasted long enough to matter."""
        report, points = self.report, self._setup.reads
        bad = [f"'{points[index].name}' is bad: {why}" for index, why in list(report.bad.items())[:3]]
        overdue = "its readings are overdue" if report.ready and self._is_overdue(report) else ""
        return report.problem or "; ".join(bad) or overdue

    def open(self, start: float, values: Sequence[tuple[Signal, Any]]) -> None:
        """Fail unless every signal has come."""
        if not self.report.ready:
            why = self.complaint() or f"its process {'has died' if self.mailbox.gone else 'is silent'}"
            raise BlockError(f"{self.block.label} cannot be used: {why}")
        self.outputs, self.held = self._sample(self.report, {})

    def _stale_readings(self, report: Report) -> set[int]:
        limit = time.monotonic() - self._setup.timeout
        return {index for index, good_at in enumerate(report.good_at) if good_at < limit}

    def _sample(self, report: Report, peaks: dict[int, float]) -> tuple[list[float], list[bool]]:
        points, stale, wall = (
            self._setup.reads,
            self.went_stale | self._stale_readings(report),
            time.monotonic(),
        )
        # A scan counter that stands still shows that the device's other values do too.
        all_held = self._is_overdue(report) or any(points[index].changing for index in stale)
        missing = report.bad.keys() - report.out_of_range
        held = [all_held or index in missing for index in range(len(points))]
        qualities = [
            STALE if index in stale else BAD if held[index] or index in report.bad else GOOD
            for index in range(len(points))
        ]
        values = [peaks.get(index, value) for index, value in enumerate(report.values)]
        ages = [round(wall - good_at, 6) for good_at in report.good_at]
        self.max_age = max([self.max_age, *ages])
        return [*values, *ages, *qualities, float(not any(qualities) and not report.problem)], held

    def take(self, now: int) -> None:
        """The latest values, with their ages and qualities."""
        report = self.report
        peaks = {index: self.peaks.pop(index) for index in list(self.peaks)}
        self.outputs, self.held = self._sample(report, peaks)
        self.went_stale = set()

    def staleness(self) -> str:
        """Why the link is past its timeout, if it is. The process is then told that this is known."""
        report, order, timeout = self.report, self._order, self._setup.timeout
        limit, stale = time.monotonic() - timeout, self._stale_readings(report)
        self.went_stale |= {index for index in stale if self.qualities[index] != STALE}
        silence = self._reading_fault(report, stale) or self._writing_fault(report, limit)
        # A run that was suspended wakes to old reports, for which the device is not to blame.
        if silence and order.older_than(limit):
            silence = f"the run stood still for over {timeout:g} s"
        if report.watchdog_trips > order.watchdog_trips:
            self._post(watchdog_trips=report.watchdog_trips, safe=True)
            return silence or report.watchdog_cause
        return silence

    def _reading_fault(self, report: Report, stale: set[int]) -> str:
        if not stale:
            return ""
        setup, index = self._setup, min(stale, key=report.good_at.__getitem__)
        point = setup.reads[index]
        unchanged = point.changing and not self._is_overdue(report)
        why = report.bad.get(index) or ("it does not change" if unchanged else "no answer")
        return f"'{point.name}' has had no good value from {self.block.label} for {setup.timeout:g} s: {why}"

    def _writing_fault(self, report: Report, limit: float) -> str:
        """Where signals are read, silence shows in them."""
        setup = self._setup
        shows_in_readings = setup.reads and (not report.problem or len(report.bad) == len(setup.reads))
        if not setup.writes or shows_in_readings or max(report.written_at, self._begun_at) >= limit:
            return ""
        why = report.problem or "no answer"
        return f"nothing could be written to {self.block.label} for {setup.timeout:g} s: {why}"

    def _post(self, **changes: Any) -> None:
        with self._posting:
            if self._latched:
                changes["safe"] = True
            self._order = dataclasses.replace(self._order, **changes)
            self.mailbox.post(self._order)

    def command(self, values: Sequence[float] | None, safe: bool) -> None:
        """Send new values, or with None only show that the run is alive. It takes new ones to end `safe`."""
        now = time.monotonic()
        self._begun_at = min(self._begun_at, now)
        if values is None or safe:
            self._post(given_at=now, safe=safe or self._order.safe)
        else:
            self._post(given_at=now, safe=False, values=values, counts=self.sent.note_command(values))

    def latch(self) -> None:
        """Ask for the safe values for the rest of the run. Any thread may."""
        self._latched = True
        self._post()

    def stop(self) -> None:
        """Ask for the safe values and an end, without waiting."""
        self._post(stop=True)

    def _last_report(self, process: DeviceProcess, extra_seconds: float) -> Report:
        name = self.block.name
        if not process.wait(name, _ENDING_SECONDS):
            _logger.warning("%s: waiting for %s to take the safe values", name, self.block.label)
        process.finish(extra_seconds)
        return process.mailboxes[name].latest

    def close(self, status: int) -> None:
        """Wait until the safe values are out, and end the process."""
        self.stop()
        name = self.block.name
        for neighbour in self.block.neighbours:
            neighbour.process = None
        if not self._order.begun and not (self.report.ready or self.report.ended):
            return self._process.kill()
        if not (self._order.begun and self._setup.writes):
            if self.block.neighbours or self._process.wait(name, self._setup.timeout + _ENDING_SECONDS):
                return self._process.finish(0.0)
            return self._process.kill()
        report = self._last_report(self._process, 0.0)
        if not report.ended:
            # Its process has died, or hangs in the driver. Another may still reach the device.
            second = DeviceProcess({name: self._setup}, self._folders, self._order)
            report = self._last_report(second, _LOADING_SECONDS)
            self.mailbox.records += second.mailboxes[name].records
        self.safe_values_sent = report.ended and report.is_safe
        if not self.safe_values_sent:
            why = report.problem or "its process does not answer"
            raise BlockError(f"THE SAFE VALUES ARE NOT CONFIRMED by {self.block.label}: {why}")
        return None
