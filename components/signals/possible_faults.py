"""How a component tells a diagnoser what can go wrong with it, and where it can be measured."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable


@dataclass(frozen=True)
class PossibleFault:
    """A fault of one part, as a signal fault of the given `kind` on the variable `on`.

    `sizes` is the range of its value in that variable's unit, or None if it takes no value. For a sensor, whose
    scale no description gives, they are shares of the full scale: in a drift, over the length of a run.
    `also` has further inputs to set.
    """

    part: str
    mode: str
    description: str
    on: str
    kind: str
    sizes: tuple[float, float] | None
    also: Mapping[str, float] = field(default_factory=dict)
    of_sensor: bool = False

    @property
    def name(self) -> str:
        return f"{self.part}.{self.mode}"


@runtime_checkable
class Diagnosable(Protocol):
    """Options that know their component's faults and sensors."""

    def possible_faults(self) -> list[PossibleFault]:
        """Those of its parts and of its sensors."""

    def fitted_sensors(self) -> list[str]:
        """The outputs that are instruments."""

    def spare_sensors(self) -> list[str]:
        """The outputs that a further instrument could read."""


def sensor_faults(tag: str) -> list[PossibleFault]:
    """A bias, a drift and a freeze of the output `tag`. Their ranges are assumed."""
    return [
        PossibleFault(tag, "bias", f"a bias of {tag}", tag, "offset", (-0.5, 0.5), of_sensor=True),
        PossibleFault(tag, "drift", f"a drift of {tag}", tag, "drift", (-1.0, 1.0), of_sensor=True),
        PossibleFault(tag, "freeze", f"a frozen reading of {tag}", tag, "stuck", None, of_sensor=True),
    ]
