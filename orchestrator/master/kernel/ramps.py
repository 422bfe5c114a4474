"""Second-order coupling: over a step from t to t + h, an input follows a straight line.

The line joins what the input would be given at the two ends, faults included. At the far end the source y is

    y(t + h)        if it has stepped already, or is a linear table
    y(t) + s h      otherwise

The slope s is the FMU's own derivative if it gives one, and else the mean slope d of the last step. So that a jump
is not carried on, d is limited to the range that is spanned by

    0,    2 d1,    s1 + 3 (s1 - s2)

where d1 is the mean slope of the step before, and s1 and s2 are the last two slopes in use. The first two make the
minmod limiter; the third, which is our own, lets a smooth signal through its turning points.
The run's first step has no slope, and the second takes d as it is: limiting that too would make the error of a
run that starts in motion several times as large.
"""

import math

import numpy as np

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.signals import faults, lookup
from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator.master import memory as mem
from coldflow.orchestrator.master.kernel import exchange, fmi


@kernel
def _limited(trend: Record, slope: float) -> float:
    doubled, turning = 2.0 * trend.difference, trend.slope + 3.0 * (trend.slope - trend.earlier_slope)
    return float(min(max(slope, min(0.0, doubled, turning)), max(0.0, doubled, turning)))


@kernel
def update_trends(m: Record) -> bool:
    """Once for each step, however often it is tried: note each source's value and slope."""
    now = m.clock[0].began
    for index in range(len(m.trends)):
        trend = m.trends[index]
        value = m.values[np.uint64(trend.slot)]
        if trend.kind == mem.OUTPUT:
            difference = (value - trend.value) * PER_SECOND / (now - trend.at) if now > trend.at else 0.0
            slope = difference if trend.at == m.settings[0].start else _limited(trend, difference)
            trend.difference, trend.earlier_slope, trend.slope = difference, trend.slope, 0.0
            if trend.get_derivative and not fmi.get_derivative(m.blocks[trend.block], trend):
                return False
            # FMI lets an FMU answer zero for a derivative that its solver does not have.
            if trend.slope == 0.0 or not math.isfinite(trend.slope):
                trend.slope = slope
        trend.value, trend.at = value, now
    return True


@kernel
def _table_at_end(m: Record, column: Record, until: int) -> float:
    """Coming from the left, since a jump at the end of the step belongs to the next."""
    times = m.lookup_times[column.first_time : column.first_time + column.size]
    row = lookup.seek(times, column.row, until - 1)
    return lookup.value_at(times, m.lookup_values[column.first_value :], row, until, True)


@kernel
def _fault_at_end(m: Record, fault: Record, x: float) -> float:
    """A drift, an oscillation and a fault's own ramp move on within the step. Noise keeps its draw."""
    weight, amount, elapsed = fault.weight, fault.amount, m.clock[0].point - fault.onset
    if fault.active and fault.kind != faults.SPIKE and not mem.HOLDING_FAULTS >> fault.kind & 1:
        fault.weight = 1.0 if elapsed >= fault.ramp else elapsed / fault.ramp
        if fault.kind == faults.DRIFT:
            fault.amount = exchange.fault_value(m, fault) * elapsed / PER_SECOND
        elif fault.kind == faults.OSCILLATION:
            phase = 2.0 * math.pi * (elapsed % fault.period) / fault.period
            fault.amount = exchange.fault_value(m, fault) * math.sin(phase)
    seen = faults.apply(fault, x)
    fault.weight, fault.amount = weight, amount
    return seen


@kernel
def _pass_faults(m: Record, ramp: Record, first: int, last: int) -> bool:
    """Take both ends of a ramp through a range of faults. False if one of them makes it a held input."""
    for index in range(first, last):
        fault = m.faults[index]
        if fault.weight != 0.0 and mem.HOLDING_FAULTS >> fault.kind & 1:
            return False
        ramp.start, ramp.end = faults.apply(fault, ramp.start), _fault_at_end(m, fault, ramp.end)
    return True


@kernel
def _find_ends(m: Record, ramp: Record, h: float) -> None:
    trend = m.trends[np.uint64(ramp.trend)]
    start = end = trend.value
    if trend.kind == mem.TABLE:
        end = _table_at_end(m, m.lookups[trend.lookup], m.clock[0].point)
    elif not ramp.same_step:
        end = min(max(start + trend.slope * h, min(trend.low, start)), max(trend.high, start))
    else:
        end = m.values[np.uint64(trend.slot)]
        if trend.kind == mem.CONSTANT:
            start = end
        elif trend.discrete and trend.at > m.settings[0].start:  # if it jumped, it had no value in between
            start = end - h * _limited(trend, (end - start) / h)
    ramp.start, ramp.end = start, end
    moves = _pass_faults(m, ramp, ramp.first_output_fault, ramp.last_output_fault)
    ramp.start, ramp.end = ramp.start * ramp.scale + ramp.offset, ramp.end * ramp.scale + ramp.offset
    if not (moves and _pass_faults(m, ramp, ramp.first_input_fault, ramp.last_input_fault)):
        ramp.start = ramp.end = m.values[ramp.slot]
    elif not ramp.same_step:  # a guess must not take an input out of its range
        ramp.end = min(max(ramp.end, min(ramp.low, ramp.start)), max(ramp.high, ramp.start))


@kernel
def find_ends(m: Record, first: int, last: int, same_step: bool) -> None:
    """Of a range of ramps, lay out those whose source steps before them, or all the others."""
    h = (m.clock[0].point - m.clock[0].began) / PER_SECOND
    for index in range(first, last):
        ramp = m.ramps[np.uint64(index)]
        if bool(ramp.same_step) == same_step:
            _find_ends(m, ramp, h)


@kernel
def _set_slots(m: Record, block: Record, share: float) -> None:
    for index in range(block.first_ramp, block.last_ramp):
        ramp = m.ramps[np.uint64(index)]
        m.values[np.uint64(ramp.slot)] = (
            ramp.end if share == 1.0 else ramp.start + share * (ramp.end - ramp.start)
        )


@kernel
def step(m: Record, block: Record, t: float, h: float) -> bool:
    """Step a block along its ramps. Afterwards its input slots show the values at `t`.

    An FMU that takes no derivatives gets the mid-step value. An output that depends directly on the input would
    then lag by h / 2, and FMI forbids reading it after setting the input anew. So such a block takes two
    `half_steps`, with the values at the start and at the end, which have the same mean.
    """
    for index in range(block.first_ramp, block.last_ramp if block.set_derivatives else 0):
        m.ramp_slopes[index] = (m.ramps[index].end - m.ramps[index].start) / h
    went_well, length = True, 0.5 * h if block.half_steps else h
    for part in range(1 + block.half_steps):
        _set_slots(m, block, float(part) if block.half_steps or block.set_derivatives else 0.5)
        went_well = went_well and (block.ends != 0 or fmi.step(m, block, t + part * length, length))
    _set_slots(m, block, 0.0)
    return went_well
