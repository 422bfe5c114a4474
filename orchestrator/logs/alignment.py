"""Puts channels on one time axis, moves its zero, and cuts it to a window."""

import operator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from coldflow.components.core import units
from coldflow.components.core.errors import InputError, nearest
from coldflow.orchestrator.logs import limits
from coldflow.orchestrator.logs.dates import SECOND, Integers
from coldflow.orchestrator.logs.names import match
from coldflow.orchestrator.logs.numbers import STATES
from coldflow.orchestrator.logs.settings import TRIGGER, TableFormat
from coldflow.orchestrator.logs.table import Event, Table

_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq}


@dataclass(frozen=True)
class Group:
    """Channels that share their times. A calendar's times are yet to count from the first row."""

    time: Integers
    origin: str | None
    is_calendar: bool
    columns: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)


def merge(groups: list[Group], table: Table) -> Table:
    """`table` with a row for each time that any channel has."""
    dated = [group for group in groups if group.is_calendar]
    earliest = min(dated or groups, key=lambda group: group.time[0])
    zeros = [int(earliest.time[0]) * group.is_calendar for group in groups]
    if 0 < len(dated) < len(groups):
        table.notes.append(
            "some channels have dates and others do not, so the earliest date is taken as time zero"
        )
    times = [group.time - zero if zero else group.time for group, zero in zip(groups, zeros, strict=True)]
    events = [
        event._replace(time=event.time - zero)
        for group, zero in zip(groups, zeros, strict=True)
        for event in group.events
    ]
    table = replace(table, origin=earliest.origin, events=sorted(events, key=lambda event: event.time))
    if all(np.array_equal(times[0], time) for time in times[1:]):
        return replace(
            table, time=times[0], columns={k: v for group in groups for k, v in group.columns.items()}
        )
    # A stable sort merges runs that are already in order.
    union = np.sort(np.concatenate(times), kind="stable")
    union = union[np.insert(union[1:] != union[:-1], 0, True)]
    try:
        limits.check_shape(len(union), sum(len(group.columns) for group in groups))
    except InputError as error:
        raise InputError(f"with a row for each channel's own times, {error}. Set read.channels") from None
    columns = {}
    for group, time in zip(groups, times, strict=True):
        rows = np.searchsorted(union, time)
        for name, values in group.columns.items():
            columns[name] = np.full(len(union), np.nan)
            columns[name][rows] = values
    return replace(table, time=union, columns=columns, has_several_clocks=True)


def trigger_time(table: Table, condition: str) -> int:
    """The time of the first sample at which `condition` is true, having been false at the sample before."""
    parts = TRIGGER.fullmatch(condition)
    assert parts
    name, relation, level = (part.strip() for part in parts.groups())
    known = list(dict.fromkeys([*table.columns, *(event.column for event in table.events)]))
    column = match(name, known)
    if column is None:
        raise InputError(f"there is no column '{name}'. {nearest(name, known)}")
    words = [event for event in table.events if event.column == column]
    for event in words:
        if relation == "==" and event.text.casefold() == level.casefold():
            return event.time
    if column not in table.columns:
        raise InputError(
            f"'{column}' holds words, so use == with one. {nearest(level, {e.text for e in words})}"
        )
    number = STATES[level.lower()] if level.lower() in STATES else units.magnitude(level, table.units[column])
    rows = np.flatnonzero(~np.isnan(table.columns[column]))
    values = table.columns[column][rows]
    holds = _RELATIONS[relation](values, number)
    if not (edges := holds[1:] & ~holds[:-1]).any():
        if holds[:1].any():
            raise InputError(f"'{condition}' is true from the first row, so it marks no instant")
        span = f"stays from {values.min():g} to {values.max():g}" if len(values) else "is empty"
        raise InputError(f"'{condition}' is never true: '{column}' {span}")
    return int(table.time[rows[edges.argmax() + 1]])


def shift_and_cut(table: Table, settings: TableFormat) -> Table:
    """Applies `trigger`, `offset` and `window`, in that order."""
    shift = round(settings.offset * SECOND)
    if settings.trigger:
        try:
            instant = trigger_time(table, settings.trigger)
        except InputError as error:
            raise InputError(f"read.trigger: {error}") from None
        shift -= instant
        table = replace(
            table, clock=f"{table.clock}; the trigger is at {instant / SECOND:.9g} s on that clock"
        )
    if shift:
        if max(abs(int(table.time[row]) + shift) for row in (0, -1)) > limits.LATEST:
            raise InputError("read.offset moves the times beyond 140 years")
        events = [event._replace(time=event.time + shift) for event in table.events]
        table = replace(table, time=table.time + shift, events=events)
    if settings.window is None:
        return table
    first, last = (round(min(max(end * SECOND, -limits.LATEST), limits.LATEST)) for end in settings.window)
    rows = slice(int(np.searchsorted(table.time, first)), int(np.searchsorted(table.time, last, "right")))
    if rows.start == rows.stop:
        span = f"{table.time[0] / SECOND:.9g} to {table.time[-1] / SECOND:.9g} s"
        raise InputError(f"read.window holds no row: the log runs from {span}")
    return replace(
        table,
        time=table.time[rows],
        columns={name: values[rows] for name, values in table.columns.items()},
        events=[event for event in table.events if first <= event.time <= last],
    )
