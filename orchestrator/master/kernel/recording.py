"""What is noted at each instant: rows, alarms, and the extremes that expectations need."""

import numpy as np

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.signals.ticks import NEVER, PER_SECOND, next_tick


@kernel
def record(m: Record, now: int) -> bool:
    """Add a row if one is due, and say whether it was."""
    settings, clock = m.settings[0], m.clock[0]
    if now < clock.next_row and now < settings.stop:
        return False
    if settings.interval:
        clock.next_row = next_tick(now, settings.start, settings.interval, settings.interval_parts)
    row = m.rows[clock.rows * (len(m.columns) + 1) :]
    values, columns = m.values, m.columns
    row[0] = now / PER_SECOND
    for column in range(len(columns)):
        row[column + 1] = values[np.uint64(columns[column])]
    clock.rows += 1
    return True


@kernel
def amend_row(m: Record) -> None:
    """Show in the last row the inputs that took a new value during its step."""
    row = m.rows[(m.clock[0].rows - 1) * (len(m.columns) + 1) :]
    for index in range(len(m.late_columns)):
        column = m.late_columns[index]
        row[column + 1] = m.values[m.columns[column]]


@kernel
def observe(m: Record, now: int, late: bool) -> None:
    """Note alarms that come on, and the extremes of signals that have expectations.

    Inputs are `late`: they are looked at once the step from `now` has given them their values.
    """
    clock = m.clock[0]
    for index in range(len(m.alarms)):
        alarm = m.alarms[index]
        if alarm.late != late:
            continue
        on = m.values[alarm.slot] != 0.0
        if on and not alarm.on:
            event = m.events[clock.events]
            event.time, event.alarm = now, index
            clock.events += 1
        alarm.on = on
    for index in range(len(m.extremes)):
        span = m.extremes[index]
        if span.late == late and span.first <= now <= span.last:
            value = m.values[span.slot]
            anew = span.latest or span.count == 0
            if anew or value < span.lowest:
                span.lowest, span.lowest_at = value, now
            if anew or value > span.highest:
                span.highest, span.highest_at = value, now
            if span.latest or span.held_at == NEVER:
                span.held_at = now if span.held else NEVER
            span.count += 1
