"""FMI 3's clocks, as the model description declares them."""

from dataclasses import dataclass
from typing import Any

from coldflow.orchestrator.blocks.events import record as rec

_KINDS = {"changing": rec.CHANGING, "countdown": rec.COUNTDOWN, "triggered": rec.TRIGGERED}


@dataclass(frozen=True)
class Clock:
    """`kind` is one of those in `record`. With no `interval`, the FMU is asked for it and for the `shift`.

    `is_told` marks a clock whose FMU must be told the interval that it will get.
    """

    name: str
    reference: int
    kind: int
    interval: float | None
    shift: float
    is_told: bool


def _clock(variable: Any) -> Clock:
    how, interval = variable.intervalVariability, variable.intervalDecimal
    if variable.causality != "input":
        kind = rec.OUTPUT
    else:
        kind = _KINDS.get(how, rec.TUNABLE if how == "tunable" and interval is None else rec.PERIODIC)
    is_told = kind == rec.PERIODIC and how != "constant" and interval is not None
    return Clock(
        variable.name, variable.valueReference, kind, interval, variable.shiftDecimal or 0.0, is_told
    )


def read_clocks(description: Any) -> tuple[Clock, ...]:
    """All of an FMU's clocks."""
    return tuple(
        _clock(item) for item in description.modelVariables if item.type == "Clock" and not item.alias
    )
