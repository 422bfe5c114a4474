"""Gives a scenario an operator's panel: a table block that feeds the open inputs and switches the faults.

The panel is an ordinary part of the scenario, so a log of it replays the run.
"""

import re
from dataclasses import dataclass
from typing import Any

from coldflow.components.core.errors import InputError, nearest
from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator.blocks.block import TEXT_TYPES, Signal
from coldflow.orchestrator.blocks.inputs import input_table
from coldflow.orchestrator.live import rules
from coldflow.orchestrator.live.device import within
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.master.slots import start_value
from coldflow.orchestrator.master.wiring import Pin
from coldflow.orchestrator.scenario import paths, patterns
from coldflow.orchestrator.scenario.scenario import Scenario
from coldflow.orchestrator.scenario.schema import Range

_SCHEDULE_KEYS = ("enabled", "start", "end", "duration", "when", "latch")


@dataclass(frozen=True)
class Control:
    """Something that an operator may set: an input, or with `fault` that fault's switch."""

    name: str
    column: str
    signal: Signal
    start: float
    low: float
    high: float
    fault: str | None = None

    def checked(self, value: float) -> float:
        """`value`, or a `ValueError` that says why it cannot be taken."""
        if not within(value, self.low, self.high):
            unit = "" if self.signal.unit == "1" else self.signal.unit
            raise ValueError(f"{self.name} takes {self.low:g} to {self.high:g} {unit}".strip())
        if not self.signal.is_float and value != int(value):
            raise ValueError(f"{self.name} takes a whole number")
        return float(min(max(value, self.low), self.high))


@dataclass(frozen=True)
class Panel:
    """`scenario` has the block `block`, with a column for each control."""

    scenario: Scenario
    block: str
    controls: list[Control]


def switched(fault: str) -> str:
    """The name of the copy of a fault that follows its switch."""
    return f"{fault} (switched)"


def _unused(name: str, taken: Any) -> str:
    while name in taken:
        name += "_"
    return name


def _open_inputs(plan: Plan) -> list[Pin]:
    """Those that `serve.inputs` declares, or else those that the scenario sets to a constant."""
    scenario, declared = plan.scenario, plan.scenario.spec.serve.inputs

    def fits(pin: Pin) -> bool:
        return pin.signal.type not in TEXT_TYPES and not pin.signal.array

    if declared is None:
        every = (
            Pin(block, block.signals[name]) for block in plan.blocks.values() for name in block.names("input")
        )
        constant = (
            pin for pin in every if pin.signal.name in pin.block.values and pin not in plan.wiring.connections
        )
        return [pin for pin in constant if fits(pin) and not rules.hardware_reached(plan, [pin])]
    with scenario.at("serve", "inputs"):
        pins = list(dict.fromkeys(pin for text in declared for pin in plan.wiring.pins(text, "input")))
        for pin in pins:
            if not fits(pin):
                raise InputError(f"{pin.name} is text or part of an array, which cannot be served")
    return pins


def _input_controls(plan: Plan, columns: dict[str, Any]) -> list[Control]:
    scenario, pins, controls = plan.scenario, {pin.name: pin for pin in _open_inputs(plan)}, []
    ranges: dict[str, tuple[str, Range]] = {}
    for pattern, given in scenario.spec.serve.ranges.items():
        if not (names := patterns.matching(pattern, pins)):
            raise scenario.error(
                ("serve", "ranges", pattern), f"no served input is called so. {nearest(pattern, pins)}"
            )
        ranges |= dict.fromkeys(names, (pattern, given))
    for name, pin in pins.items():
        signal, start = pin.signal, float(start_value(pin.block, pin.signal))
        low, high = (0.0, 1.0) if signal.type == "Boolean" else (signal.low, signal.high)
        if name in ranges:
            pattern, given = ranges[name]
            with scenario.at("serve", "ranges", pattern):
                low = low if given.min is None else max(low, signal.magnitude(given.min))
                high = high if given.max is None else min(high, signal.magnitude(given.max))
                if not low <= start <= high:
                    raise InputError(f"{name} starts at {start:g}, outside {low:g} to {high:g}")
        column = _unused(re.sub(r"\W", "_", name, flags=re.ASCII), columns)
        columns[column] = [start]
        controls.append(Control(name, column, signal, start, low, high))
    return controls


def _switch(
    plan: Plan, name: str, block: str, columns: dict[str, Any], changes: dict[str, Any]
) -> Control | None:
    """A fault that would reach hardware without leave gets no switch."""
    scenario, spec = plan.scenario, plan.scenario.spec.faults[name]
    pins = []
    for text in spec.on:
        roles = ["output"] if patterns.is_pattern(text) else ["output", "input"]
        pins += plan.wiring.pins(text, *roles)
    reached = rules.hardware_reached(plan, pins)
    if any(name not in live.keys.allow_faults for live in reached):
        return None
    for live in reached:
        path = paths.join(("blocks", live.name, "allow_faults"))
        changes[path] = [*changes.get(path, live.keys.allow_faults), switched(name)]
    column = _unused(re.sub(r"\W", "_", f"fault_{name}", flags=re.ASCII), columns)
    columns[column] = [0.0]
    copy = {key: value for key, value in scenario.data["faults"][name].items() if key not in _SCHEDULE_KEYS}
    if name in scenario.spec.serve.fault_values:
        copy["value"] = scenario.spec.serve.fault_values[name]
    changes[paths.join(("faults", switched(name)))] = copy | {"when": f"{block}.{column}", "latch": False}
    size = f" {copy['value']}" if "value" in copy else ""
    text = f"{spec.kind}{size} on {', '.join(spec.on)}"
    return Control(
        f"faults.{name}", column, Signal(name, "input", "Boolean", description=text), 0.0, 0.0, 1.0, name
    )


def add_panel(scenario: Scenario, flavour: str | None) -> Panel:
    """Until something is set, the scenario runs as it would have, but that open inputs lose their wires."""
    plan, spec = Plan(scenario, flavour), scenario.spec
    for name in spec.serve.fault_values:
        if name not in spec.faults:
            cause = f"there is no such fault. {nearest(name, spec.faults)}"
            raise scenario.error(("serve", "fault_values", name), cause)
    block = _unused("panel", plan.blocks)
    columns: dict[str, Any] = {"time": [plan.timing.start / PER_SECOND]}
    controls = _input_controls(plan, columns)
    changes: dict[str, Any] = {}
    for control in controls:
        owner = control.name.partition(".")[0]
        wired = {key: source for key, (source, _) in input_table(scenario, owner, plan.blocks).items()}
        inputs = changes.setdefault(paths.join(("blocks", owner, "inputs")), wired)
        inputs[control.signal.name] = f"{block}.{control.column}"
    controls += filter(None, [_switch(plan, name, block, columns, changes) for name in spec.faults])
    if controls:
        changes[f"blocks.{block}"] = {"table": columns, "interpolation": "hold"}
    changes["master.realtime"] = spec.master.realtime or 1.0
    return Panel(scenario.with_overrides(changes), block, controls)
