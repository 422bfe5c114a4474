"""The diagnoser's copy of a scenario: none of its faults, and each candidate lying dormant."""

import copy
import re
from dataclasses import dataclass
from typing import Any

from coldflow.components.core import units
from coldflow.components.core.errors import InputError, nearest
from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator.inference.trial_runs import noise_switches
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.master.wiring import Pin
from coldflow.orchestrator.scenario import paths, patterns
from coldflow.orchestrator.scenario.isolation_keys import Candidate
from coldflow.orchestrator.scenario.scenario import Scenario
from coldflow.orchestrator.scenario.schema import REDLINES
from coldflow.orchestrator.studies.isolation.margins import SensorBands

# Not the scenario's, or a block's own noise would be known to the diagnoser.
_SEED = 0x150_1A7E
_WINDOWS_IN_A_RUN = 20


@dataclass(frozen=True)
class Hypothesis:
    """A candidate with its ranges resolved. `unit` is that of its sizes."""

    name: str
    spec: Candidate
    sizes: tuple[float, float]
    onsets: tuple[float, float]
    unit: str = ""

    def faults(self, size: float, onset: float) -> dict[str, dict[str, Any]]:
        """The tables of `[faults]` that inject it."""
        spec = self.spec
        own = {"on": spec.on, "kind": spec.kind, "start": float(onset), **(spec.model_extra or {})}
        if spec.value:
            own["value"] = f"{float(size)!r} {spec.unit}" if spec.unit else float(size)
        return {self.name: own} | {
            f"{self.name} also {index}": {"on": on, "kind": "set", "value": value, "start": float(onset)}
            for index, (on, value) in enumerate(spec.also.items())
        }

    def overrides(self, size: float, onset: float) -> dict[str, Any]:
        """The same, as overrides of a scenario."""
        return {paths.join(("faults", name)): keys for name, keys in self.faults(size, onset).items()}


class NominalModel:
    """`scenario` records the sensors, and holds only the blocks that they depend on."""

    def __init__(self, given: Scenario) -> None:
        self.given, self.keys = given, given.spec.isolation
        if not given.spec.library:
            raise given.error(("library",), "the scenario has no library of candidate faults")
        if not any(sensor.kind == "real" for sensor in self.keys.sensors.values()):
            raise given.error(("isolation", "sensors"), "it must name at least one real sensor")
        data = self._healthy()
        healthy = Plan(Scenario(data, given.sources, {}))
        self.start, self.stop = healthy.timing.start / PER_SECOND, healthy.timing.stop / PER_SECOND
        self.step = healthy.timing.step[0] / healthy.timing.step[1] / PER_SECOND
        """Zero if the steps vary."""
        self.window = self.keys.window or (self.stop - self.start) / _WINDOWS_IN_A_RUN
        self.sensors = self._sensors(healthy)
        self.hypotheses = [self._hypothesis(name, spec, healthy) for name, spec in given.spec.library.items()]
        for hypothesis in self.hypotheses:
            data["faults"] |= hypothesis.faults(hypothesis.sizes[1], self.stop + 1.0)
        data["record"]["signals"] = [sensor.name for sensor in self.sensors]
        whole = self._plan(data)
        needed = _upstream(whole)
        data["blocks"] = {name: block for name, block in data["blocks"].items() if name in needed}
        data["master"] |= {"start": self.start, "stop": self.stop, "threads": 1}
        if self.step and not whole.master.step:
            data["master"]["step"] = self.step
        self.plan = self._plan(data)
        self.scenario = self.plan.scenario
        self.readers = {
            link.target.name: link.source.name
            for link in whole.wiring.connections.values()
            if link.target.block.name not in needed and (link.scale, link.offset) == (1.0, 0.0)
        }
        """For each input of a block that was left out, such as a monitor, the signal that it reads."""

    def _healthy(self) -> dict[str, Any]:
        given, known = self.given, self.keys.known_faults
        for name in known:
            if name not in given.spec.faults or name in given.spec.library:
                hint = nearest(name, set(given.spec.faults) - set(given.spec.library))
                cause = f"'{name}' must be one of [faults], and not in the library. {hint}"
                raise given.error(("isolation", "known_faults"), cause)
        try:
            changed = given.with_overrides(self.keys.set)
            changed = given.with_overrides(noise_switches(plan := Plan(changed)) | self.keys.set)
        except InputError as error:
            Plan(given)
            raise given.error(("isolation", "set"), str(error).rpartition(", --set ")[2]) from error
        master = {key: value for key, value in changed.data.get("master", {}).items() if key != "checkpoint"}
        # Adaptive steps land on the recording times, so there those must stay.
        interval = changed.spec.record.interval if changed.spec.master.tolerance else None
        # A redline matters only if it starts something, such as an abort sequence.
        read = [link.source for link in plan.wiring.connections.values()]
        read += [pin for channel in plan.channels if channel.name in known for pin in channel.reads]
        kept = ["ambient_pressure", "report_units"] + [REDLINES] * any(
            pin.block.name == REDLINES for pin in read
        )
        return copy.deepcopy(
            {key: changed.data[key] for key in kept if key in changed.data}
            | {
                "seed": _SEED,
                "master": master,
                "record": {"interval": interval} if interval else {},
                "blocks": changed.data["blocks"],
                "faults": {name: changed.data["faults"][name] for name in known},
            }
        )

    def _plan(self, data: dict[str, Any]) -> Plan:
        """A mistake in a dormant fault is one in the library, and is reported there."""
        try:
            return Plan(Scenario(data, self.given.sources, {}))
        except InputError as error:
            for name in self.given.spec.library:
                own = re.escape(paths.join(("faults", name)))
                if found := re.search(rf": {own}(?:\.(\w+))?\S*: (.*)", str(error)):
                    raise self.given.error(("library", name, *filter(None, [found[1]])), found[2]) from error
            raise

    def _sensors(self, plan: Plan) -> list[SensorBands]:
        """A name beats a pattern."""
        found: dict[Pin, SensorBands] = {}
        for text in sorted(self.keys.sensors, key=patterns.is_pattern, reverse=True):
            roles = ("output",) if patterns.is_pattern(text) else ("output", "input")
            with self.given.at("isolation", "sensors", text):
                found |= {pin: self._sensor(text, pin) for pin in plan.wiring.pins(text, *roles)}
        return list(found.values())

    def _sensor(self, text: str, pin: Pin) -> SensorBands:
        spec, unit = self.keys.sensors[text], pin.signal.unit
        if not (pin.signal.is_float and pin.block.driver):
            raise InputError(f"{pin.name} is not a real-valued signal of an FMU")

        def width(given: float | str | None) -> float:
            number = units.magnitude(spec.margin or 0.0 if given is None else given, unit, difference=True)
            if not number > 0:
                raise InputError("margins and noise are above zero")
            return number

        noise = None if spec.noise is None else width(spec.noise)
        return SensorBands(
            pin.name, unit, spec.kind, width(spec.upper), width(spec.lower), spec.relative, noise
        )

    def _hypothesis(self, name: str, spec: Candidate, plan: Plan) -> Hypothesis:
        first, last = spec.start or (self.start, self.stop)
        if first >= self.stop or last < self.start:
            cause = f"the onsets lie outside the run, {self.start:g} to {self.stop:g} s"
            raise self.given.error(("library", name, "start"), cause)
        with self.given.at("library", name, "also"):
            for on, value in spec.also.items():
                units.magnitude(value, plan.wiring.number(on).signal.unit)
        with self.given.at("library", name, "on"):
            targets = [spec.on] if isinstance(spec.on, str) else spec.on
            pins = [pin for text in targets for pin in plan.wiring.pins(text, "output", "input")]
        own = pins[0].signal.unit if pins else ""
        implied = {"gain": "", "dropout": "", "delay": "s", "drift": own and f"{own}/s"}.get(spec.kind, own)
        onsets = (max(first, self.start), min(last, self.stop))
        with self.given.at("library", name, "value"):
            return Hypothesis(
                name, spec, spec.sizes, onsets, spec.unit or ("" if implied == "1" else implied)
            )


def _upstream(plan: Plan) -> set[str]:
    """The blocks that the sensors and the faults need, and the tables, which may set the run's times."""
    pins = [*plan.recorded, *(redline.pin for redline in plan.redlines)]
    pins += [pin for channel in plan.channels for pin in (channel.pin, *channel.reads)]
    needed = {pin.block.name for pin in pins} | {
        name for name, each in plan.blocks.items() if not each.driver
    }
    links = {(link.source.block.name, link.target.block.name) for link in plan.wiring.connections.values()}
    while more := {source for source, target in links if target in needed} - needed:
        needed |= more
    return needed
