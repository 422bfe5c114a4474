"""Decides what the page shows, and in which units."""

import math
import uuid
from typing import Any

from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator.blocks.block import Signal
from coldflow.orchestrator.live.serving.panel import Control, Panel
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.master.wiring import Pin
from coldflow.orchestrator.results.display import Display
from coldflow.orchestrator.results.report.figures import automatic_plots
from coldflow.orchestrator.results.report.page import plain

_MOST_TRENDS = 8
_RIG_SIGNALS = [
    f"{name}_{tank}"
    for name in (
        "true_level",
        "true_temperature",
        "cold_lift",
        "hot_lift",
        "cold_leak_flow",
        "hot_leak_flow",
        "agitated",
    )
    for tank in (1, 2)
]
_SEQUENCER_SIGNALS = ["step_number", "step_count", "step_end", "sequence_end"]


def _shown_in(signal: Signal, unit: str) -> dict[str, Any]:
    """The page shows a value times `scale`, plus `offset`."""
    shown = Display.converting(signal, unit)
    return {"unit": shown.label, "scale": shown.scale, "offset": shown.offset}


def _control(control: Control) -> dict[str, Any]:
    signal = control.signal
    limits = {
        key: limit if math.isfinite(limit) else None
        for key, limit in (("low", control.low), ("high", control.high))
    }
    return {
        "name": control.name,
        "fault": control.fault,
        "description": signal.description,
        "is_switch": signal.type == "Boolean",
        **limits,
        **_shown_in(signal, signal.display_unit or signal.unit),
    }


class RigLayout:
    """`pins` are the served signals, then those that the page draws. `page` gives their places in it."""

    def __init__(self, plan: Plan, panel: Panel, served: list[Pin]) -> None:
        self.pins, self._plan = list(served), plan
        self.page = {
            "run": uuid.uuid4().hex,
            "stop": plan.timing.stop / PER_SECOND,
            "speed": plan.master.realtime,
            "trends": self._trends(panel.block),
            "alarms": [{"name": name, "at": self._place(pin)} for name, pin in plan.alarms.items()],
            "controls": [_control(control) for control in panel.controls],
            "rig": self._block_with(_RIG_SIGNALS),
            "sequencer": self._block_with(_SEQUENCER_SIGNALS),
        }

    def _place(self, pin: Pin) -> int:
        self.pins.append(pin)
        return len(self.pins) - 1

    def _block_with(self, names: list[str]) -> dict[str, int] | None:
        """The places of these outputs of the first block that has them all."""
        for block in self._plan.blocks.values():
            if set(names) <= set(block.names("output")):
                return {name: self._place(Pin(block, block.signals[name])) for name in names}
        return None

    def _trends(self, panel: str) -> list[dict[str, Any]]:
        plan, trends = self._plan, []
        specs = {name: spec for name, spec in plan.scenario.spec.plots.items() if spec.kind == "lines"}
        plots = [(spec.title or name, spec.unit, plan.plots[name]) for name, spec in specs.items()]
        if not plots:
            found = [
                (spec.title or "", None, pins)
                for spec, pins in automatic_plots(plan)
                if pins[0].block.name != panel
            ]
            plots = list(found[:_MOST_TRENDS])
        for title, unit, pins in plots:
            unit = unit or pins[0].signal.display_unit or pins[0].signal.unit
            lines = [
                {"name": plain(pin.name), "at": self._place(pin), **_shown_in(pin.signal, unit)}
                for pin in pins
            ]
            trends.append({"title": title, "unit": plain(lines[0]["unit"]), "lines": lines})
        return trends
