"""What a run's schematic marks: the monitors' verdicts, the redlines that tripped, and the injected faults."""

from collections.abc import Mapping
from typing import Any

from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.results.schematic.svg import Mark
from coldflow.orchestrator.scenario.schema import REDLINES

_IN_EVERY_SENSOR = ("noise", "quantise", "delay")
"""From the start of a run, these kinds describe a healthy instrument."""


def _verdict_marks(verdict: Mapping[str, Any], sources: Mapping[str, str]) -> list[Mark]:
    """On the monitor's own schematic, and on that of any block which feeds it."""
    own, suspects = verdict["block"], verdict["suspects"]
    blocks = {
        own,
        *(source.partition(".")[0] for name, source in sources.items() if name.startswith(f"{own}.")),
    }
    among = f", 1 of {len(suspects)} suspects" if suspects[1:] else ""
    return [
        Mark(
            [f"{block}.{suspect['part']}" for block in sorted(blocks)],
            f"{suspect['fault'].partition('.')[2].replace('_', ' ')} since {verdict['onset']:.4g} s{among}",
        )
        for suspect in suspects
    ]


def run_marks(plan: Plan, summary: Mapping[str, Any]) -> list[Mark]:
    """The gravest first."""
    sources = {pin.name: link.source.name for pin, link in plan.wiring.connections.items()}
    marks = [mark for verdict in summary["verdicts"] for mark in _verdict_marks(verdict, sources)]
    marks += [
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
