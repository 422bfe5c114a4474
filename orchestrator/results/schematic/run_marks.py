"""What a run's schematic marks: the redlines that tripped, and the injected faults."""

from collections.abc import Mapping
from typing import Any

from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.results.schematic.svg import Mark
from coldflow.orchestrator.scenario.schema import REDLINES

_IN_EVERY_SENSOR = ("noise", "quantise", "delay")
"""From the start of a run, these kinds describe a healthy instrument."""


def run_marks(plan: Plan, summary: Mapping[str, Any]) -> list[Mark]:
    """The gravest first."""
    sources = {pin.name: link.source.name for pin, link in plan.wiring.connections.items()}
    marks = [
        Mark([redline["signal"]], f"{redline['name']} tripped at {redline['time']:.4g} s")
        for redline in summary["redlines"]
        if redline["tripped"]
    ]
    for fault in summary["faults"]:
        start = fault["start"]
        if start is not None and (start > summary["start"] or fault["kind"] not in _IN_EVERY_SENSOR):
            # A fault on a monitor's input is a fault of the sensor that it is wired to.
            names = [*fault["on"], *(sources[name] for name in fault["on"] if name in sources)]
            is_abort = f"{REDLINES}." in (plan.scenario.spec.faults[fault["name"]].when or "")
            marks.append(Mark(names, f"{fault['name']} from {start:.4g} s", "note" if is_abort else "fault"))
    return sorted(marks, key=lambda mark: mark.kind == "note")
