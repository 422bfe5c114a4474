"""What is noted at each instant: rows, alarms, expectations and signs of divergence."""

import numpy as np

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.signals.ticks import PER_SECOND, next_tick

_DOUBLINGS_A_STAGE = 7
_MOST_DOUBLINGS = 28
_UNRESOLVED = 0.05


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
    """Show in the last row the inputs that were renewed during its step."""
    row = m.rows[(m.clock[0].rows - 1) * (len(m.columns) + 1) :]
    for index in range(len(m.renewed_columns)):
        column = m.renewed_columns[index]
        row[column + 1] = m.values[m.columns[column]]


@kernel
def watch(m: Record, now: int, late: bool) -> None:
    """Note alarms that come on, and the extremes of signals that have expectations.

    Inputs are `late`: they are looked at once the step from `now` has renewed them.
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
    for index in range(len(m.watches)):
        span = m.watches[index]
        if span.late == late and span.first <= now <= span.last:
            value = m.values[span.slot]
            anew = span.latest or span.count == 0
            if anew or value < span.lowest:
                span.lowest, span.lowest_at = value, now
            if anew or value > span.highest:
                span.highest, span.highest_at = value, now
            span.count += 1


@kernel
def diverges(m: Record) -> bool:
    """Whether a signal in a loop grows exponentially: faster than the step resolves, or for very long.

    Its change over a step must double again and again. Growth by a power of time, as in a start-up
    or a resonance, takes ever longer for each doubling, and passes.
    """
    clock = m.clock[0]
    for index in range(len(m.feedback)):
        signal = m.feedback[index]
        value = m.values[np.uint64(signal.slot)]
        change = abs(value - signal.last)
        signal.last, signal.peak = value, max(signal.peak, abs(value))
        if change <= 2.0 * signal.mark:
            continue
        signal.mark = change
        if signal.doublings % _DOUBLINGS_A_STAGE == 0:
            stage = clock.steps - signal.stage_began
            signal.growing = signal.doublings >= 2 * _DOUBLINGS_A_STAGE and stage <= 2 * signal.last_stage
            if signal.growing and (
                change >= _UNRESOLVED * signal.peak or signal.doublings >= _MOST_DOUBLINGS
            ):
                clock.culprit = signal.slot
                return True
            signal.stage_began, signal.last_stage = clock.steps, stage
        signal.doublings += 1
    return False
