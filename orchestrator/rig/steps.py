"""Reads and checks the sequencer's table of steps."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from coldflow.components.controls.two_tank_control.component import HOTTEST_SETPOINT
from coldflow.components.core.constants import ZERO_CELSIUS
from coldflow.components.core.errors import InputError, nearest
from coldflow.components.core.units import conversion
from coldflow.components.plants.two_tank.naming import NORMAL_LEVEL, NORMAL_TEMPERATURE
from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator.logs import TableFormat
from coldflow.orchestrator.logs.fixed import column_in, read_fixed
from coldflow.orchestrator.rig.faults import DRIFTS, FOULING, LEAKS, PLANT_FAULTS, STUCK

MOST_STEPS = 1000
_LEVELS = ("level_setpoint_1", "level_setpoint_2")
_TEMPERATURES = ("temperature_setpoint_1", "temperature_setpoint_2")
_NORMAL = dict.fromkeys(_LEVELS, NORMAL_LEVEL) | dict.fromkeys(_TEMPERATURES, NORMAL_TEMPERATURE)


class _Range(NamedTuple):
    """Limits in the SI `unit`; in words, in the unit that the rig shows."""

    unit: str
    low: float
    high: float
    shown_unit: str
    words: str


_SWITCH = _Range("1", 0.0, 1.0, "1", "0 or 1")
_RANGES = {
    "duration": _Range("s", 1.0, 1e6, "s", "1 to 1e6 s"),
    **dict.fromkeys(("last", "fault", *FOULING), _SWITCH),
    **dict.fromkeys((*_LEVELS, *LEAKS, *STUCK, "blockage"), _Range("1", 0.0, 1.0, "%", "0 to 100 %")),
    **dict.fromkeys(_TEMPERATURES, _Range("K", ZERO_CELSIUS, HOTTEST_SETPOINT, "degC", "0 to 40 degC")),
    **dict.fromkeys(DRIFTS, _Range("1", -1.0 + 1e-9, 1.0, "%", "above -100 % and at most 100 %")),
}


@dataclass(frozen=True)
class Step:
    """Times and values in SI units. `faults` holds only those that act."""

    number: int
    start: float
    end: float
    setpoints: dict[str, float]
    faults: dict[str, float]


def _read_columns(path: Path, notes: list[str]) -> tuple[list[float], dict[str, list[float]]]:
    # Step numbers rise as times do, so they stand in for the time column.
    try:
        table = read_fixed(path, TableFormat(time="step", time_unit="s"))
    except InputError as error:
        if "time" not in str(error).removeprefix(str(path)):
            raise
        raise InputError(f"{error}. Here 'step' stands for time: step numbers must rise") from error
    if len(table.time) > MOST_STEPS:
        raise InputError(f"{path}: there are {len(table.time)} steps, but at most {MOST_STEPS} are allowed")
    known = {table.find(name): name for name in (*_RANGES, "note", "notes", "remarks", "comment", "comments")}
    for heading in (*table.columns, *table.unreadable):
        if heading not in known:
            raise InputError(f"{path}: a step has no setting '{heading}'. {nearest(heading, _RANGES)}")
    names = [name for name in _RANGES if name == "duration" or table.find(name)]
    columns = {name: column_in(table, path, name, _RANGES[name].unit).tolist() for name in names}
    notes += table.notes
    return (table.time / PER_SECOND).tolist(), columns


def _checked(name: str, value: float, place: str) -> float:
    limits = _RANGES[name]
    if not limits.low <= value <= limits.high or (limits is _SWITCH and value % 1):
        scale, offset = conversion(limits.unit, limits.shown_unit)
        shown = f"{value * scale + offset:g} {limits.shown_unit}".removesuffix(" 1")
        hint = (
            "" if limits.unit == limits.shown_unit else f". A heading with no [{limits.shown_unit}] is in SI"
        )
        raise InputError(f"{place}: {name} is {shown}, but must be {limits.words}{hint}")
    return round(value, 10)


def read_steps(path: Path, notes: list[str]) -> list[Step]:
    """The steps up to the one marked `last`. A blank setpoint stays as it was; a blank fault is off.

    `notes` gets what the reader dropped or assumed.
    """
    numbers, columns = _read_columns(path, notes)
    steps: list[Step] = []
    setpoints, start = _NORMAL, 0.0
    for row, number in enumerate(numbers):
        place = f"{path}: step {number:g}"
        if number % 1 or number < 0:
            raise InputError(f"{place}: a step's number must be whole, and not negative")
        given = {
            name: _checked(name, values[row], place)
            for name, values in columns.items()
            if not math.isnan(values[row])
        }
        if "duration" not in given:
            raise InputError(f"{place}: the duration is blank")
        setpoints = {name: given.get(name, before) for name, before in setpoints.items()}
        # A valve may stick at zero; any other fault of zero size is no fault.
        acting = [
            name for name in given if name in STUCK or (name in (*PLANT_FAULTS, *DRIFTS) and given[name])
        ]
        faults = {name: given[name] for name in acting if given.get("fault", 1.0)}
        end = round(start + given["duration"], 9)
        steps.append(Step(int(number), start, end, setpoints, faults))
        start = end
        if given.get("last"):
            break
    return steps


def unsafe_drifts(steps: list[Step]) -> list[str]:
    """A warning for each drift that would settle a tank above full, or hotter than its coil."""
    warnings = []
    for step in steps:
        for name, drift in step.faults.items():
            setpoint = name.replace("drift", "setpoint")
            if name in DRIFTS and setpoint in step.setpoints:
                about = DRIFTS[name][1]
                least = (step.setpoints[setpoint] - about) / (_RANGES[setpoint].high - about) - 1.0
                if drift < least - 1e-9:
                    warnings.append(
                        f"step {step.number}: {name} of {100 * drift:g} % drives the true value out of "
                        f"{_RANGES[setpoint].words}; at this setpoint it is safe from {100 * least:.3g} % up"
                    )
    return warnings
