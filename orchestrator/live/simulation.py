"""A simulation that goes one instant at a time: in step with the wall clock, with live blocks, or both."""

import logging
import math
import time
from pathlib import Path
from typing import Any

from coldflow.components.signals.ticks import NEVER, PER_SECOND
from coldflow.orchestrator.blocks.block import BlockError
from coldflow.orchestrator.live.link import Link, LiveDriver
from coldflow.orchestrator.live.pacing import Pacer
from coldflow.orchestrator.live.replay import LOG_CLOCK, Log, write_replay
from coldflow.orchestrator.master.failures import Failure
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.master.simulation import Simulation
from coldflow.orchestrator.master.slots import start_value
from coldflow.orchestrator.master.wiring import Pin

# After this long, or this many steps, rows are written and Ctrl-C is heeded. Few rows fit between two steps.
_STRETCH_SECONDS, _STRETCH_STEPS = 0.025, 200
_MOST_EVENTS = 1000

_logger = logging.getLogger("coldflow")


class _Attachment:
    """A live block, and its slots in the loop. `complaint` and `stale` are as last told to the user."""

    def __init__(self, simulation: Simulation, index: int, driver: LiveDriver) -> None:
        block, plan = driver.block, simulation.plan
        self.index, self.driver, self.name = index, driver, block.name
        self.link = driver if isinstance(driver, Link) else None
        needed = [pin for name in driver.places if (pin := Pin(block, block.signals[name])) in plan.needed]
        self.outputs = simulation.signals(needed)
        self.output_places = [driver.places[pin.signal.name] for pin in needed]
        self.qualities = [
            (Pin(block, block.signals[name]), driver.places[f"quality.{name}"]) for name in block.keys.read
        ]
        inputs = [Pin(block, block.signals[name]) for name in block.names("input")]
        self.inputs = [
            (pin.signal, simulation.signals([pin]) if pin in plan.driven else None, float(start_value(*pin)))
            for pin in (inputs if block.commands_hardware else [])
        ]
        self.log: Log | None = None
        self.limited: dict[str, int] = {}
        self.complaint = self.stale = ""
        self.outages = 0


class PacedSimulation(Simulation):
    """At each instant: wait for it, take the devices' latest values, step, and send what was worked out."""

    def __init__(self, plan: Plan) -> None:
        self._attached: list[_Attachment] = []
        self._folder: Path | None = None
        self._logs: list[Log] = []
        self._closed = False
        super().__init__(plan)
        self._attached = [
            _Attachment(self, index, driver)
            for index, driver in enumerate(self.drivers)
            if isinstance(driver, LiveDriver)
        ]
        self._links = [(each, each.link) for each in self._attached if each.link]
        speed = plan.master.realtime or (1.0 if self._links else None)
        self.pacer = Pacer(speed) if speed else None
        self._notices: list[dict[str, Any]] = []
        self._safe = False
        self._last_instant = plan.timing.start

    def keep_inputs(self, folder: Path) -> None:
        """Log each device's values, whatever is recorded, for `replay.toml`."""
        for each, link in self._links:
            each.log = Log(folder, each.name, [LOG_CLOCK, *link.places])
            self._logs.append(each.log)
        if self._logs:
            self._folder = folder
            self._write_replay()

    def _write_replay(self) -> None:
        if self._folder:
            write_replay(self.plan.scenario, self._replay_changes(), self._folder)

    def _replay_changes(self) -> dict[tuple[str, ...], Any]:
        changes: dict[tuple[str, ...], Any] = {("master", "realtime"): None}
        if self._closed and self._last_instant > self.plan.timing.start:
            changes["master", "start"] = self.plan.timing.start / PER_SECOND
            changes["master", "stop"] = self._last_instant / PER_SECOND
        return changes | {
            ("blocks", each.name, "replay"): each.log.name for each in self._attached if each.log
        }

    def _say(self, each: _Attachment, text: str) -> None:
        """Tell the user now, and keep it for the summary."""
        if len(self._notices) < _MOST_EVENTS:
            self._notices.append({"time": self.time, "block": each.name, "text": text})
            _logger.warning("%s, at %.9g s: %s", each.name, self.time, text)
        self.log.add(self.time, each.name, 1, text)

    def _watch(self, each: _Attachment, link: Link) -> None:
        stale, complaint = link.staleness(), link.complaint()
        if stale and not each.stale:
            each.outages += 1
            if link.block.keys.on_stale == "stop":
                raise BlockError(stale)
            self._say(each, f"{stale}; its values are held, and safe values go out")
        elif complaint and not each.complaint and not stale:
            self._say(each, complaint)
        elif each.stale and not stale:
            self._say(each, f"{link.block.label} answers again")
        each.stale, each.complaint = stale, complaint

    def _watch_links(self) -> None:
        """One stale device makes all safe, since any command may have been worked out from its values."""
        for each, link in self._links:
            try:
                self._watch(each, link)
            except BlockError as error:
                raise self._failure(each, str(error)) from error
        self._safe = any(each.stale for each, _ in self._links)

    def _failure(self, each: _Attachment, cause: str) -> Failure:
        return Failure(cause, self.time, each.name)

    def _within_limits(self, each: _Attachment) -> list[float]:
        values = []
        for signal, view, constant in each.inputs:
            value = constant if view is None else view.get()[0]
            if not math.isfinite(value):
                raise self._failure(each, f"its input {signal.name} became {value}")
            if not signal.low <= value <= signal.high:
                if signal.name not in each.limited:
                    span = f"{signal.low:g} to {signal.high:g}"
                    self._say(each, f"'{signal.name}' was asked to be {value:g}, and is kept within {span}")
                each.limited[signal.name] = each.limited.get(signal.name, 0) + 1
                value = min(max(value, signal.low), signal.high)
            values.append(value)
        return values

    def _take_instant(self, now: int) -> bool:
        due = [each for each in self._attached if self.begins_step(each.driver.block)]
        for each in due:
            with self.calling(each.index):
                each.driver.take(now)
            outputs = each.driver.outputs
            each.outputs.set([outputs[place] for place in each.output_places])
            for pin, place in each.qualities:
                self.set_quality(pin, int(outputs[place]))
        self._last_instant = now
        try:
            over = super().advance(now + 1)
            for each in due:
                if each.link and not over:
                    each.link.command(self._within_limits(each), self._safe)
        finally:
            for each in due:
                if each.log:
                    each.log.add(now, each.driver.outputs)
        return over

    def _stretch_of_instants(self, pause: int) -> bool:
        pacer, limit = self.pacer, time.perf_counter() + _STRETCH_SECONDS
        for _ in range(_STRETCH_STEPS):
            now = self.now
            if now >= pause:
                break
            if pacer:
                deadline = pacer.deadline(now)
                if (wait := deadline - time.perf_counter()) > 2 * _STRETCH_SECONDS:
                    time.sleep(_STRETCH_SECONDS)
                    break
                if wait > 0:
                    time.sleep(wait)
                pacer.lateness.add(time.perf_counter() - deadline)
            self._watch_links()
            if self._take_instant(now):
                return True
            done = time.perf_counter()
            if pacer:
                pacer.overruns += done > pacer.deadline(self.now)
            if done > limit:
                break
        return False

    def advance(self, pause: int = NEVER) -> bool:
        """A stretch ends just after a step, or early in a long wait, so that writing rows delays no step."""
        self._watch_links()
        for _, link in self._links:
            link.command(None, self._safe)
        over = self._stretch_of_instants(pause)
        for log in self._logs:
            log.flush()
        return over

    def close(self) -> None:
        """The safe values go out first, to all devices at once."""
        if self._closed:
            return
        self._closed = True
        for each in self._attached:
            if each.link:
                each.link.stop()
        super().close()
        try:
            for log in self._logs:
                log.close()
            self._write_replay()
        except OSError as error:
            self.warnings.append(f"the replay cannot be written: {error.strerror}")

    def real_time(self) -> dict[str, Any] | None:
        """How well the pace was kept, and how each link fared."""
        if not self.pacer:
            return None
        links = {
            each.name: {
                "max_age": link.oldest,
                "outages": each.outages,
                "reconnections": max(link.report.connections - 1, 0),
                "limited": dict(each.limited),
                "safe_values_sent": link.safe_values_sent,
            }
            for each, link in self._links
        }
        timing = {"lateness": self.pacer.lateness.percentiles(), "overruns": self.pacer.overruns}
        return {"speed": self.pacer.speed, **timing, "links": links, "events": list(self._notices)}
