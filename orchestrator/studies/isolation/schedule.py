"""The commands and the clock of the run that a log shows, which may differ from the scenario's."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coldflow.components.core.errors import InputError
from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator.inference.commands import (
    commanded,
    find_commands,
    follow_log,
    is_continuous,
    prescribed,
    unit_notes,
    unit_of,
)
from coldflow.orchestrator.inference.matching import LogFile, some, stands_for
from coldflow.orchestrator.inference.measurements import Array
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.master.wiring import Pin
from coldflow.orchestrator.scenario.isolation_keys import Isolation

# Of a command's largest value: what rounding in a log may do to it.
_ROUNDING = 1e-3


@dataclass(frozen=True)
class Schedule:
    """`columns` has the log's column for each command, and `switches` the times at which that changes.

    `overrides` put the run on them, and move its start by `shift`. There are none if the scenario's own will do.
    """

    columns: dict[str, str] = field(default_factory=dict)
    switches: dict[str, Array] = field(default_factory=dict)
    overrides: dict[str, Any] = field(default_factory=dict)
    start: float = 0.0
    shift: float = 0.0
    notes: list[str] = field(default_factory=list)

    def times_in(self, other: "Schedule", times: Array, lead: float = 0.0) -> Array:
        """For each of these times, that of the other run at the same point of the sequence.

        It is as long after the same switch of a command, but stays `lead` seconds short of the next.
        """
        if not (self.overrides or other.overrides):
            return times
        pairs = [(self.start, other.start)]
        for name in self.switches.keys() & other.switches.keys():
            pairs += zip(self.switches[name], other.switches[name], strict=False)
        here, there = np.array(sorted(pairs)).T
        there = np.append(np.maximum.accumulate(there), np.inf)
        last = np.maximum(np.searchsorted(here, times, "right") - 1, 0)
        longest = np.maximum(np.diff(there) - lead, 0.0)
        return np.asarray(there[last] + np.minimum(times - here[last], longest[last]))


def _planned(pin: Pin, plan: Plan, ticks: NDArray[np.int64]) -> Array:
    """What the scenario prescribes for a command, or NaN for a signal that an FMU computes."""
    if link := plan.wiring.connections.get(pin):
        given = _planned(link.source, plan, ticks)
        planned = given * link.scale + link.offset
        for old, new in link.mapping:
            planned[given == old] = new
        return planned
    if (series := pin.block.columns.get(pin.signal.name)) and series.values is not None:
        if series.linear:
            return np.interp(ticks, series.times, series.values)
        return series.values[np.maximum(np.searchsorted(series.times, ticks, "right") - 1, 0)]
    constant = pin.block.values.get(pin.signal.name, pin.signal.start or 0.0)
    return np.full(len(ticks), float(constant) if pin.signal.role == "input" else np.nan)


def _samples(file: LogFile, plan: Plan, pin: Pin, column: str) -> tuple[NDArray[np.int64], Array]:
    """A column's times in ticks, and its values in the command's unit."""
    scale, offset, _ = file.table.conversion(
        column, unit_of(pin, plan), pin.signal.ambient_pressure, pin.signal.relative
    )
    known = np.isfinite(file.table.columns[column])
    return file.table.time[known], file.table.columns[column][known] * scale + offset


def _agree(values: Array, *planned: Array) -> bool:
    """Whether each value lies among those planned for it."""
    rounding = _ROUNDING * np.abs(planned).max(initial=0.0)
    low, high = np.min(planned, axis=0) - rounding, np.max(planned, axis=0) + rounding
    return bool(((low <= values) & (values <= high)).all())


def _is_as_planned(pin: Pin, plan: Plan, ticks: NDArray[np.int64], values: Array) -> bool:
    """A switch may show a row early or late."""
    beside = np.concatenate([ticks[:1], ticks, ticks[-1:]])
    return _agree(values, *(_planned(pin, plan, each) for each in (beside[:-2], ticks, beside[2:])))


def _commands(
    file: LogFile, plan: Plan, keys: Isolation, hidden: Collection[str], sensors: Collection[str]
) -> dict[Pin, str]:
    """A simulated log may have columns for the inputs that carry its faults, which a diagnoser must not see."""
    asked = [*keys.drive, *(signal for signal in keys.columns.values() if commanded(signal, plan))]
    try:
        found = find_commands(file, plan, keys.columns, keys.drive)
    except InputError:
        if asked or keys.commands:
            raise
        return {}  # a column that could drive several is no clear command

    def is_command(pin: Pin) -> bool:
        if any(stands_for(each, pin.name) for each in keys.drive):
            return True
        if pin.name in sensors:
            return False
        if pin.block.columns or any(stands_for(each, pin.name) for each in asked):
            return True
        link = plan.wiring.connections.get(pin)
        return not file.recorded and (pin.name not in hidden or bool(link and link.source not in found))

    return {pin: column for pin, column in found.items() if is_command(pin)}


def _not_logged(plan: Plan, commands: Collection[Pin]) -> list[str]:
    """The columns of tables that change in time, and that reach an input for which the log has no column."""
    links = plan.wiring.connections
    return [
        pin.name
        for pin in prescribed(plan)[0]
        if (values := pin.block.columns[pin.signal.name].values) is not None and np.ptp(values) > 0
        if pin not in commands
        and any(link.source == pin and target not in commands for target, link in links.items())
    ]


def schedule_of(
    file: LogFile, plan: Plan, keys: Isolation, hidden: Collection[str], sensors: Collection[str]
) -> Schedule:
    """By default the run follows the log only where its commands or its clock are not the scenario's.

    `hidden` are the signals on which faults may act.
    """
    timing, time = plan.timing, file.table.time
    commands = {} if keys.commands is False else _commands(file, plan, keys, hidden, sensors)
    samples = {pin: _samples(file, plan, pin, column) for pin, column in commands.items()}
    differing = [pin for pin, each in samples.items() if not _is_as_planned(pin, plan, *each)]
    wired = plan.wiring.connections
    commands = {
        pin: each for pin, each in commands.items() if pin.block.columns or pin in wired or pin in differing
    }
    columns = {pin.name: column for pin, column in commands.items()}
    switches = {
        pin.name: ticks[1:][np.diff(values) != 0] / PER_SECOND
        for pin, (ticks, values) in samples.items()
        if not is_continuous(values)
    }
    left, is_outside = _not_logged(plan, commands), time[0] >= timing.stop or time[-1] <= timing.start
    is_needed = differing or (is_outside and (commands or not left))
    if not (is_needed if keys.commands is None else keys.commands):
        return Schedule(columns, switches, start=timing.start / PER_SECOND)

    def opens_as_at(tick: int) -> bool:
        return all(
            _agree(own[:1], _planned(pin, plan, np.array([tick]))) for pin, (_, own) in samples.items()
        )

    joins = not is_outside and opens_as_at(time[0]) and not opens_as_at(timing.start)
    overrides = follow_log(file, plan, commands, joins=joins)
    start = overrides.get("master.start", timing.start / PER_SECOND)
    shift, notes = start - timing.start / PER_SECOND, unit_notes(file, plan, commands)
    if "master.stop" in overrides:
        overrides["master.stop"] = max(timing.stop / PER_SECOND + shift, int(time[-1]) / PER_SECOND)
    if left:
        clock = f", though the run starts at {start:g} s" * bool(shift)
        notes.append(
            f"{file.path}: it has no column for {some(left)}, where the scenario's times hold{clock}"
        )
    return Schedule(columns, switches, overrides, start, shift, notes)
