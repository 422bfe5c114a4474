"""Results are stored in each variable's own unit, and shown in another: as a rule, its signal's `display_unit`."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from coldflow.components.core import units
from coldflow.components.core.errors import InputError
from coldflow.orchestrator.blocks.block import Signal
from coldflow.orchestrator.master.plan import Plan


@dataclass(frozen=True)
class Display:
    """A value is shown in `unit`, times `scale`, plus `offset`. A difference takes only the scale."""

    unit: str
    scale: float = 1.0
    offset: float = 0.0

    @staticmethod
    def converting(signal: Signal, unit: str) -> "Display":
        """Into `unit` if that fits, or else in the signal's own. One with no unit is taken to be in `unit`."""
        own = signal.unit or unit
        # An FMU defines its units, so its kg is no load cell's.
        if signal.definition and own != unit and not units.can_show(own, unit):
            return Display(signal.unit)
        try:
            with units.gauge_against(signal.ambient_pressure):
                scale, offset = units.conversion(own, unit)
        except InputError:
            return Display(signal.unit)
        return Display(unit, scale, 0.0 if signal.relative else offset)

    @staticmethod
    def usual(signal: Signal) -> "Display":
        """In the unit that the scenario, its logs or the FMU choose, or else in the signal's own."""
        return Display.converting(signal, signal.display_unit or signal.unit)

    @staticmethod
    def of(summary: Mapping[str, Any], name: str, unit: str) -> "Display":
        """For a variable of a study, whose own unit is `unit`."""
        return Display(**summary["display"].get(name, {"unit": unit}))

    def __call__(self, values: Any) -> Any:
        return values * self.scale + self.offset

    @property
    def label(self) -> str:
        return "" if self.unit == "1" else re.sub(r"deg(?=[CFR]\b)", "°", self.unit)


def describe_display(plans: Iterable[Plan], names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The summary's `display`: an entry for each of these variables that has a display unit which fits."""
    blocks = [block for plan in plans for block in plan.blocks.values()]
    signals = {f"{block.name}.{name}": signal for block in blocks for name, signal in block.signals.items()}
    found = {}
    for name in names:
        if (signal := signals.get(name)) and signal.unit and signal.display_unit:
            shown = Display.converting(signal, signal.display_unit)
            if shown.unit == signal.display_unit:
                found[name] = asdict(shown)
    return found
